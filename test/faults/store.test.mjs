import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { deferred } from '../../dist/src/util/promises.js';
import { exactlyOnce, failure, memoryStore, rows, setUp, temporaryFolder, until } from './support.mjs';

async function loadAndClose(sink, from, to) {
  await sink.write(rows(from, to));
  await sink.checkpoint({ next: to });
  await sink.close();
}

for (const [name, folder] of [
  ['a folder', () => temporaryFolder()],
  ['a new folder with a long path', () => join(temporaryFolder(), 'deep'.repeat(30), 'state')],
]) {
  test(`${name} takes one live sink, and is free again after it`, async (t) => {
    const { open } = await setUp(t);
    const options = exactlyOnce(folder());
    const attempts = await Promise.allSettled([open(options), open(options), open(options)]);
    const outcomes = attempts.map(({ reason }) => reason?.code ?? 'open');
    assert.deepEqual(outcomes.sort(), ['STORE_LOCKED', 'STORE_LOCKED', 'open']);
    await loadAndClose(attempts.find(({ value }) => value).value, 0, 3);
    assert.deepEqual(readdirSync(options.checkpoints).sort(), ['checkpoint', 'checkpoint-was-saved']);
    assert.deepEqual((await open(options)).position, { next: 3 });
  });
}

test('a damaged store is reported and left as it is', async (t) => {
  const { open } = await setUp(t);
  const options = exactlyOnce();
  const file = join(options.checkpoints, 'checkpoint');
  await loadAndClose(await open(options), 0, 3);
  const good = readFileSync(file, 'utf8');
  const damages = [
    ['', /does not start/],
    ['\0'.repeat(good.length), /does not start/],
    [good.slice(0, -5), /checksum/],
    [good.replace('"next":3', '"next":2'), /checksum/],
    [good.replace(' 1 ', ' 2 '), /format version 2/],
  ];
  for (const [text, reason] of damages) {
    writeFileSync(file, text);
    assert.match((await failure(open(options), 'STORE_DAMAGED')).message, reason);
    assert.equal(readFileSync(file, 'utf8'), text);
  }
  rmSync(file);
  assert.match((await failure(open(options), 'STORE_DAMAGED')).message, /has lost its file/);

  // A save that was cut short leaves the record before it in force.
  writeFileSync(file, good);
  writeFileSync(`${file}.new`, good.slice(0, 20));
  assert.deepEqual((await open(options)).position, { next: 3 });
});

test('a saved batch that is damaged is never loaded', async (t) => {
  const { emulator, open, ids, assertLoaded } = await setUp(t);
  const options = { ...exactlyOnce(), version: 'V1', maxRetries: 0 };
  const sink = await open(options);
  await sink.write(rows(0, 3));
  await sink.checkpoint(3);
  emulator.inject({ on: 'stream-load', fail: 'No backend alive.' });
  await sink.write(rows(3, 6));
  await failure(sink.checkpoint(6), 'LOAD_FAILED');
  const name = readdirSync(options.checkpoints).find((one) => one.endsWith('.batch'));
  const file = join(options.checkpoints, name);
  const good = readFileSync(file, 'latin1');
  for (const text of [good.replace('5\x01x', '5\x01y'), good.slice(0, -4), '']) {
    writeFileSync(file, text, 'latin1');
    await failure(open(options), 'STORE_DAMAGED');
    assert.deepEqual(await ids(), [0, 1, 2]);
  }
  writeFileSync(file, good, 'latin1');
  assert.equal((await open(options)).position, 6);
  await assertLoaded(6);
  assert(!existsSync(file));
});

for (const version of ['V1', 'V2']) {
  test(`${version}: after a wipe, new rows under the same prefix are loaded`, async (t) => {
    const { open, assertLoaded } = await setUp(t);
    const options = { ...exactlyOnce(), version, labelPrefix: 'same' };
    await loadAndClose(await open(options), 0, 3);
    rmSync(options.checkpoints, { recursive: true });
    const sink = await open(options);
    assert.equal(sink.position, undefined);
    await loadAndClose(sink, 3, 6);
    await assertLoaded(6);
  });
}

test('a full disk under the store commits nothing', { skip: !existsSync('/dev/full') }, async (t) => {
  const { open, assertLoaded } = await setUp(t);
  const options = exactlyOnce();
  const sink = await open(options);
  symlinkSync('/dev/full', join(options.checkpoints, 'checkpoint.new'));
  await sink.write(rows(0, 3));
  assert.match((await failure(sink.checkpoint(3), 'STORE_FAILED')).message, /the disk is full/);
  rmSync(join(options.checkpoints, 'checkpoint.new'));
  assert.equal((await open(options)).position, undefined);
  await assertLoaded(0);
});

for (const lands of [false, true]) {
  test(`a failed save that ${lands ? 'landed' : 'did not land'} is settled by the next start`, async (t) => {
    const { open, labelsIn, assertLoaded } = await setUp(t);
    const store = memoryStore();
    const save = async (record) => {
      if (lands || !record.includes('waves')) await store.save(record);
      if (record.includes('waves')) throw new Error('connection lost');
    };
    const sink = await open(exactlyOnce({ load: store.load, save }));
    await sink.write(rows(0, 3));
    assert.equal((await failure(sink.checkpoint(3), 'STORE_FAILED')).cause.message, 'connection lost');
    assert.equal(labelsIn('PREPARED').length, 1);
    assert.equal((await open(exactlyOnce(store))).position, lands ? 3 : undefined);
    await assertLoaded(lands ? 3 : 0);
  });
}

test('abort() waits for a save under way, leaves its transactions prepared, and saves no more', async (t) => {
  const { open, labelsIn } = await setUp(t);
  const calls = [];
  const release = deferred();
  const store = {
    load: async () => undefined,
    save: async (record) => calls.push('save') && record.includes('waves') && (await release.promise),
    close: async () => calls.push('close'),
  };
  const sink = await open(exactlyOnce(store));
  await sink.write(rows(0, 3));
  const checkpoint = failure(sink.checkpoint(3), 'SINK_CLOSED');
  await until(() => calls.length === 2);
  const aborted = sink.abort();
  setTimeout(() => release.resolve(calls.push('saved')), 50);
  await Promise.all([aborted, checkpoint]);
  assert.deepEqual(calls, ['save', 'save', 'saved', 'close']);
  assert.equal(labelsIn('PREPARED').length, 1);
});

test('a store that cannot be read is not taken for an empty one', async (t) => {
  const { open } = await setUp(t);
  const save = () => assert.fail('saved');
  await failure(open(exactlyOnce({ load: () => Promise.reject(new Error('down')), save })), 'STORE_FAILED');
  await failure(open(exactlyOnce({ load: async () => '', save })), 'STORE_DAMAGED');
});
