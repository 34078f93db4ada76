import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { startEmulator } from '../../dist/src/emulator/index.js';
import { openSink } from '../../dist/src/engine/create-sink.js';
import { runLane } from '../../dist/src/engine/lane/lane.js';
import { range, temporaryFolder } from '../features/cluster.mjs';

export { range, temporaryFolder };

const COLUMNS = [
  { name: 'id', type: 'INT', nullable: false },
  { name: 'text', type: 'VARCHAR(60000)' },
];
export const DUPLICATES = '(id INT NOT NULL, text VARCHAR(60000)) DUPLICATE KEY (id)';
export const KEYED = { table: 'keyed', schema: { columns: COLUMNS, primaryKey: ['id'] } };
/** Lanes in the test's own thread start at once. Tests about workers use real ones. */
const IN_THREAD = { run: runLane, destroy: async () => {} };

export const rows = (from, to, text = 'x') => range(to - from, (at) => ({ id: from + at, text }));
export const exactlyOnce = (checkpoints = temporaryFolder()) => ({ semantic: 'exactly-once', checkpoints });

/** Each semantic with each interface, as [name, a function that gives the options]. */
export const MODES = ['V1', 'V2'].flatMap((version) => [
  [`at least once, ${version}`, () => ({ version })],
  [`exactly once, ${version}`, () => ({ version, ...exactlyOnce() })],
]);

/** An emulator with the table `events`, in which doubles show, and the table `keyed`. It ends with the test. */
export async function setUp(t, emulatorOptions = {}, definition = DUPLICATES) {
  const emulator = await startEmulator(emulatorOptions);
  const sinks = [];
  t.after(async () => {
    await Promise.all(sinks.map((sink) => sink.abort()));
    await emulator.close();
  });
  await emulator.query(`CREATE DATABASE test; USE test; CREATE TABLE events ${definition};
    CREATE TABLE keyed (id INT NOT NULL, text VARCHAR(60000)) PRIMARY KEY (id)`);
  const options = {
    ...{ loadUrl: emulator.loadUrl, username: 'root', password: emulatorOptions.password },
    ...{ database: 'test', table: 'events', schema: { columns: COLUMNS } },
    ...{ parallelism: 1, retryIntervalMs: 1, flushIntervalMs: 600_000 },
  };
  const ids = async (table = 'events') =>
    (await emulator.query(`SELECT id FROM ${table} ORDER BY id`)).map(({ id }) => Number(id));
  const labelsIn = (...states) =>
    emulator.transactions().flatMap(({ label, state }) => (states.includes(state) ? [label] : []));
  return {
    emulator,
    options,
    ids,
    labelsIn,
    async open(more = {}, internals = { host: IN_THREAD }) {
      const sink = await openSink({ ...options, ...more }, internals);
      sinks.push(sink);
      return sink;
    },
    /** The ids from 0 to `count` - 1 are there once each, and no transaction is open. */
    async assertLoaded(count, table) {
      assert.deepEqual(await ids(table), range(count));
      assert.deepEqual(labelsIn('PREPARE', 'PREPARED'), []);
    },
  };
}

/** Gives the error, once its code is checked. */
export async function failure(promise, code) {
  const error = await promise.then(
    () => assert.fail(`It succeeded, where ${code} was expected.`),
    (thrown) => thrown,
  );
  assert.equal(error.code, code, error.stack);
  return error;
}

export async function until(condition) {
  for (const deadline = Date.now() + 30_000; !(await condition()); await sleep(5))
    assert(Date.now() < deadline, `It never came true: ${condition}`);
}

/** A server on loopback that ends with the test. Gives its origin. */
export async function serve(t, listener, server = createServer()) {
  server.on('request', listener).on('checkContinue', listener);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

/** Gives `host:port` of an FE that has stopped. */
export async function stoppedFrontend(emulator, index) {
  await emulator.stopFrontend(index);
  return new URL(emulator.loadUrl.split(';')[index]).host;
}

export function recordingLogger() {
  const lines = [];
  const log = (fields, message) => lines.push(`${message} ${JSON.stringify(fields)}`);
  return { lines, debug() {}, info: log, warn: log, error: log };
}

export function memoryStore(record) {
  const store = {
    record,
    load: async () => store.record,
    async save(text) {
      store.record = text;
    },
  };
  return store;
}
