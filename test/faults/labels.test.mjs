// Labels that the server has forgotten, and transactions that time out.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { resolveSettings } from '../../dist/src/options/settings.js';
import { Client } from '../../dist/src/stream-load/client.js';
import { DUPLICATES, exactlyOnce, failure, range, recordingLogger, rows, setUp, until } from './support.mjs';

const DAY_MS = 86_400_000;

/** Checkpoints 3 rows, and stops a second checkpoint of 3 just before or just after its commit. */
async function interrupted(t, version, moment) {
  const cluster = await setUp(t);
  const options = { ...exactlyOnce(), version };
  const sink = await cluster.open(options);
  await sink.write(rows(0, 3));
  await sink.checkpoint(3);
  let label;
  const remove = cluster.emulator.inject((hop) => {
    if (!hop.final || !['commit', 'stream-load'].includes(hop.call)) return undefined;
    const stop = () => {
      label = hop.label;
      sink.abort();
    };
    if (moment === 'before') stop();
    return { after: stop, hang: moment };
  });
  await sink.write(rows(3, 6));
  await failure(sink.checkpoint(6), 'SINK_CLOSED');
  remove();
  return { ...cluster, label, reopen: (more) => cluster.open({ ...options, ...more }) };
}

function assertWaysOut(error, label) {
  assert.equal(error.label, label);
  assert.match(error.message, new RegExp(`${label}.*resolveLabels.*'rewind'.*'skip'`));
}

test('a forgotten label that cannot have timed out was committed', async (t) => {
  const { emulator, reopen, assertLoaded } = await interrupted(t, 'V2', 'after');
  emulator.forgetLabels();
  assert.equal((await reopen()).position, 6);
  await assertLoaded(6);
});

test('past the prepared timeout, a forgotten label is not guessed at', async (t) => {
  const { emulator, reopen, label, assertLoaded } = await interrupted(t, 'V2', 'after');
  emulator.forgetLabels();
  const later = Date.now() + DAY_MS;
  t.mock.method(Date, 'now', () => later);
  assertWaysOut(await failure(reopen(), 'OUTCOME_UNKNOWN'), label);
  assert.equal((await reopen({ resolveLabels: { [label]: 'skip' } })).position, 6);
  await assertLoaded(6);
});

test('a decided transaction that timed out stops the start, until it is rewound', async (t) => {
  const { emulator, reopen, label, assertLoaded } = await interrupted(t, 'V2', 'before');
  emulator.advanceClock(DAY_MS);
  assertWaysOut(await failure(reopen(), 'TRANSACTION_LOST'), label);
  const sink = await reopen({ resolveLabels: { [label]: 'rewind' } });
  assert.equal(sink.position, 3);
  await sink.write(rows(3, 6));
  await sink.checkpoint(6);
  await assertLoaded(6);
});

test('a finished checkpoint does not depend on the server remembering it', async (t) => {
  const { emulator, reopen, assertLoaded } = await interrupted(t, 'V1', 'after');
  await (await reopen()).abort();
  emulator.forgetLabels();
  assert.equal((await reopen()).position, 6);
  await assertLoaded(6);
});

test('a database that has gone is not taken for a commit', async (t) => {
  const { emulator, reopen } = await interrupted(t, 'V2', 'before');
  await emulator.query('DROP DATABASE test');
  await failure(reopen(), 'TRANSACTION_LOST');
});

for (const [moment, way] of [
  ['before', 'rewind'],
  ['after', 'skip'],
]) {
  test(`V1: a saved batch whose label may have been evicted ${moment} its load waits for '${way}'`, async (t) => {
    const { emulator, reopen, label, assertLoaded } = await interrupted(t, 'V1', moment);
    emulator.forgetLabels();
    assertWaysOut(await failure(reopen(), 'OUTCOME_UNKNOWN'), label);
    assert.equal((await reopen({ resolveLabels: { [label]: way } })).position, 6);
    await assertLoaded(6);
  });
}

test('V1: a label that was committed, evicted and then taken by a late request is not loaded again', async (t) => {
  const { emulator, options, reopen, label, assertLoaded } = await interrupted(t, 'V1', 'after');
  emulator.forgetLabels();
  const client = new Client(resolveSettings(options), new AbortController().signal, () => {});
  const txn = { label, database: 'test', table: 'events' };
  await client.streamLoad(txn, {}, undefined);
  assert.equal(await client.state(txn), 'ABORTED');
  assertWaysOut(await failure(reopen(), 'OUTCOME_UNKNOWN'), label);
  await assertLoaded(6);
});

test('V1: a live sink does not resend under a label that was evicted while the reply was lost', async (t) => {
  const { emulator, open, assertLoaded } = await setUp(t);
  const sink = await open({ ...exactlyOnce(), version: 'V1' });
  await sink.write(rows(0, 3));
  await sink.checkpoint(3);
  emulator.inject({ on: 'stream-load', after: () => emulator.forgetLabels(), drop: 'after' });
  await sink.write(rows(3, 6));
  await failure(sink.checkpoint(6), 'OUTCOME_UNKNOWN');
  await assertLoaded(6);
});

test('V1: a saved batch that the server keeps refusing can be skipped', async (t) => {
  const { open, assertLoaded } = await setUp(
    t,
    {},
    `${DUPLICATES} PARTITION BY RANGE (id) (PARTITION p VALUES LESS THAN ("1"))`,
  );
  const options = { ...exactlyOnce(), version: 'V1' };
  const sink = await open(options);
  await sink.write(rows(0, 3));
  const { label } = await failure(sink.checkpoint(3), 'ROWS_FILTERED');
  assert((await failure(open(options), 'ROWS_FILTERED')).message.includes(`{ '${label}': 'skip' }`));
  assert.equal((await open({ ...options, resolveLabels: { [label]: 'skip' } })).position, 3);
  await assertLoaded(0);
});

test('a slow stream outlasts the timeout of an open transaction', async (t) => {
  const { open, ids, labelsIn } = await setUp(t);
  const logger = recordingLogger();
  const sink = await open({ ...exactlyOnce(), logger, properties: { timeout: 1 }, maxRetries: 10 });
  await sink.write(rows(0, 10, 'x'.repeat(50_000)));
  await until(() => labelsIn('PREPARED').length === 1);
  assert.match(logger.lines.join(), /open for half of its timeout/);
  await sink.write(rows(10, 12));
  await sleep(1100);
  await sink.checkpoint(12);
  assert.deepEqual(await ids(), range(12));
});

test('a prepared transaction is warned of, and no decision is saved once it has expired', async (t) => {
  const { open, labelsIn, assertLoaded } = await setUp(t);
  const logger = recordingLogger();
  const options = { ...exactlyOnce(), logger, flushRows: 2, properties: { prepared_timeout: 1 } };
  const sink = await open(options);
  await sink.write(rows(0, 3));
  await until(() => labelsIn('ABORTED').length === 1 && /prepared for half of its timeout/.test(logger.lines));
  assert.equal((await failure(sink.checkpoint(3), 'TRANSACTION_LOST')).label, labelsIn('ABORTED')[0]);
  assert.equal((await open(options)).position, undefined);
  await assertLoaded(0);
});
