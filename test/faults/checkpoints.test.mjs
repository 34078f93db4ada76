import assert from 'node:assert/strict';
import { test } from 'node:test';
import { deferred } from '../../dist/src/util/promises.js';
import { exactlyOnce, failure, KEYED, memoryStore, range, rows, setUp, temporaryFolder, until } from './support.mjs';

const EXTERNAL = exactlyOnce('external');

test('all lanes prepare, then the decision is saved, then all commit, while later rows flow', async (t) => {
  const { open, ids, labelsIn, assertLoaded } = await setUp(t);
  const [saving, release] = [deferred(), deferred()];
  const save = async (record) => record.includes('waves') && (saving.resolve() ?? (await release.promise));
  const sink = await open({ ...exactlyOnce({ load: async () => undefined, save }), ...KEYED, parallelism: 3 });
  await sink.write(rows(0, 30));
  const first = sink.checkpoint(30);
  await saving.promise;
  assert.equal(labelsIn('PREPARED').length, 3);
  await sink.write(rows(30, 90, 'x'.repeat(50_000)));
  await until(() => labelsIn('PREPARE').length === 3);
  assert.deepEqual([await ids('keyed'), sink.position], [[], undefined]);
  release.resolve();
  await first;
  assert.deepEqual([await ids('keyed'), sink.position], [range(30), 30]);
  await sink.checkpoint(90);
  await assertLoaded(90, 'keyed');
});

test('if one lane cannot prepare, none commits', async (t) => {
  const { emulator, open, labelsIn, assertLoaded } = await setUp(t);
  const options = { ...exactlyOnce(), ...KEYED, parallelism: 3, maxRetries: 0 };
  const sink = await open(options);
  const before = () => until(() => labelsIn('PREPARED').length === 2);
  emulator.inject({ on: 'prepare', before, fail: 'disk error' });
  await sink.write(rows(0, 30));
  await failure(sink.checkpoint(30), 'LOAD_FAILED');
  await assertLoaded(0, 'keyed');
  assert.equal((await open(options)).position, undefined);
});

for (const version of ['V1', 'V2']) {
  test(`${version}: a checkpoint with no rows opens no transaction, and saves its position`, async (t) => {
    const { emulator, open } = await setUp(t);
    const options = { ...exactlyOnce(), version };
    const sink = await open(options);
    await sink.checkpoint({ file: 'é', offset: null });
    await failure(sink.checkpoint(1n), 'INVALID_CALL');
    await sink.abort();
    assert.deepEqual((await open(options)).position, { file: 'é', offset: null });
    assert.deepEqual(emulator.transactions(), []);
  });

  test(`${version}: close() rolls back the rows after the last checkpoint, and counts them`, async (t) => {
    const { open, assertLoaded } = await setUp(t);
    const sink = await open({ ...exactlyOnce(), version, flushRows: 2 });
    await sink.write(rows(0, 3));
    const checkpoint = sink.checkpoint(3);
    await sink.write(rows(3, 10));
    assert.equal((await failure(sink.close(), 'UNCOMMITTED_ROWS')).rowCount, 7);
    await checkpoint;
    await assertLoaded(3);
  });
}

test('at least once, a checkpoint saves its position only after the flush', async (t) => {
  const { emulator, open, ids } = await setUp(t);
  const options = { checkpoints: temporaryFolder(), maxRetries: 0 };
  const sink = await open(options);
  await sink.write(rows(0, 3));
  await sink.checkpoint(3);
  emulator.inject({ on: 'commit', fail: 'get database write lock timeout' });
  await sink.write(rows(3, 6));
  await failure(sink.checkpoint(6), 'LOAD_FAILED');
  assert.deepEqual([(await open(options)).position, await ids()], [3, range(3)]);
});

test('a rollback that fails is repeated in the background', async (t) => {
  const { emulator, open, ids, labelsIn } = await setUp(t);
  const sink = await open();
  emulator.inject({ on: 'prepare', drop: 'after' });
  emulator.inject({ on: ['state', 'rollback'], drop: 'before', times: 2 });
  await sink.write(rows(0, 3));
  await sink.flush();
  await until(() => labelsIn('PREPARED').length === 0);
  assert.deepEqual([await ids(), labelsIn('ABORTED').length], [range(3), 1]);
});

test('a transaction whose BE does not answer the rollback is cancelled at the FE', async (t) => {
  const { emulator, open, assertLoaded } = await setUp(t);
  const sink = await open();
  emulator.inject({ on: 'load', drop: 'after' });
  emulator.inject({ on: 'rollback', node: 'be', drop: 'before', times: Number.POSITIVE_INFINITY });
  await sink.write(rows(0, 3));
  await sink.flush();
  await assertLoaded(3);
});

test('two phases: a stored record is committed, at once or by the next start, and any other is not', async (t) => {
  const { open, ids, assertLoaded } = await setUp(t);
  const first = await open(EXTERNAL);
  await first.write(rows(0, 3));
  const one = await first.prepare(3);
  assert.deepEqual(await ids(), []);
  await failure(first.prepare(4), 'INVALID_CALL');
  const committed = first.commit(one);
  await failure(first.rollback(one), 'INVALID_CALL');
  await Promise.all([committed, first.commit(one)]);
  await first.write(rows(3, 6));
  const stored = await first.prepare(6);
  await first.abort();

  const second = await open({ ...EXTERNAL, restore: stored });
  assert.equal(second.position, 6);
  const registered = await second.prepare();
  await second.commit(registered);
  await second.write(rows(6, 9));
  await second.prepare(9);
  await second.abort();

  const third = await open({ ...EXTERNAL, restore: registered });
  assert.equal(third.position, 6);
  await third.write(rows(6, 9));
  await third.rollback(await third.prepare(9));
  await assertLoaded(6);
});

test("recover() finishes another sink's record in several sinks at once, and again later", async (t) => {
  const { emulator, open, assertLoaded } = await setUp(t);
  const store = memoryStore();
  const dead = await open({ ...exactlyOnce(store), labelPrefix: 'other', flushRows: 1, maxRetries: 0 });
  emulator.inject({ on: 'commit', fail: 'get database write lock timeout' });
  await dead.write(rows(0, 5));
  await failure(dead.checkpoint(5), 'LOAD_FAILED');
  const own = memoryStore();
  const heirs = await Promise.all([own, memoryStore()].map((one) => open({ ...exactlyOnce(one), table: undefined })));
  assert.deepEqual(await Promise.all(heirs.map((heir) => heir.recover(store.record))), [5, 5]);
  assert.equal(await heirs[0].recover(store.record), 5);
  await assertLoaded(5);
  await failure(heirs[0].recover(own.record), 'INVALID_CALL');
});

test('a record for 60 labels stays under 1 KB', async (t) => {
  const { open, labelsIn } = await setUp(t);
  const sink = await open(EXTERNAL);
  // A barrier between the rows gives each a wave of its own, which is the longest form.
  for (const id of range(60)) {
    const writer = await sink.table({ ...KEYED, properties: { load_mem_limit: id } });
    await writer.write({ id });
  }
  const record = await sink.prepare(60);
  assert.equal(labelsIn('PREPARED').length, 60);
  assert(record.length < 1000, record);
});
