import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startEmulator } from '../../dist/src/emulator/index.js';
import { eventually, setUp } from './client.mjs';

const RESET = { code: /ECONNRESET|EPIPE/ };

test("a failure comes in its node's shape, with the rollback that goes with it", async (t) => {
  const { emulator, streamLoad, call, load, state } = await setUp(t);
  emulator.inject({ on: 'stream-load', node: 'fe', fail: 'No backend alive.' });
  emulator.inject({ on: 'stream-load', fail: 'too many versions', times: 2 });
  const statuses = [];
  for (let attempt = 0; attempt < 4; attempt++) statuses.push((await streamLoad('1\ta', { label: 'a' })).Status);
  assert.deepEqual(statuses, ['FAILED', 'Fail', 'Fail', 'Success']);

  await call('begin', 'b');
  for (const [status, then] of [
    ['TXN_IN_PROCESSING', 'PREPARE'],
    ['MEM_LIMIT_EXCEEDED', 'ABORTED'],
  ]) {
    emulator.inject({ on: 'load', fail: { status, message: 'no' } });
    assert.equal((await load('b', '1\ta\n')).Status, status);
    assert.equal(await state('b'), then);
  }
});

test('a connection is dropped before, during or after a load', async (t) => {
  const { emulator, streamLoad, state } = await setUp(t);
  for (const [drop, then] of [
    ['before', 'UNKNOWN'],
    [{ afterBytes: 2 }, 'ABORTED'],
    ['after', 'VISIBLE'],
  ]) {
    emulator.inject({ on: 'stream-load', drop });
    await assert.rejects(streamLoad('1\tabc', { label: then }), RESET);
    await eventually(async () => (await state(then)) === then);
  }
});

test('a cut keeps exactly the bytes before it', async (t) => {
  const { emulator, call, load, rows } = await setUp(t);
  await call('begin', 'a');
  emulator.inject({ on: 'load', drop: { afterBytes: 4 } });
  await assert.rejects(load('a', '1\tabcdef\n'), RESET);
  await eventually(async () => (await call('commit', 'a')).Status === 'OK');
  assert.deepEqual(await rows(), [['1', 'ab']]);
});

test('a commit that is never answered has happened, and close() ends the wait', async (t) => {
  const { emulator, call, load, state } = await setUp(t);
  await call('begin', 'a');
  await load('a', '1\ta\n');
  emulator.inject({ on: 'commit', hang: 'after' });
  const waiting = assert.rejects(call('commit', 'a'), RESET);
  await eventually(async () => (await state('a')) === 'VISIBLE');
  await emulator.close();
  await waiting;
});

test('reply stands in for the call, and replaceReply only for its answer', async (t) => {
  const { emulator, streamLoad, rows } = await setUp(t);
  emulator.inject({ on: 'stream-load', label: 'a', reply: { status: 502, body: 'Bad Gateway' } });
  emulator.inject({ on: 'stream-load', label: /^b/, replaceReply: { body: { Status: 'Fail' } } });
  assert.equal((await streamLoad('2\tb', { label: 'b1' })).Status, 'Fail');
  assert.equal((await streamLoad('1\ta', { label: 'a' })).http, 502);
  assert.deepEqual(await rows(), [['2', 'b']]);
});

test('a publish timeout is a commit that shows later, in each of its three wordings', async (t) => {
  const { emulator, streamLoad, call, load, state, rows } = await setUp(t);
  emulator.inject({ on: ['stream-load', 'commit'], publishDelayMs: 60_000, times: Infinity });
  assert.equal((await streamLoad('1\ta')).Status, 'Publish Timeout');
  for (const [k, label] of [
    [2, 'direct'],
    [3, 'prepared'],
  ]) {
    await call('begin', label);
    await load(label, `${k}\ta\n`);
  }
  await call('prepare', 'prepared');
  assert.equal((await call('commit', 'direct')).Status, 'PUBLISH_TIMEOUT');
  assert.match((await call('commit', 'prepared')).Message, /publish timeout: \d+/);
  assert.deepEqual([await state('prepared'), await rows()], ['COMMITTED', []]);
  emulator.advanceClock(60_000);
  assert.equal((await rows()).length, 3);
});

test('a function sees every hop, and hooks run around the effect', async (t) => {
  const { emulator, streamLoad, rows } = await setUp(t);
  const seen = [];
  const count = async () => seen.push((await rows()).length);
  const remove = emulator.inject(({ call, node, final }) => {
    seen.push(`${call} at ${node}`);
    return final ? { delayMs: 1, before: count, after: count } : undefined;
  });
  await streamLoad('1\ta');
  remove();
  await streamLoad('2\tb');
  assert.deepEqual(seen, ['stream-load at fe', 'stream-load at be', 0, 1]);
});

test('transactions() keeps the history, without credentials', async (t) => {
  const { emulator, streamLoad } = await setUp(t);
  await streamLoad('1\ta', { label: 'a', warehouse: 'etl' });
  emulator.forgetLabels();
  const [{ headers, ...rest }] = emulator.transactions();
  assert.deepEqual(rest, {
    label: 'a',
    database: 'db',
    table: 't',
    state: 'VISIBLE',
    rows: 1,
    bytes: 3,
    warehouse: 'etl',
  });
  assert.deepEqual([headers.label, headers.authorization], ['a', undefined]);
});

test('a misspelt option, setting or fault is refused', async (t) => {
  await assert.rejects(startEmulator({ shareData: true }), /no option 'shareData'/);
  await assert.rejects(startEmulator({ config: { label_keep: 1 } }), /label_keep is not emulated/);
  const { emulator } = await setUp(t);
  assert.throws(() => emulator.inject({ on: 'comit' }), /'on' is one of/);
  assert.throws(() => emulator.inject({ on: 'commit', dorp: 'after' }), /no field 'dorp'/);
  assert.throws(() => emulator.inject({ on: 'commit', drop: true }), /drop and hang take/);
});
