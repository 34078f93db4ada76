// Two sinks under one outside coordinator: both take a step's rows or neither does, wherever the program stops.
import { createSink } from 'starrocks-ingest';
import { startEmulator } from 'starrocks-ingest/emulator';

const TABLES = ['orders', 'payments'];
const emulator = await startEmulator();
await emulator.query('CREATE DATABASE test');
for (const table of TABLES) await emulator.query(`CREATE TABLE test.${table} (id INT) DUPLICATE KEY (id)`);

/** One record for each sink. A real coordinator writes them durably and atomically: that write is the decision. */
let stored = [];

const prepare = (sinks, position) => Promise.all(sinks.map((sink) => sink.prepare(position)));

async function checkpoint(sinks, position) {
  stored = await prepare(sinks, position);
  await Promise.all(sinks.map((sink, index) => sink.commit(stored[index])));
}

/** Commits what the stored records name, and rolls back whatever else the last run left. */
async function start() {
  const { loadUrl, queryUrl } = emulator;
  const options = { loadUrl, queryUrl, database: 'test', username: 'root', parallelism: 1, semantic: 'exactly-once' };
  const sinks = await Promise.all(
    TABLES.map((table, index) => createSink({ ...options, table, checkpoints: 'external', restore: stored[index] })),
  );
  // A record from before the first row lets the next start find this run's transactions.
  await checkpoint(sinks);
  return sinks;
}

/** Writes the next ten rows to each sink, and gives the position after them. */
async function writeStep(sinks) {
  const from = sinks[0].position ?? 0;
  for (const sink of sinks) await sink.write(Array.from({ length: 10 }, (_, at) => ({ id: from + at })));
  return from + 10;
}

const crash = (sinks) => Promise.all(sinks.map((sink) => sink.abort()));

let sinks = await start();
await checkpoint(sinks, await writeStep(sinks));

// A stop before the decision: the step is rolled back, and written again.
await prepare(sinks, await writeStep(sinks));
await crash(sinks);
sinks = await start();
console.log(`stopped before the decision: position ${sinks[0].position}`);

// A stop after the decision: the next start commits the step.
stored = await prepare(sinks, await writeStep(sinks));
await crash(sinks);
sinks = await start();
console.log(`stopped after the decision: position ${sinks[0].position}`);

for (const sink of sinks) await sink.close();
for (const table of TABLES) {
  const [{ n, last }] = await emulator.query(`SELECT COUNT(*) AS n, MAX(id) AS last FROM test.${table}`);
  console.log(`${table}: ${n} rows, up to ${last}`);
}
console.log(`left prepared: ${emulator.transactions().filter(({ state }) => state === 'PREPARED').length}`);
await emulator.close();
