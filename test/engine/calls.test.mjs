// The sink's calls: their order, flushing, backpressure, failing loudly, and options that are wrong.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { createSink } from '../../dist/src/index.js';
import { connect } from './cluster.mjs';

const { emulator, options, create, openNew, lines } = await connect({});
const TABLE = '(id INT NOT NULL, note VARCHAR(1000)) PRIMARY KEY (id)';

const rowsFrom = (first, count, note = 'x') => Array.from({ length: count }, (_, at) => ({ id: first + at, note }));
const countOf = async (table) => Number(await lines(`SELECT COUNT(*) FROM ${table}`));
const transactionsOf = (table) => emulator.transactions().filter((one) => one.table === table);

async function until(condition) {
  const signal = AbortSignal.timeout(30_000);
  while (!(await condition())) await sleep(10, undefined, { signal });
}

test('arrays, generators and async generators take effect in call order, and rows are copied', async (t) => {
  const { sink, table } = await openNew(t, TABLE, { parallelism: 2 });
  const reused = { id: 0, note: 'generator' };
  function* reusing() {
    for (reused.id = 0; reused.id < 3; reused.id++) yield reused;
  }
  async function* slow() {
    await sleep(20);
    yield* rowsFrom(1, 3, 'async');
  }
  await Promise.all([
    sink.write(reusing()),
    sink.write(slow()),
    sink.write(rowsFrom(2, 1, 'array')),
    sink.delete({ id: 3 }),
  ]);
  reused.note = 'changed';
  await sink.flush();
  assert.deepEqual(await lines(`SELECT * FROM ${table} ORDER BY id`), ['0|generator', '1|async', '2|array']);
});

test('with default options, one row and then silence is committed by itself', async (t) => {
  const { sink, table } = await openNew(t, TABLE, { flushIntervalMs: undefined });
  await sink.write({ id: 1 });
  assert.ok(sink.metrics().oldestUncommittedRowAgeMs > 0);
  await until(() => sink.metrics().totalFlushRows === 1);
  assert.equal(await countOf(table), 1);
  assert.equal(sink.metrics().oldestUncommittedRowAgeMs, 0);
});

test('a batch ends at flushRows or flushBytes', async (t) => {
  for (const [limit, rows] of [
    [{ flushRows: 100 }, 100],
    [{ flushBytes: 10_500 }, 100],
  ]) {
    const { sink, table } = await openNew(t, TABLE, limit);
    await sink.write(rowsFrom(1000, 250, 'x'.repeat(97)));
    await until(() => sink.metrics().totalFlushRows === 2 * rows);
    assert.deepEqual(
      transactionsOf(table).map((one) => one.rows),
      [rows, rows],
    );
  }
});

test('a body is streamed in chunks while its rows still arrive', async (t) => {
  const { sink, table } = await openNew(t, TABLE);
  const loads = [];
  t.after(emulator.inject(({ call, node, headers }) => void (call === 'load' && node === 'be' && loads.push(headers))));
  await sink.write(rowsFrom(0, 1000, 'x'.repeat(900)));
  await until(() => loads.length > 0);
  assert.equal(loads[0]['transfer-encoding'], 'chunked');
  assert.equal(loads[0].expect, '100-continue');
  assert.equal(await countOf(table), 0);
  await sink.flush();
  assert.equal(await countOf(table), 1000);
});

test('a server that stalls makes writes wait within maxBufferBytes, and nothing is lost', async (t) => {
  const maxBufferBytes = 2_000_000;
  const { sink, table } = await openNew(t, TABLE, { maxBufferBytes });
  let release;
  const released = new Promise((resolve) => {
    release = resolve;
  });
  emulator.inject({ on: 'prepare', before: () => released });
  let accepted = false;
  const writing = sink.write(rowsFrom(0, 8000, 'x'.repeat(900))).then(() => {
    accepted = true;
  });
  await until(() => sink.metrics().bufferedBytes > maxBufferBytes / 2);
  await sleep(300);
  assert.equal(accepted, false);
  assert.ok(sink.metrics().bufferedBytes <= maxBufferBytes);
  release();
  await writing;
  await sink.flush();
  assert.equal(await countOf(table), 8000);
});

test('the event loop turns while one long array is written', async (t) => {
  const { sink } = await openNew(t, TABLE, { flushBytes: 2 ** 30 });
  let turned = false;
  let turnedBeforeTheEnd = false;
  const slowRow = {
    get id() {
      turnedBeforeTheEnd = turned;
      for (const end = performance.now() + 0.02; performance.now() < end; );
      return 1;
    },
  };
  nextTurn().then(() => {
    turned = true;
  });
  await sink.write(Array(2000).fill(slowRow));
  assert.equal(turnedBeforeTheEnd, true);
});

test('without a handler, a bad row fails the sink, and its data stays out of the message', async (t) => {
  const { sink, table } = await openNew(t, TABLE, { onRejectedRow: undefined, password: '' });
  const bad = { id: 'secret-marker' };
  const error = await sink.write([{ id: 1 }, bad]).catch((thrown) => thrown);
  assert.equal(error.code, 'ROW_REJECTED');
  assert.match(error.message, /column "id": it is not an integer.*onRejectedRow/);
  assert.equal(error.rejections[0].row, bad);
  assert.doesNotMatch(inspect(error) + inspect(sink), /secret-marker|password/);
  for (const call of [() => sink.write({ id: 2 }), () => sink.flush(), () => sink.close()])
    await assert.rejects(call, error);
  assert.equal(await countOf(table), 0);
});

test('max_filter_ratio allows its share of bad rows and no more', async (t) => {
  const { sink, table } = await openNew(t, TABLE, { onRejectedRow: undefined, properties: { max_filter_ratio: 0.1 } });
  await sink.write([...rowsFrom(0, 9), { id: 'x' }]);
  await sink.flush();
  assert.equal(await countOf(table), 9);
  assert.equal(sink.metrics().totalRejectedRows, 1);
  await sink.write([...rowsFrom(10, 8), { id: 'x' }]);
  await assert.rejects(sink.flush(), { code: 'ROW_REJECTED', message: /1 of 9 rows/ });
});

test('a flush waits for the handler, which may write to the same sink', async (t) => {
  let letters;
  const onRejectedRow = async ({ row, reason }) => {
    await sleep(5);
    await letters.write({ id: row.n, note: reason });
  };
  const { sink } = await openNew(t, TABLE, { onRejectedRow });
  const table = await create(TABLE);
  letters = await sink.table(table);
  await sink.write(Array.from({ length: 2500 }, (_, n) => ({ id: 'x', n })));
  await sink.flush();
  await sink.flush();
  assert.equal(await countOf(table), 2500);
});

test('abort rolls back, close flushes, and both end the sink', async (t) => {
  for (const [end, rows] of [
    ['abort', 0],
    ['close', 500],
  ]) {
    const { sink, table } = await openNew(t, TABLE);
    await sink.write(rowsFrom(0, 500, 'x'.repeat(900)));
    await until(() => transactionsOf(table).length > 0);
    await sink[end]();
    await assert.rejects(sink.write({ id: 1 }), { code: 'SINK_CLOSED' });
    assert.equal(await countOf(table), rows);
    assert.deepEqual(
      transactionsOf(table).map(({ state }) => state),
      [rows ? 'VISIBLE' : 'ABORTED'],
    );
  }
});

test('a delete on a table with no primary key is refused, and the sink goes on', async (t) => {
  const { sink, table } = await openNew(t, '(id INT) DUPLICATE KEY (id)');
  await assert.rejects(sink.delete({ id: 1 }), { code: 'INVALID_CALL', message: /no primary key/ });
  await sink.write({ id: 2 });
  await sink.flush();
  assert.deepEqual(await lines(`SELECT id FROM ${table}`), ['2']);
});

test('a wrong option is named, with the nearest right one', async () => {
  const table = await create(TABLE);
  for (const [wrong, message] of [
    [{ paralelism: 2 }, /"paralelism".*Did you mean "parallelism"/],
    [{ properties: { partial_updat: true } }, /Did you mean "partial_update"/],
    [{ properties: { columns: 'id, notte' } }, /Did you mean "note"/],
    [{ properties: { columns: 'note' } }, /leaves out "id"/],
    [{ properties: { where: "note = '\r\nlabel: x'" } }, /control character/],
    [{ properties: { label: 'x' } }, /labelPrefix/],
    [{ properties: { format: 'xml' } }, /csv or json/],
    [{ schema: { columns: [{ name: 'id', type: 'INT', nulable: false }] } }, /Did you mean "nullable"/],
    [{ schema: { columns: [{ name: 'id', type: 'UUID' }] } }, /"UUID"/],
    [{ schema: { columns: [{ name: 'id', type: 'INT' }], primaryKey: ['idd'] } }, /Did you mean "id"/],
    [{ parallelism: 0 }, /from 1 to 256/],
    [{ timeZone: 'Mars/Olympus' }, /not a time zone/],
    [{ labelPrefix: 'a.b' }, /labelPrefix/],
    [{ semantic: 'exactly-once' }, /checkpoints/],
    [{ loadUrl: 'http://root:hunter2@fe:8030' }, /^(?!.*hunter2).*credentials/],
    [{ queryUrl: undefined }, /queryUrl is needed/],
  ]) {
    await assert.rejects(createSink({ ...options, table, ...wrong }), { code: 'INVALID_OPTION', message });
  }
  await assert.rejects(createSink({ ...options, table: 'absent' }), { code: 'TABLE_NOT_FOUND' });
});
