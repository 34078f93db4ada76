// What a StarRocks table must hold, worked out by MariaDB's own SQL and not by the code under test.
import assert from 'node:assert/strict';

const quote = (name) => `\`${name.replaceAll('`', '``')}\``;
const same = (text) => text;
const BINARY = /binary|blob|geometry|point|linestring|polygon/;

function sortedJson(text) {
  // Long integers are quoted first, so that every digit is compared.
  const exact = text.replace(/"(?:[^"\\]|\\.)*"|(?<![\d.])-?\d{16,}(?![\d.e])/g, (m) => (m[0] === '"' ? m : `"#${m}"`));
  const sorted = (_, value) =>
    value?.constructor === Object ? Object.fromEntries(Object.entries(value).sort()) : value;
  return JSON.stringify(JSON.parse(exact, sorted));
}

const withoutZeros = (text) => text.replace(/(\.\d*?)0*$/, '$1').replace(/\.$/, '');

function realDate(text) {
  const day = text.slice(0, 10);
  const parsed = new Date(`${day}T00:00:00Z`);
  const real = !Number.isNaN(parsed.getTime()) && parsed.toISOString().startsWith(day);
  return real ? withoutZeros(text).replace(' 00:00:00', '') : null;
}

/** [MariaDB expression, StarRocks expression, what makes their texts comparable] */
function reading({ name, type, isJson }, targetType) {
  const column = quote(name);
  if (isJson) return [column, column, sortedJson];
  if (BINARY.test(type)) {
    return [`HEX(${column})`, targetType.startsWith('varchar') ? column : `hex(${column})`, (t) => t.toUpperCase()];
  }
  if (type === 'float') return [`CAST(${column} AS DOUBLE)`, column, (text) => Math.fround(Number(text))];
  if (type === 'double') return [`CAST(${column} AS DOUBLE)`, column, Number];
  if (type === 'bit') return [`CAST(${column} AS UNSIGNED)`, column, same];
  if (/^(\w*int|year|decimal)$/.test(type)) return [`${column} + 0`, column, withoutZeros];
  return [column, column, /^(date|datetime|timestamp)$/.test(type) ? realDate : same];
}

async function sourceColumns(sql, table) {
  const [database, name] = table.split('.');
  const ddl = (await sql(`SHOW CREATE TABLE ${quote(database)}.${quote(name)}`))[0]['Create Table'];
  const columns = await sql(`SELECT COLUMN_NAME AS name, DATA_TYPE AS type FROM information_schema.COLUMNS
    WHERE TABLE_SCHEMA = '${database}' AND TABLE_NAME = '${name}'`);
  return columns.map((column) => ({ ...column, isJson: ddl.includes(`json_valid(${quote(column.name)})`) }));
}

async function rowsOf(query, table, readings, side) {
  const values = [...readings.values()].map((read, at) => `${read?.[side] ?? 'NULL'} AS c${at}`);
  const rows = await query(`SELECT ${values.join(', ')} FROM ${table.split('.').map(quote).join('.')}`);
  const entries = [...readings];
  return rows.map((row) =>
    JSON.stringify(entries.map(([name, read], at) => [name, row[`c${at}`] === null ? null : read[2](row[`c${at}`])])),
  );
}

/** `sources` are merged into `target`. With `extraColumns`, the target may have columns that no source has. */
export async function assertEqualTables(sql, emulator, sources, target, { extraColumns = false } = {}) {
  const [database, name] = target.split('.');
  const actual = await emulator.query(`SELECT COLUMN_NAME, COLUMN_TYPE FROM information_schema.columns
    WHERE TABLE_SCHEMA = '${database}' AND TABLE_NAME = '${name}'`);
  const types = new Map(actual.map((row) => [row.COLUMN_NAME, row.COLUMN_TYPE]));
  const each = [];
  for (const source of sources) {
    const columns = await sourceColumns(sql, source);
    each.push(new Map(columns.map((column) => [column.name, reading(column, types.get(column.name) ?? '')])));
  }
  const all = new Map(each.flatMap((readings) => [...readings]));
  const present = [...types.keys()].filter((column) => !extraColumns || all.has(column));
  assert.deepEqual(present.sort(), [...all.keys()].sort(), `the columns of ${target}`);
  const expected = [];
  for (const [at, source] of sources.entries()) {
    const own = new Map([...all.keys()].map((column) => [column, each[at].get(column)]));
    for (const row of await rowsOf(sql, source, own, 0)) expected.push(row);
  }
  const loaded = await rowsOf((text) => emulator.query(text), target, all, 1);
  const [want, have] = [new Set(expected), new Set(loaded)];
  const missing = expected.filter((row) => !have.has(row)).sort();
  const surplus = loaded.filter((row) => !want.has(row)).sort();
  const [first, other] = [missing, surplus].map((rows) => JSON.parse(rows[0] ?? '[]'));
  const show = (row, against) =>
    JSON.stringify(row.filter(([, cell], at) => at === 0 || cell !== against[at]?.[1])).slice(0, 600);
  const difference = `${missing.length} missing: ${show(first, other)}; ${surplus.length} surplus: ${show(other, first)}`;
  assert.ok(missing.length + surplus.length === 0, `${target}: ${difference}`);
  assert.equal(loaded.length, expected.length);
  return expected.length;
}
