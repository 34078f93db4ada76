// Each example of the Flink connector's manual, with the result that the manual prints.
import assert from 'node:assert/strict';
import { beforeEach, test } from 'node:test';
import { fromFlinkOptions } from '../../dist/src/index.js';
import { exampleSql, startCluster } from '../features/cluster.mjs';
import { runSqlCommand } from './command.mjs';

const { emulator, flinkOptions, lines, create, open } = await startCluster();
const scores = () => lines('SELECT * FROM score_board ORDER BY id');
const visitors = (table) =>
  lines(`SELECT page_id, COUNT(DISTINCT visit_users) FROM ${table} GROUP BY page_id ORDER BY page_id`);
const insertScores = () => lines("INSERT INTO score_board VALUES (1, 'starrocks', 100), (2, 'flink', 100)");

beforeEach(() => lines('TRUNCATE TABLE score_board'));

async function run(example) {
  const { code, stdout, stderr } = await runSqlCommand(exampleSql(example), emulator);
  assert.deepEqual({ code, stderr }, { code: 0, stderr: '' });
  assert.match(stdout, /^Line \d+: committed \d rows to test\.\w+\.\n$/);
}

function openWith(t, more, table = 'score_board') {
  return open(t, fromFlinkOptions({ ...flinkOptions(table), ...more }).options);
}

test('Flink SQL', async () => {
  await run('score-board');
  assert.deepEqual(await scores(), ['1|starrocks|100', '2|flink|100']);
});

test('CSV records', async (t) => {
  const sink = await openWith(t, { 'sink.properties.format': 'csv', 'sink.properties.column_separator': '\t' });
  await sink.writeRecords(['1\tstarrocks-csv\t100', '2\tflink-csv\t100']);
  await sink.close();
  assert.deepEqual(await scores(), ['1|starrocks-csv|100', '2|flink-csv|100']);
});

test('JSON records', async (t) => {
  const sink = await openWith(t, { 'sink.properties.format': 'json', 'sink.properties.strip_outer_array': 'true' });
  await sink.writeRecords([
    '{"id":1, "name":"starrocks-json", "score":100}',
    '{"id":2, "name":"flink-json", "score":100}',
  ]);
  await sink.close();
  assert.deepEqual(await scores(), ['1|starrocks-json|100', '2|flink-json|100']);
});

test('custom objects', async (t) => {
  class RowData {
    constructor(id, name, score) {
      Object.assign(this, { id, name, score });
    }
  }
  const sink = await openWith(t);
  await sink.write([new RowData(1, 'starrocks-rowdata', 100), new RowData(2, 'flink-rowdata', 100)]);
  await sink.close();
  assert.deepEqual(await scores(), ['1|starrocks-rowdata|100', '2|flink-rowdata|100']);
});

test('partial update', async () => {
  await insertScores();
  await run('partial-update');
  assert.deepEqual(await scores(), ['1|starrocks-update|100', '2|flink-update|100']);
});

test('conditional update', async () => {
  await insertScores();
  await run('conditional-update');
  assert.deepEqual(await scores(), ['1|starrocks|100', '2|flink-update|101']);
});

test('bitmap UV', async () => {
  await run('bitmap');
  assert.deepEqual(await visitors('page_uv'), ['1|3', '2|1']);
});

test('HLL UV', async () => {
  await run('hll');
  assert.deepEqual(await visitors('hll_uv'), ['3|2', '4|1']);
});

for (const [name, more, record] of [
  ['\\x01', { 'sink.properties.format': 'CSV', 'sink.properties.column_separator': '\\x01' }, '1\x01a\x012'],
  [
    '\\\\x01',
    { 'sink.properties.column_separator': '\\\\x01', 'sink.properties.row_delimiter': '\\\\x02' },
    '1\x01a\x012',
  ],
  ['\\t', { 'sink.properties.column_separator': '\\t', 'sink.properties.row_delimiter': '\\n' }, '1\ta\t2'],
  [
    'JSON and TRUE',
    { 'sink.properties.format': 'JSON', 'sink.properties.STRIP_OUTER_ARRAY': 'TRUE' },
    '{"id":1,"name":"a","score":2}',
  ],
  ['columns that end in __op', { 'sink.properties.columns': '`score`, `id`, `name`, __op' }, '2\t1\ta\t0'],
  ['the largest thresholds', { 'sink.buffer-flush.max-bytes': 10 * 2 ** 30, 'sink.max-retries': 1000 }, '1\ta\t2'],
  ['the smallest thresholds', { 'sink.buffer-flush.max-bytes': 1, 'sink.retry.interval-ms': 0 }, '1\ta\t2'],
]) {
  test(`a configuration with ${name} loads`, async (t) => {
    const table = await create();
    const sink = await openWith(t, { 'sink.parallelism': 1, ...more }, table);
    await sink.writeRecords(record);
    await sink.write({ id: 3, name: 'b', score: 4 });
    await sink.close();
    assert.deepEqual(await lines(`SELECT * FROM ${table} ORDER BY id`), ['1|a|2', '3|b|4']);
  });
}
