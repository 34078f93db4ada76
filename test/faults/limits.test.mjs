// Memory, the disk, overload and the cap on open transactions.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { deferred } from '../../dist/src/util/promises.js';
import {
  DUPLICATES,
  exactlyOnce,
  failure,
  MODES,
  memoryStore,
  range,
  rows,
  setUp,
  temporaryFolder,
  until,
} from './support.mjs';

const MIB = 1024 * 1024;
const TEXT = 'x'.repeat(50_000);
const SMALL = { maxBufferBytes: MIB, flushBytes: MIB, maxOpenTransactions: 4 };
const ALWAYS = Number.POSITIVE_INFINITY;

/** Gives the most that the sink said it held. */
async function writeMebibytes(sink, mebibytes) {
  let peak = 0;
  for (const id of range(Math.floor((mebibytes * MIB) / TEXT.length))) {
    await sink.write({ id, text: TEXT });
    peak = Math.max(peak, sink.metrics().bufferedBytes);
  }
  return peak;
}

for (const version of ['V1', 'V2']) {
  test(`${version}: ten times the rows between checkpoints take no more memory`, async (t) => {
    const { emulator, open } = await setUp(t, { discard: true });
    const sink = await open({ ...exactlyOnce(), ...SMALL, version, flushBytes: 2 * MIB });
    for (const mebibytes of [3, 30]) {
      const peak = await writeMebibytes(sink, mebibytes);
      assert(peak > 0 && peak < 1.5 * MIB, `${peak} bytes were held`);
      await sink.checkpoint(mebibytes);
    }
    const committed = emulator.transactions().filter(({ state }) => state === 'VISIBLE');
    const bytes = committed.reduce((sum, transaction) => sum + transaction.bytes, 0);
    assert(bytes > 32 * MIB && bytes === sink.metrics().totalFlushBytes);
    assert(sink.metrics().totalSpilledBytes > 10 * MIB);
  });
}

test('spilled rows are replayed under a new label, and leave no file', async (t) => {
  const { emulator, open, assertLoaded, labelsIn } = await setUp(t);
  const spillDirectory = temporaryFolder();
  const sink = await open({ ...exactlyOnce(), maxBufferBytes: MIB, spillDirectory });
  emulator.inject({ on: 'prepare', fail: 'tablet writer failed' });
  await sink.write(rows(0, 80, TEXT));
  await sink.checkpoint(80);
  await assertLoaded(80);
  assert.deepEqual(await emulator.query('SELECT text FROM events GROUP BY text'), [{ text: TEXT }]);
  assert(sink.metrics().totalSpilledBytes > 2 * MIB);
  assert.deepEqual([labelsIn('ABORTED').length, fs.readdirSync(spillDirectory)], [1, []]);
});

test('a full disk and a missing spill directory are clear errors', async (t) => {
  const { open, assertLoaded } = await setUp(t);
  const spill = async (spillDirectory) => {
    const sink = await open({ ...exactlyOnce(memoryStore()), maxBufferBytes: MIB, spillDirectory });
    const error = await failure(writeMebibytes(sink, 8), 'SPILL_FAILED');
    assert(error.message.includes(spillDirectory));
    return error.message;
  };
  assert.match(await spill(join(temporaryFolder(), 'absent')), /ENOENT/);
  const { writeSync } = fs;
  t.mock.method(fs, 'writeSync', (file, ...rest) => {
    if (file > 2) throw Object.assign(new Error('no space left on device'), { code: 'ENOSPC' });
    return writeSync(file, ...rest);
  });
  assert.match(await spill(temporaryFolder()), /the disk is full/);
  await assertLoaded(0);
});

test('at least once, a stalled server stops the producer and ages the oldest row', async (t) => {
  const { emulator, open } = await setUp(t, { discard: true });
  const release = deferred();
  emulator.inject({ on: 'commit', before: () => release.promise });
  const sink = await open(SMALL);
  let isDone = false;
  const writing = writeMebibytes(sink, 8).finally(() => {
    isDone = true;
  });
  await until(() => sink.metrics().oldestUncommittedRowAgeMs > 300);
  assert.equal(isDone, false);
  release.resolve();
  assert((await writing) < 1.5 * MIB);
  await sink.flush();
  assert.deepEqual([sink.metrics().totalSpilledBytes, sink.metrics().oldestUncommittedRowAgeMs], [0, 0]);
});

test('too many versions backs off, longer each time and with jitter', async (t) => {
  const { emulator, open, assertLoaded } = await setUp(t);
  const timers = await import('node:timers/promises');
  const pauses = t.mock.method(timers.default, 'setTimeout', async () => {});
  const events = [];
  const sink = await open({ retryIntervalMs: 1000, onEvent: (event) => events.push(event) });
  const fail = 'Failed to load data into tablet 1, because of too many versions, current/limit: 1001/1000.';
  emulator.inject({ on: 'prepare', fail, times: 3 });
  await sink.write(rows(0, 3));
  await sink.flush();
  await assertLoaded(3);
  assert.deepEqual(
    events.map(({ type, kind }) => kind ?? type),
    ['overload', 'overload', 'overload', 'commit'],
  );
  const shares = pauses.mock.calls.map((call, at) => call.arguments[0] / (4000 * 2 ** at));
  assert(new Set(shares).size === 3 && shares.every((share) => share >= 0.5 && share < 1), `${shares}`);

  emulator.inject({ on: 'prepare', fail, times: ALWAYS });
  await sink.write(rows(3, 6));
  assert.match((await failure(sink.flush(), 'LOAD_FAILED')).nextStep, /larger batches/);
});

test('while the server is slow, commits get fewer and larger', async (t) => {
  const { emulator, open, assertLoaded, labelsIn } = await setUp(t);
  const release = deferred();
  emulator.inject({ on: 'prepare', before: () => release.promise });
  const sink = await open({ flushIntervalMs: 1 });
  await sink.write({ id: 0 });
  await until(() => labelsIn('PREPARE').length === 1);
  for (const id of range(10, (at) => at + 1)) {
    await sink.write({ id });
    await until(() => sink.metrics().rowsPerLane[0] > id);
  }
  release.resolve();
  await sink.flush();
  await assertLoaded(11);
  assert.equal(labelsIn('VISIBLE').length, 2);
});

async function loadTables({ emulator, open, options, assertLoaded }, more) {
  const sink = await open({ parallelism: 2, ...more });
  const names = range(20, (index) => `t${index}`);
  for (const table of names) {
    await emulator.query(`CREATE TABLE ${table} ${DUPLICATES}`);
    await (await sink.table({ table, schema: options.schema })).write(rows(0, 2));
  }
  await sink.checkpoint(1);
  for (const table of names) await assertLoaded(2, table);
}

for (const [mode, options] of MODES) {
  test(`${mode}: 20 tables keep within a cap of 4`, async (t) => {
    const cluster = await setUp(t);
    const counts = [];
    const before = () => counts.push(cluster.labelsIn('PREPARE', 'PREPARED').length);
    cluster.emulator.inject({ on: ['prepare', 'stream-load'], before, times: ALWAYS });
    await loadTables(cluster, { ...options(), maxOpenTransactions: 4 });
    assert(counts.length >= 20 && Math.max(...counts) <= 4, `${counts}`);
  });

  test(`${mode}: a server limit of 3 running transactions is backpressure`, async (t) => {
    await loadTables(await setUp(t, { config: { max_running_txn_num_per_db: 3 } }), options());
  });
}

test('a checkpoint past the cap is refused if its store keeps no batches', async (t) => {
  const cluster = await setUp(t);
  const options = { ...exactlyOnce(memoryStore()), maxOpenTransactions: 4 };
  await failure(loadTables(cluster, options), 'TOO_MANY_TRANSACTIONS');
  assert.deepEqual(cluster.labelsIn('PREPARED', 'VISIBLE'), []);
  await failure(cluster.open({ ...options, version: 'V1' }), 'INVALID_OPTION');
});
