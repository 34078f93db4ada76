// Real processes with real workers: SIGKILL around every step of the protocol, SIGTERM, and workers that die.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { exactlyOnce, failure, rows, setUp, until } from './support.mjs';

const COPIER = fileURLToPath(new URL('copier.mjs', import.meta.url));

/** The copier goes on once `onMessage` has dealt with its message. */
function startCopier(t, job, onMessage = () => {}) {
  const child = fork(COPIER, [JSON.stringify(job)], { stdio: ['ignore', 'pipe', 'inherit', 'ipc'], execArgv: [] });
  t.after(() => child.kill('SIGKILL'));
  const ended = new Promise((resolve, reject) => {
    child.on('message', async (message) => {
      await Promise.resolve(onMessage(message)).catch(reject);
      child.send('go on', () => {});
    });
    Promise.all([once(child, 'exit'), text(child.stdout)]).then(([[code, signal], output]) =>
      resolve({ exit: signal ?? code, output: output.trim() }),
    );
  });
  return { child, ended };
}

/**
 * Each run starts where the one before was killed, so some die while they recover. A number picks the call: the
 * second commit leaves a checkpoint half committed.
 */
const KILLS = {
  V2: [
    ...['before save start', 'after save start', 'before begin', 'after begin', 'before load', 'after load'],
    ...['before prepare', 'after prepare 2', 'before rollback', 'after rollback'],
    ...['before save decision', 'after save decision', 'before commit', 'after commit'],
    ...['before save done', 'after save done', 'before commit 2', 'after save start'],
  ],
  V1: [
    ...['before save batch', 'after save batch', 'after stream-load', 'before save decision', 'after save decision'],
    ...['before stream-load', 'after stream-load', 'before save done', 'after save done'],
    ...['before remove batch', 'after remove batch', 'after stream-load 2'],
  ],
};

for (const [version, kills] of Object.entries(KILLS)) {
  test(`${version}: SIGKILL before and after each step, with other worker counts`, { timeout: 600_000 }, async (t) => {
    const { emulator, options, ids, labelsIn, assertLoaded } = await setUp(t, { transactions: version === 'V2' });
    const store = exactlyOnce();
    let position = 0;
    const started = async (message) => {
      assert(message.position >= position);
      position = message.position;
      assert.deepEqual(await ids(), [...Array(position).keys()]);
      assert.deepEqual(labelsIn('PREPARED'), []);
    };
    const run = (parallelism, killAt) => {
      const all = { ...options, ...store, parallelism, flushRows: 10, maxBufferBytes: 1_000_000, maxRowBytes: 10_000 };
      return startCopier(t, { options: all, checkpoints: 2, rowsEach: 40, killAt }, started);
    };
    for (const [index, kill] of kills.entries()) {
      const [, moment, step, nth = 1] = /^(\w+) (.+?)(?: (\d))?$/.exec(kill);
      const { child, ended } = run([2, 3, 1][index % 3], { moment, step });
      const die = () => child.kill('SIGKILL') && ended;
      let calls = 0;
      const remove = emulator.inject(async ({ call, final }) => {
        if (!final || call !== step || ++calls !== Number(nth)) return undefined;
        if (moment === 'after') return { after: die };
        await die();
        return { drop: 'before' };
      });
      assert.equal((await ended).exit, 'SIGKILL', kill);
      remove();
    }
    assert.equal((await run(4).ended).exit, 0);
    assert(position >= 120, `only ${position} rows came before the last run`);
    // A begin that was on its way at a kill holds no rows, and can only time out.
    emulator.advanceClock(601_000);
    await assertLoaded(position + 80);
    assert.deepEqual(readdirSync(store.checkpoints).sort(), ['checkpoint', 'checkpoint-was-saved']);
  });
}

test('a live process holds the lock, and a killed one does not', async (t) => {
  const { options, open } = await setUp(t);
  const store = exactlyOnce();
  const job = { options: { ...options, ...store }, checkpoints: 1, rowsEach: 3, closeMs: 1 };
  const { child, ended } = startCopier(t, job, async ({ waits }) => {
    await failure(open(store), 'STORE_LOCKED');
    if (waits) child.kill('SIGKILL');
  });
  await ended;
  assert.equal((await open(store)).position, 3);
});

for (const [name, semantic, isSilent, output, loaded] of [
  ['flushes', () => ({}), false, '', 8],
  ['rolls back the rows after the checkpoint', exactlyOnce, false, 'UNCOMMITTED_ROWS 5', 3],
  ['gives up on a silent server', () => ({}), true, 'UNCOMMITTED_ROWS 5', 3],
]) {
  test(`on SIGTERM, close() ${name}, and the process exits by itself`, { timeout: 60_000 }, async (t) => {
    const { emulator, options, assertLoaded } = await setUp(t);
    const closeMs = isSilent ? 300 : 50_000;
    const job = { options: { ...options, ...semantic() }, checkpoints: 1, rowsEach: 3, leaves: 5, closeMs };
    const { child, ended } = startCopier(t, job, ({ waits }) => {
      if (waits && isSilent) emulator.inject({ on: 'prepare', hang: 'before' });
      if (waits) child.kill('SIGTERM');
    });
    assert.deepEqual(await ended, { exit: 0, output });
    await assertLoaded(loaded);
  });
}

for (const [name, code] of [
  ['exits', 'process.exit(3)'],
  ['throws', 'setTimeout(() => { throw new Error("boom"); })'],
]) {
  test(`a worker that ${name} fails every waiting call, and its transaction is rolled back`, async (t) => {
    const { open, labelsIn, assertLoaded } = await setUp(t);
    const options = { ...exactlyOnce(), parallelism: 2, flushRows: 2 };
    const sink = await open(options, {});
    await sink.write(rows(0, 3));
    await until(() => labelsIn('PREPARED').length === 1);
    const producer = `export default ({ lane }) => new Promise(() => { if (lane === 0) ${code}; })`;
    const calls = [sink.produce(`data:text/javascript,${producer}`), sink.write(rows(3, 6)), sink.checkpoint(6)];
    for (const call of [...calls, sink.close()]) await failure(call, 'WORKER_FAILED');
    await assertLoaded(0);
    assert.equal((await open(options)).position, undefined);
  });
}
