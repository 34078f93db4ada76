// SEED and KILL_SECONDS repeat a run or make it longer. The moments of the kills still vary with the machine.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { LAX_MODE } from './support/all-types.mjs';
import { eventually, useMariadb } from './support/fixture.mjs';
import { seeded, Workload } from './support/workload.mjs';

const SEED = Number(process.env.SEED ?? 1);
const SECONDS = Number(process.env.KILL_SECONDS ?? 25);
const MIN_KILLS = 12;
const setUp = useMariadb(['--max-binlog-size=262144']);

async function repeat(f, running, pauseMs, work) {
  const sql = await f.connect();
  await sql(`${LAX_MODE}, time_zone = '+00:00'`);
  while (running()) {
    await work(sql);
    await sleep(pauseMs);
  }
}

/** Lets the command work for a while, or until it starts to change a table, and kills it. */
async function killOnce(f, changes, random) {
  const run = f.command(changes);
  const awaited = random(3) === 0 ? /app\.\w+: |snapshot: |streaming: / : /snapshot: |streaming: |schema-change: /;
  await eventually(() => assert.ok(awaited.test(run.output) || run.child.exitCode !== null, run.output), {
    timeoutMs: 60_000,
  });
  await sleep(random(3) === 0 ? random(40) : random(1200));
  run.child.kill('SIGKILL');
  assert.equal(await run.exit, 'SIGKILL', run.output);
  return run.output;
}

async function killTest(t, seed, { behavior, source, emulator }) {
  const f = await setUp(t, emulator);
  const workload = new Workload(seed, { removals: behavior === 'evolve' });
  await workload.fill(f.sql);
  const changes = {
    behavior,
    source: { 'tables.exclude': 'app._\\.*', 'scan.incremental.snapshot.chunk.size': 25, ...source },
    route: [{ 'source-table': 'app.shard_\\d', 'sink-table': 'app.merged' }],
    pipeline: { parallelism: 2, 'checkpoint.interval': '100ms' },
  };
  let end = Date.now() + SECONDS * 1000;
  const running = () => Date.now() < end;
  const writers = Promise.all([
    repeat(f, running, 25, (sql) => workload.transaction(sql)),
    repeat(f, running, 25, (sql) => workload.transaction(sql)),
    repeat(f, running, 500, (sql) => workload.changeSchema(sql)),
  ]);
  const random = seeded(seed);
  const outputs = [];
  try {
    do outputs.push(await killOnce(f, changes, random));
    while (running() || outputs.length < MIN_KILLS);
  } finally {
    end = 0;
    await writers;
  }

  await f.start(changes);
  await f.settle(90_000);
  const tables = (await f.sql('SHOW TABLES')).flatMap(Object.values).filter((name) => !/^(_|mark)/.test(name));
  const shards = tables.filter((name) => name.startsWith('shard'));
  const own = tables.filter((name) => !shards.includes(name));
  const options = { extraColumns: behavior === 'lenient', timeoutMs: 10_000 };
  try {
    for (const table of own) await f.equal(table, options);
    await f.equal(shards, { ...options, target: 'app.merged' });
    assert.deepEqual((await f.tables()).sort(), [...own, 'merged'].sort());
  } catch (error) {
    t.diagnostic(`${workload.history.join(';\n')}\n${outputs.join('killed\n')}`);
    throw error;
  }
  const inSnapshot = outputs.filter((output) => /snapshot: (?![\s\S]*streaming: )/.test(output)).length;
  const { writes, ddl } = workload.done;
  t.diagnostic(`${outputs.length} kills, ${inSnapshot} while copying; ${writes} writes, ${ddl} schema changes`);
  assert.ok(inSnapshot > 0 && ddl >= 10);
}

const RUNS = [
  ['evolve, by GTID', { behavior: 'evolve' }],
  [
    'evolve, by file and position, shared-data',
    { behavior: 'evolve', source: { 'scan.resume-by': 'file' }, emulator: { sharedData: true } },
  ],
  ['lenient', { behavior: 'lenient' }],
];
for (const [at, [name, settings]] of RUNS.entries()) {
  const seed = SEED * 10 + at;
  test(
    `killed again and again, every table ends equal to its source: ${name} (SEED=${SEED})`,
    { timeout: (SECONDS * 2 + 240) * 1000 },
    (t) => killTest(t, seed, settings),
  );
}
