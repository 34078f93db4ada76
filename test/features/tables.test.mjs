// Several tables through one sink.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { range, SEMANTICS, startCluster, temporaryFolder } from './cluster.mjs';

const { emulator, lines, create, open } = await startCluster();

for (const [semantic, optionsOf] of Object.entries(SEMANTICS)) {
  test(`tables keep their own schemas, properties and databases, ${semantic}`, async (t) => {
    const [scores, notes] = [await create(), await create('(id INT NOT NULL, a STRING, b STRING) PRIMARY KEY (id)')];
    await lines('CREATE DATABASE IF NOT EXISTS other');
    await lines(`CREATE TABLE other.${scores} (id INT, tags ARRAY<INT>) DUPLICATE KEY (id)`);
    const properties = { columns: 'id,name,score=id*2' };
    const sink = await open(t, { table: scores, parallelism: 2, properties, ...optionsOf() });
    const partial = await sink.table({ table: notes, properties: { partial_update: true }, ignoreDeletes: true });
    const namesake = await sink.table({ database: 'other', table: scores });
    await Promise.all([
      sink.write(range(3, (id) => ({ id, name: 'n' }))),
      partial.write({ id: 1, a: 'a' }),
      namesake.write({ id: 1, tags: [1, 2] }),
      partial.delete({ id: 1 }),
      sink.delete({ id: 1 }),
      partial.writeRecords('{"id":1,"b":"b"}', { format: 'json' }),
      sink.checkpoint(),
    ]);
    assert.deepEqual(await lines(`SELECT * FROM ${scores} ORDER BY id`), ['0|n|0', '2|n|4']);
    assert.deepEqual(await lines(`SELECT * FROM ${notes}`), ['1|a|b']);
    assert.deepEqual(await lines(`SELECT * FROM other.${scores}`), ['1|[1,2]']);
  });
}

test('a table that cannot be opened leaves the others working', async (t) => {
  const table = await create();
  const sink = await open(t, {});
  const writer = await sink.table(table);
  await writer.write({ id: 1 });
  await assert.rejects(sink.table('absent'), { code: 'TABLE_NOT_FOUND' });
  await assert.rejects(sink.table({ table, properties: { fromat: 'json' } }), { code: 'INVALID_OPTION' });
  await assert.rejects(sink.write({ id: 2 }), { code: 'INVALID_CALL' });
  await writer.write({ id: 3 });
  await sink.close();
  assert.deepEqual(await lines(`SELECT id FROM ${table} ORDER BY id`), ['1', '3']);
});

test('exactly once, a table that fails its prepare keeps the others from committing', async (t) => {
  const tables = [await create(), await create(), await create()];
  const options = { semantic: 'exactly-once', checkpoints: temporaryFolder(), parallelism: 2, maxRetries: 0 };
  const writeAll = async (sink, id) => {
    for (const table of tables) await (await sink.table(table)).write({ id });
    await sink.checkpoint(id);
  };
  const sink = await open(t, options);
  await writeAll(sink, 1);
  let prepares = 0;
  t.after(
    emulator.inject(({ call, final }) =>
      call === 'prepare' && final && ++prepares === 3 ? { fail: 'No.' } : undefined,
    ),
  );
  await assert.rejects(writeAll(sink, 2), { name: 'IngestError' });
  const restarted = await open(t, options);
  assert.equal(restarted.position, 1);
  for (const table of tables) assert.deepEqual(await lines(`SELECT id FROM ${table}`), ['1']);
  await writeAll(restarted, 2);
  for (const table of tables) assert.deepEqual(await lines(`SELECT id FROM ${table} ORDER BY id`), ['1', '2']);
});

const TABLES = 200;
const MAX_BUFFER_BYTES = 2 * 2 ** 20;
const ROUNDS = 3;
const ROWS = 10;

/** Watches from the server's side. `most()` is the largest number of transactions that were running at once. */
function watchTransactions(t, cluster) {
  const isRunning = ({ state }) => state === 'PREPARE' || state === 'PREPARED';
  let most = 0;
  const count = () => {
    most = Math.max(most, cluster.emulator.transactions().filter(isRunning).length);
  };
  const isLast = ({ call, final }) => final && (call === 'commit' || call === 'stream-load');
  t.after(cluster.emulator.inject((request) => (isLast(request) ? { before: count } : undefined)));
  return { most: () => most };
}

// The server's limit is above the sink's cap in the first cases, and below it in the last two.
for (const [semantic, version, cap, serverLimit] of [
  ['at-least-once', 'V2', 16, 100],
  ['exactly-once', 'V2', 16, 100],
  ['at-least-once', 'V1', 64, 8],
  ['exactly-once', 'V2', 64, 8],
]) {
  test(`${TABLES} tables, ${semantic} on ${version}, a cap of ${cap} and a server limit of ${serverLimit}`, async (t) => {
    const cluster = await startCluster({ config: { max_running_txn_num_per_db: serverLimit } }, t);
    const transactions = watchTransactions(t, cluster);
    const limits = { maxBufferBytes: MAX_BUFFER_BYTES, maxOpenTransactions: cap };
    const sink = await cluster.open(t, { parallelism: 2, version, ...limits, ...SEMANTICS[semantic]() });
    const schema = {
      columns: [
        { name: 'id', type: 'INT' },
        { name: 'text', type: 'STRING' },
      ],
    };
    const tables = new Map();
    for (const _ of range(TABLES)) {
      const table = await cluster.create('(id INT, text STRING) DUPLICATE KEY (id)');
      tables.set(table, await sink.table({ table, schema }));
    }
    // Three times the bound in all.
    const text = 'x'.repeat((3 * MAX_BUFFER_BYTES) / (TABLES * ROUNDS * ROWS));
    let mostBytes = 0;
    for (const round of range(ROUNDS)) {
      for (const writer of tables.values()) {
        await writer.write(range(ROWS, (i) => ({ id: round * ROWS + i, text })));
        mostBytes = Math.max(mostBytes, sink.metrics().bufferedBytes);
      }
    }
    await sink.checkpoint();
    for (const table of tables.keys()) {
      const query = `SELECT COUNT(*) AS n, COUNT(DISTINCT id) AS ids FROM test.${table}`;
      assert.deepEqual(await cluster.emulator.query(query), [{ n: '30', ids: '30' }], table);
    }
    assert.ok(mostBytes > 0 && mostBytes <= MAX_BUFFER_BYTES, `${mostBytes} bytes were buffered`);
    assert.ok(transactions.most() > 0 && transactions.most() <= cap, `${transactions.most()} transactions at once`);
    assert.equal(sink.metrics().openTransactions, 0);
  });
}
