import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as turn } from 'node:timers/promises';
import { eventually, head, openSocket, setUp } from './client.mjs';

const DISCARD = { discard: true };
const LINE = 'PUT /api/db/t/_stream_load';

test('bytes are counted and nothing is kept, for any table', async (t) => {
  const { emulator, streamLoad, call, load, rows } = await setUp(t, undefined, DISCARD);
  const body = Buffer.alloc(5_000_000, '0\r\n\r\n');
  assert.equal((await streamLoad(body, {}, 'never_created')).LoadBytes, body.length);
  await call('begin', 'a');
  await load('a', body);
  await load('a', body, { 'transfer-encoding': 'chunked' });
  assert.equal((await call('commit', 'a')).LoadBytes, 2 * body.length);
  assert.deepEqual(await rows(), []);
  assert.equal(emulator.transactions()[0].headers['content-length'], `${body.length}`);
});

test('labels, size limits and cuts work as in full mode', async (t) => {
  const config = { streaming_load_max_mb: 1 };
  const { emulator, streamLoad, state } = await setUp(t, undefined, { ...DISCARD, config });
  await streamLoad('x', { label: 'a' });
  assert.equal((await streamLoad('x', { label: 'a' })).Status, 'Label Already Exists');
  assert.match((await streamLoad(Buffer.alloc(2 ** 20 + 1))).Message, /exceed limit/);
  emulator.inject({ on: 'stream-load', drop: { afterBytes: 3 } });
  await assert.rejects(streamLoad('abcdef', { label: 'b' }));
  await eventually(async () => (await state('b')) === 'ABORTED');
  assert.equal(emulator.transactions().at(-1).bytes, 3);

  for (const [label, ending] of [
    ['closed', ''],
    ['garbled', 'xyz\r\n'],
  ]) {
    const { socket } = await openSocket(t, emulator.backendAddress);
    socket.write(`${head(LINE, { label, 'transfer-encoding': 'chunked' })}1\r\nx\r\n`);
    await eventually(async () => (await state(label)) === 'PREPARE');
    if (ending) socket.write(ending);
    else socket.destroy();
    await eventually(async () => (await state(label)) === 'ABORTED');
  }
});

test('the framing is followed wherever the reads end', async (t) => {
  const { emulator } = await setUp(t, undefined, DISCARD);
  const { socket, until } = await openSocket(t, emulator.backendAddress);
  const chunked = `${head(LINE, { 'Transfer-Encoding': 'chunked' })}A;a=b\r\n0\r\n\r\n56789\r\n1\r\n\n\r\n0\r\nx: y\r\n\r\n`;
  const requests = `${chunked}${head(LINE, { 'Content-Length': 4 })}\r\n\r\n`;
  for (const step of [1, 7, requests.length]) {
    for (let at = 0; at < requests.length; at += step) {
      socket.write(requests.slice(at, at + step));
      await turn();
    }
    const replies = await until(/LoadBytes.*LoadBytes.*\}/s);
    assert.deepEqual(replies.match(/(?<="LoadBytes": )\d+/g), ['11', '4']);
  }
});
