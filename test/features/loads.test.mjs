// Compression, merge commit and warehouses.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { test } from 'node:test';
import { range, SEMANTICS, startCluster } from './cluster.mjs';

const { emulator, lines, create, open } = await startCluster();
const transactionsOf = (table) => emulator.transactions().filter((transaction) => transaction.table === table);
const committed = (table) => transactionsOf(table).filter(({ state }) => state === 'VISIBLE');

const TEXTS = '(id INT NOT NULL, text VARCHAR(1048576)) PRIMARY KEY (id)';
const noise = (outputLength) => createHash('shake256', { outputLength }).digest('base64');
// Long enough for many blocks, and with a stretch that lz4 cannot shrink.
const ROWS = range(300, (id) => ({ id, text: id === 150 ? noise(400_000) : `数据 ${id} `.repeat(400) }));

async function assertRowsArrived(table) {
  const stored = await emulator.query(`SELECT text FROM test.${table} ORDER BY id`);
  assert.equal(stored.length, ROWS.length);
  for (const { id, text } of ROWS) assert.ok(stored[id].text === text, `row ${id} differs`);
}

for (const compression of ['gzip', 'lz4_frame']) {
  for (const format of ['csv', 'json']) {
    for (const version of ['V1', 'V2']) {
      test(`${compression} ${format} on ${version}, sent again after a cut`, async (t) => {
        const table = await create(TEXTS);
        const sink = await open(t, { table, version, properties: { format, compression } });
        t.after(emulator.inject({ on: ['load', 'stream-load'], drop: { afterBytes: 100 } }));
        await sink.write(ROWS);
        await sink.flush();
        await assertRowsArrived(table);
        assert.ok(sink.metrics().totalRetries >= 1);
        // Once more with no fault, which may have ended the first batch early.
        const before = { sent: committed(table).length, plain: sink.metrics().totalFlushBytes };
        await sink.write(ROWS);
        await sink.flush();
        const { headers, bytes } = committed(table)[before.sent];
        assert.equal(headers.compression, compression);
        assert.ok(bytes < (sink.metrics().totalFlushBytes - before.plain) / 2, `${bytes} bytes were sent`);
        await assertRowsArrived(table);
      });
    }
  }

  for (const version of ['V1', 'V2']) {
    test(`${compression} exactly once on ${version}, with a row that moves the sink to JSON`, async (t) => {
      const table = await create(TEXTS);
      const sink = await open(t, { table, version, properties: { compression }, ...SEMANTICS['exactly-once']() });
      await sink.write([...ROWS, { id: -1, text: '\x01' }]);
      await sink.delete({ id: -1 });
      await sink.checkpoint();
      await assertRowsArrived(table);
      assert.ok(committed(table).every(({ headers }) => headers.compression === compression));
    });
  }
}

const MERGE = { enable_merge_commit: true, merge_commit_interval_ms: 20 };

for (const merge_commit_async of [false, true]) {
  const mode = merge_commit_async ? 'async' : 'sync';
  const properties = { ...MERGE, merge_commit_async };

  test(`merge commit, ${mode}: a key's order is kept when early requests are slow or lost`, async (t) => {
    const table = await create();
    const sink = await open(t, { table, properties, parallelism: 2, flushRows: 10 });
    const faults = [{ delayMs: 80 }, { drop: 'after' }, { fail: 'No backend alive.' }, { delayMs: 50 }];
    t.after(emulator.inject(({ call, final }) => (call === 'stream-load' && final ? faults.shift() : undefined)));
    for (const score of range(5)) await sink.write(range(20, (id) => ({ id, score })));
    await sink.delete({ id: 0 });
    await sink.flush();
    assert.deepEqual(faults, []);
    assert.deepEqual(await lines(`SELECT COUNT(*), MIN(score) FROM ${table}`), ['19|4']);
    assert.ok(transactionsOf(table).every(({ label }) => label.startsWith('merge_commit')));
    assert.equal(sink.metrics().totalFlushRows, 101);
  });

  test(`merge commit, ${mode}: rows of a merged transaction that is aborted are sent again`, async (t) => {
    const table = await create();
    const sink = await open(t, { table, properties: { ...properties, merge_commit_interval_ms: 200 } });
    t.after(emulator.inject({ on: 'stream-load', before: () => void setTimeout(emulator.restartBackend, 50) }));
    await sink.write({ id: 1 });
    await sink.flush();
    assert.deepEqual(await lines(`SELECT id FROM ${table}`), ['1']);
    assert.deepEqual(
      transactionsOf(table).map(({ state }) => state),
      ['ABORTED', 'VISIBLE'],
    );
  });

  test(`merge commit, ${mode}: a load that the server keeps refusing is never acknowledged`, async (t) => {
    const table = await create(
      '(id INT) DUPLICATE KEY (id) PARTITION BY RANGE (id) (PARTITION p VALUES LESS THAN ("9"))',
    );
    const sink = await open(t, { table, properties, maxRetries: 1 });
    await sink.write([{ id: 1 }, { id: 10 }]);
    await assert.rejects(sink.flush(), { name: 'IngestError', message: /filtered/ });
    assert.equal(sink.metrics().totalFlushRows, 0);
    assert.deepEqual(await lines(`SELECT id FROM ${table}`), []);
  });

  for (const [format, compression] of [
    ['csv', 'lz4_frame'],
    ['json', 'gzip'],
  ]) {
    test(`merge commit, ${mode}: ${compression} ${format} from two lanes`, async (t) => {
      const table = await create();
      const slow = { ...properties, merge_commit_interval_ms: 100, format, compression };
      const sink = await open(t, { table, properties: slow, parallelism: 2 });
      await sink.write(range(40, (id) => ({ id })));
      await sink.flush();
      assert.deepEqual(await lines(`SELECT COUNT(*) FROM ${table}`), ['40']);
      assert.equal(sink.metrics().totalRetries, 0);
    });
  }
}

test('merge commit is refused with exactly-once, and without its interval', async (t) => {
  const table = await create();
  const refusal = (message) => ({ code: 'INVALID_OPTION', message });
  await assert.rejects(open(t, { table, properties: MERGE, ...SEMANTICS['exactly-once']() }), refusal(/exactly-once/));
  await assert.rejects(open(t, { table, properties: { enable_merge_commit: true } }), refusal(/interval_ms/));
});

for (const [name, { properties, ...options }] of Object.entries({
  V1: { version: 'V1' },
  V2: { version: 'V2' },
  'exactly-once on V1': { version: 'V1', ...SEMANTICS['exactly-once']() },
  'exactly-once on V2': SEMANTICS['exactly-once'](),
  'merge commit': { properties: MERGE },
})) {
  test(`each table's loads run in its warehouse: ${name}`, async (t) => {
    const tables = [await create(), await create(), await create()];
    const sink = await open(t, { table: tables[0], ...options, properties: { ...properties, warehouse: 'etl' } });
    const others = [
      await sink.table(tables[1]),
      await sink.table({ table: tables[2], properties: { warehouse: 'bi' } }),
    ];
    for (const writer of [sink, ...others]) await writer.write({ id: 1 });
    await sink.checkpoint();
    assert.deepEqual(
      tables.flatMap(committed).map(({ warehouse }) => warehouse),
      ['etl', 'etl', 'bi'],
    );
  });
}
