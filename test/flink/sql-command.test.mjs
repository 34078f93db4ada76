import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runScript } from '../../dist/src/flink-sql/run.js';
import { startCluster } from '../features/cluster.mjs';
import { ALL_TYPES } from './all-types.mjs';
import { runSqlCommand, withClause } from './command.mjs';

const { flinkOptions, lines, create } = await startCluster({ password: 'hunter2' });
const SCORES = '(id INT, name STRING, score INT, PRIMARY KEY (id) NOT ENFORCED)';

const declare = (table, columns = SCORES, more = {}) =>
  `CREATE TABLE ${table} ${columns} ${withClause({ ...flinkOptions(table), ...more })};\n`;
const run = (sql) => runScript(sql, { overrides: {}, onNotice() {}, onCommitted() {} });
const rowsOf = (table) => lines(`SELECT * FROM ${table} ORDER BY 1`);

test('every mapped type arrives, whatever the zone of the process', async () => {
  const table = await create(ALL_TYPES.starrocks);
  const sql = `${declare(table, ALL_TYPES.flink)} INSERT INTO ${table} VALUES ${ALL_TYPES.rows}`;
  const { code, stderr } = await runSqlCommand(sql, {}, { TZ: 'Asia/Kolkata' });
  assert.equal(code, 0, stderr);
  const [values, nulls] = await rowsOf(table);
  assert.deepEqual(values.split('|'), [
    ...['1', '1', '-128', '32767', '9223372036854775807', '0.1', '-0.00125', '12345678901234567890123456789.123456789'],
    ...['511', '65536', 'ab  ', "it's", String.raw`数据 \t "q"`, '{"a": [1, 2]}'],
    ...['2024-02-29', '2024-01-02 03:04:05.678000', '2024-07-01 00:00:00'],
    ...['[1,2,3]', '["a","b"]', '{"a":1}', '{"a": "12.5"}', '{"a":1,"b":"x","c":"2024-01-02T03:04"}'],
  ]);
  assert.match(nulls, /^2(\|null)+$/);
});

test('statements run in order across tables, with notices, exactly-once and the password variable', async () => {
  const [a, b] = [await create(), await create()];
  const sql = [
    declare(a, SCORES, { 'sink.semantic': 'exactly-once', 'sink.label-prefix': 'sql', 'sink.io.thread-count': 4 }),
    declare(b).replace(", 'password' = 'hunter2'", ''),
    `INSERT INTO ${a} VALUES (1, 'first', 1);\nINSERT INTO ${b} VALUES (1, 'tab\there', 2), (2, NULL, 3);\n`,
    `INSERT INTO ${a} VALUES (1, 'last', 4)`,
  ].join('');
  const { code, stdout, stderr } = await runSqlCommand(sql, {}, { STARROCKS_PASSWORD: 'hunter2' });
  assert.equal(code, 0, stderr);
  assert.match(stderr, /^notice: Line 1: "sink.io.thread-count" has no effect/);
  assert.deepEqual(stdout.trim().split('\n'), [
    `Line 3: committed 1 row to test.${a}.`,
    `Line 4: committed 2 rows to test.${b}.`,
    `Line 5: committed 1 row to test.${a}.`,
  ]);
  assert.deepEqual([await rowsOf(a), await rowsOf(b)], [['1|last|4'], ['1|tab\there|2', '2|null|3']]);
});

test('an undeclared column gets its default; an unlisted one NULL, or in a partial update its old value', async () => {
  const table = await create();
  await run(`${declare(table, '(SCORE INT, ID INT PRIMARY KEY NOT ENFORCED)')} INSERT INTO ${table} VALUES (5, 1)`);
  await run(`${declare(table)} INSERT INTO ${table} (score, id) VALUES (6, 2)`);
  const partial = declare(table, SCORES, { 'sink.properties.partial_update': 'TRUE' });
  await run(`${partial} INSERT INTO ${table} (id, score) VALUES (1, 7)`);
  assert.deepEqual(await rowsOf(table), ['1|new|7', '2|null|6']);
});

test('CHAR goes into a string column, as in the manual, though the connector itself refuses that', async () => {
  const table = await create();
  const fields = '(id INT PRIMARY KEY NOT ENFORCED, name CHAR(3))';
  await run(`${declare(table, fields)} INSERT INTO ${table} VALUES (1, 'abc')`);
  assert.deepEqual(await rowsOf(table), ['1|abc|null']);
});

test('a columns property is filled by position for CSV and by name for JSON', async () => {
  const table = await create();
  const columns = { 'sink.properties.columns': "id, x, y, name = concat(x, '',('', y), score = 1" };
  const fields = '(id INT PRIMARY KEY NOT ENFORCED, y STRING, x STRING)';
  await run(`${declare(table, fields, columns)} INSERT INTO ${table} VALUES (1, 'a', 'b')`);
  const json = declare(table, fields, { ...columns, 'sink.properties.format': 'json' });
  await run(`${json} INSERT INTO ${table} VALUES (2, 'a', 'b')`);
  assert.deepEqual(await rowsOf(table), ['1|a,(b|1', '2|b,(a|1']);
});

test('a table that does not match its target stops the file before any row is loaded', async () => {
  const [good, bad] = [await create(), await create()];
  const key = 'id INT PRIMARY KEY NOT ENFORCED';
  for (const [declaration, message] of [
    [declare(bad, '(id INT, name STRING)'), /^Line 3: .*Declare PRIMARY KEY \(id\) NOT ENFORCED/],
    [declare(bad, `(${key}, nmae STRING)`), /no column "nmae". Did you mean "name"/],
    [declare(bad, `(${key}, score STRING)`), /"score" is STRING in Flink, which does not map to int/i],
    [declare(bad, SCORES, { 'sink.properties.columns': 'id,name' }), /names 2 fields, but .* has 3 columns/],
    [declare(bad, SCORES, { 'sink.versoin': 'V1' }), /Did you mean "sink.version"/],
    [declare(bad, SCORES, { 'sink.properties.fromat': 'json' }), /fromat/],
    [declare(bad).replace("'connector' = 'starrocks', ", ''), /Missing: "connector"/],
    [declare('absent'), /"test.absent" does not exist/],
  ]) {
    await assert.rejects(run(`${declare(good)}INSERT INTO ${good} VALUES (1, 'a', 1);\n${declaration}`), { message });
  }
  assert.deepEqual(await rowsOf(good), []);
});

test('a value that the target cannot hold fails its statement, and those before it stay', async () => {
  const table = await create();
  const inserts = `INSERT INTO ${table} VALUES (1, 'a', 1);\nINSERT INTO ${table} VALUES (2, 'b', 2), (3, '${'x'.repeat(65)}', 3)`;
  const { code, stdout, stderr } = await runSqlCommand(declare(table) + inserts);
  assert.equal(code, 4);
  assert.match(stdout, /^Line 2: committed 1 row/);
  assert.match(stderr, /^error: Line 3: .*"name"/);
  assert.doesNotMatch(stderr, /xxx|hunter2/);
  assert.deepEqual(await rowsOf(table), ['1|a|1']);
});

test('the exit code tells bad input from a refused login', async () => {
  for (const [sql, expected, message] of [
    [declare('score_board'), 0, /^$/],
    ['SELECT 1', 4, /SELECT is not supported/],
    [Buffer.from([0xff, 0xfe, 0x43, 0]), 4, /UTF-8/],
    [Buffer.alloc(16 * 2 ** 20 + 1, ' '), 4, /larger than 16 MiB/],
    [declare('score_board', SCORES, { password: 'wrong' }), 3, /refused the login/],
  ]) {
    const { code, stderr } = await runSqlCommand(sql);
    assert.match(stderr, message);
    assert.equal(code, expected);
  }
});
