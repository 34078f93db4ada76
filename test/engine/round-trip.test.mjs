// Any row of any type that the sink accepts reads back equal, on every way in, in CSV and JSON, on V1 and V2.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { connect } from './cluster.mjs';
import { COLLECTIONS, definitionOf, readBack, SCALARS, STRUCTS, sampleRows } from './columns.mjs';

const ROWS = Number(process.env.PROPERTY_ROWS ?? 300);
const SEED = Number(process.env.PROPERTY_SEED ?? 1);
const { create, open, query } = await connect();

const textOf = (value) => {
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64');
  return value instanceof Date
    ? value.toISOString()
    : typeof value === 'object'
      ? JSON.stringify(value)
      : String(value);
};

function jsonLine(row, index) {
  const token = (value) => {
    if (typeof value === 'bigint') return String(value);
    return JSON.stringify(value instanceof Uint8Array ? textOf(value) : value);
  };
  const members = Object.entries(row).map(([name, value]) => `"${name}":${index % 7 === 0 ? ' ' : ''}${token(value)}`);
  return `{${(index % 5 === 4 ? members.reverse() : members).join(index % 7 === 0 ? ', ' : ',')}}`;
}

function csvLine(row, index) {
  const cell = (text) => (index % 4 === 0 || /[",\r\n]|^\\N$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  return Object.values(row)
    .map((value) => (value === null ? '\\N' : cell(textOf(value))))
    .join();
}

function cutAnywhere(lines, lineEnd) {
  const bytes = Buffer.from(lines.join(lineEnd));
  const cuts = fc.sample(fc.nat(bytes.length), { seed: SEED, numRuns: 200 }).sort((a, b) => a - b);
  return [0, ...cuts].map((from, at) => bytes.subarray(from, cuts[at]));
}

const WAYS = {
  objects: (writer, rows) => writer.write(rows),
  NDJSON: (writer, rows) => writer.writeBytes(cutAnywhere(rows.map(jsonLine), '\n'), { format: 'json' }),
  CSV: (writer, rows) => writer.writeBytes(cutAnywhere(rows.map(csvLine), '\r\n'), { format: 'csv' }),
  columns: (writer, rows) =>
    writer.writeColumns(Object.fromEntries(Object.keys(rows[0]).map((name) => [name, rows.map((row) => row[name])]))),
};

const FORMATS = {
  'CSV that gives way to JSON': [{}, SCALARS],
  'fixed CSV': [{ format: 'csv' }, { ...SCALARS, ...COLLECTIONS }],
  JSON: [{ format: 'json' }, { ...SCALARS, ...COLLECTIONS, ...STRUCTS }],
};

for (const version of ['V1', 'V2']) {
  test(`every type reads back equal on ${version}`, async (t) => {
    const { sink, rejections } = await open(t, { version, parallelism: 2 });
    for (const [format, [properties, columns]] of Object.entries(FORMATS)) {
      for (const [way, write] of Object.entries(WAYS)) {
        await t.test(`${way}, sent as ${format}`, async () => {
          const rows = sampleRows(columns, SEED + format.length + way.length, ROWS);
          const table = await create(definitionOf(columns));
          await write(
            await sink.table({ table, properties }),
            rows.map(({ given }) => given),
          );
          await sink.flush();
          const isCsv = ({ note, words }) => note !== '\\N' && !/[\x01\x02]/.test([note, words].join());
          const loadable = rows.filter(({ given }) => properties.format !== 'csv' || isCsv(given));
          const reasons = rejections.splice(0).map(({ reason }) => reason.slice(0, 19));
          assert.deepEqual(reasons, Array(rows.length - loadable.length).fill('CSV cannot carry it'));
          assert.deepEqual(
            await readBack(query, table, columns),
            loadable.map(({ expected }) => expected),
          );
        });
      }
    }
  });
}
