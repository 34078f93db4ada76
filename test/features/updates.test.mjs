// Partial and conditional updates against a model that applies one row at a time, and BITMAP and HLL columns.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { range, SEMANTICS, startCluster } from './cluster.mjs';

const clusters = { 'shared-nothing': await startCluster(), 'shared-data': await startCluster({ sharedData: true }) };

const TABLE = `(id INT NOT NULL, name VARCHAR(16) DEFAULT 'new', score INT NOT NULL DEFAULT '0', note STRING)
  PRIMARY KEY (id)`;
const DEFAULTS = { name: 'new', score: 0, note: null };

// Two of the texts cannot travel as CSV, and so move the sink to JSON.
const text = fc.constantFrom('a', 'b', 'c', '', null, '\\N', 'x\x01y');

function histories(requiredKeys) {
  const id = fc.nat(3);
  const row = fc.record({ id, name: text, score: fc.nat(4), note: text }, { requiredKeys, noNullPrototype: true });
  const step = fc.oneof(
    { weight: 8, arbitrary: row.map((write) => ({ write })) },
    { weight: 3, arbitrary: id.map((remove) => ({ remove })) },
    { weight: 1, arbitrary: fc.constant({}) },
  );
  return fc.array(step, { minLength: 1, maxLength: 16, size: 'max' });
}

function expectedLines(steps, properties) {
  const stored = new Map();
  for (const { write, remove } of steps) {
    if (remove !== undefined) stored.delete(remove);
    if (!write) continue;
    const old = stored.get(write.id);
    if (properties.merge_condition && old && write.score < old.score) continue;
    stored.set(write.id, { ...DEFAULTS, ...(properties.partial_update && old), ...write });
  }
  return [...stored.values()].map(({ id, name, score, note }) => `${id}|${name}|${score}|${note}`).sort();
}

async function checkAgainstModel(t, { create, open, lines }, options) {
  const { properties } = options;
  const table = await create(TABLE);
  const sink = await open(t, { table, parallelism: 2, ...options });
  const required = properties.merge_condition ? ['id', 'score'] : ['id'];
  const run = async (steps, asRecords) => {
    await lines(`TRUNCATE TABLE ${table}`);
    for (const { write, remove } of steps) {
      if (write && asRecords) await sink.writeRecords(JSON.stringify(write), { format: 'json' });
      else if (write) await sink.write(write);
      else if (remove !== undefined) await sink.delete({ id: remove });
      else await sink.checkpoint();
    }
    await sink.checkpoint();
    assert.deepEqual(await lines(`SELECT * FROM ${table} ORDER BY id`), expectedLines(steps, properties));
  };
  const runs = { seed: 41, numRuns: Number(process.env.MODEL_RUNS ?? 8) };
  await fc.assert(fc.asyncProperty(histories(required), fc.boolean(), run), runs);
}

for (const [kind, cluster] of Object.entries(clusters)) {
  for (const [name, options] of Object.entries({
    'partial update in row mode': { properties: { partial_update: 'TRUE' } },
    'partial update in column mode': { properties: { partial_update: true, partial_update_mode: 'column' } },
    'partial update as JSON on V1': { version: 'V1', properties: { partial_update: true, format: 'json' } },
    'conditional update': { properties: { merge_condition: 'score' } },
    'conditional update on V1': { version: 'V1', properties: { merge_condition: 'score' } },
    'conditional partial update': { properties: { merge_condition: 'score', partial_update: true } },
  })) {
    test(`${name}, with deletes, on ${kind}`, (t) => checkAgainstModel(t, cluster, options));
  }

  test(`conditional partial update, with deletes, exactly once on ${kind}`, async (t) => {
    const properties = { merge_condition: 'score', partial_update: true };
    await checkAgainstModel(t, cluster, { ...SEMANTICS['exactly-once'](), properties });
  });
}

const { create, open, lines } = clusters['shared-nothing'];

test('under a columns list too, a property left out or undefined keeps its value, and null clears it', async (t) => {
  const table = await create(TABLE);
  await lines(`INSERT INTO ${table} VALUES ${range(3, (id) => `(${id}, 'old', 7, 'old')`)}`);
  const sink = await open(t, { table, properties: { partial_update: true, columns: 'id,name,note,__op' } });
  await sink.write([
    { id: 0, name: 'set', score: 1 },
    { id: 1, name: undefined, note: null },
    { id: 2, name: null, note: 'set' },
  ]);
  await sink.flush();
  assert.deepEqual(await lines(`SELECT * FROM ${table} ORDER BY id`), ['0|set|7|old', '1|old|7|null', '2|null|7|set']);
});

test('rows that alternate between property sets do not cost a transaction each', async (t) => {
  const table = await create(TABLE);
  const sink = await open(t, { table, properties: { partial_update: true } });
  await sink.write(range(300, (id) => (id % 2 ? { id, name: 'odd' } : { id, score: 2 })));
  await sink.flush();
  assert.deepEqual(await lines(`SELECT COUNT(*), SUM(score) FROM ${table}`), ['300|300']);
  assert.ok(sink.metrics().totalFlushSucceededTimes <= 4, `${sink.metrics().totalFlushSucceededTimes} transactions`);
});

const VISITS = '(page INT NOT NULL, exact BITMAP BITMAP_UNION, rough HLL HLL_UNION) AGGREGATE KEY (page)';
const visitors = (table) =>
  lines(`SELECT page, COUNT(DISTINCT exact), COUNT(DISTINCT rough) FROM ${table} GROUP BY page ORDER BY page`);

for (const format of ['csv', 'json']) {
  test(`BITMAP and HLL columns get to_bitmap and hll_hash by themselves, as ${format}`, async (t) => {
    const table = await create(VISITS);
    const rejected = [];
    const sink = await open(t, { table, properties: { format }, onRejectedRow: ({ column }) => rejected.push(column) });
    await sink.write([
      { page: 1, exact: 13, rough: 'ann' },
      { page: 1, exact: '13', rough: 'bo' },
      { page: 1, exact: 2n ** 64n - 1n, rough: 'ann' },
      { page: 1, exact: 2n ** 64n - 2n, rough: 'ann' },
      { page: 2, exact: 0, rough: 5 },
      { page: 2, exact: null },
      // The server would drop these two values without a word.
      { page: 3, exact: -1, rough: 'x' },
      { page: 3, exact: 'ann', rough: 'x' },
    ]);
    await sink.writeRecords('2\t1\t5', { format: 'csv' });
    await sink.flush();
    assert.deepEqual(await visitors(table), ['1|3|2', '2|2|1']);
    assert.deepEqual(rejected, ['exact', 'exact']);
  });

  test(`one property feeds several columns through expressions, as ${format}`, async (t) => {
    const table = await create(VISITS);
    const columns = 'page, user_id, exact = to_bitmap(user_id), rough = hll_hash(user_id)';
    const sink = await open(t, { table, properties: { format, columns } });
    await sink.write([13, 23n, '13'].map((user_id) => ({ page: 1, user_id })));
    await sink.flush();
    assert.deepEqual(await visitors(table), ['1|2|2']);
  });
}
