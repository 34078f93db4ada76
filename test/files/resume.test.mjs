import assert from 'node:assert/strict';
import { utimesSync } from 'node:fs';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { startCluster } from './support.mjs';

const scene = await startCluster();
const COLUMNS = 'id INT, note VARCHAR(2000)';
const FLAGS = ['--checkpoints', 'state', '--checkpoint-interval', '0', '--rejects', 'bad.ndjson'];
const ROW_COUNT = 1500;
const NOTE = `two\nlines ${'é'.repeat(500)}`;
const IDS = Array.from({ length: ROW_COUNT }, (_, id) => id);
const isBad = (id) => id % 100 === 50;
const cell = (id) => (isBad(id) ? `bad${id}` : id);
const CSV = `id,note\n${IDS.map((id) => `${cell(id)},"${NOTE}"\n`).join('')}`;

/** Sends the signal when the server sees the `count`th such call of this run. */
async function signalAt(table, args, { signal, call, moment, count }) {
  const { child, done } = table.start(args);
  let seen = 0;
  const send = async () => {
    if (++seen !== count) return;
    child.kill(signal);
    if (signal === 'SIGKILL') await done;
  };
  const remove = table.emulator.inject({ on: call, times: Number.POSITIVE_INFINITY, [moment]: send });
  return done.finally(remove);
}

async function assertLoadedOnce(table) {
  const good = IDS.filter((id) => !isBad(id));
  assert.deepEqual(
    await table.rows(),
    good.map((id) => [String(id), NOTE]),
  );
  assert.deepEqual(
    table.rejects().map(({ row }) => /bad\d+/.exec(row)[0]),
    IDS.filter(isBad).map(cell),
  );
}

const KILLS = {
  'CSV, after a prepare': [CSV, { call: 'prepare', moment: 'after' }],
  'gzipped UTF-16, before a commit': [
    gzipSync(Buffer.from(`\ufeff${CSV.replaceAll(',', ', ')}`, 'utf16le')),
    { call: 'commit', moment: 'before' },
  ],
  'a JSON array, after a commit': [
    JSON.stringify(
      IDS.map((id) => ({ id: cell(id), note: NOTE })),
      null,
      1,
    ),
    { call: 'commit', moment: 'after' },
  ],
};

for (const [name, [content, when]] of Object.entries(KILLS)) {
  test(`a killed load resumes with no row lost or doubled: ${name}`, async () => {
    const table = await scene(COLUMNS, { data: content });
    const args = ['data', ...FLAGS, '--parallelism', '2'];
    const killed = await signalAt(table, args, { ...when, signal: 'SIGKILL', count: 3 });
    assert.equal(killed.signal, 'SIGKILL', killed.stderr);
    const { code, stderr } = await table.load(args);
    assert.equal(code, 6, stderr);
    assert.match(stderr, /resuming at (?:line|item) \d+/);
    await assertLoadedOnce(table);
  });
}

test('Ctrl-C prints how to resume; a changed file is refused, and a touched or finished one is not loaded again', async () => {
  const table = await scene(COLUMNS, { 'my data.csv': CSV });
  const args = ['my data.csv', ...FLAGS];
  const stopped = await signalAt(table, args, { signal: 'SIGINT', call: 'prepare', moment: 'before', count: 1 });
  assert.equal(stopped.code, 130, stopped.stderr);
  assert.match(
    stopped.stderr,
    /Interrupted before line \d+.*To resume.*starrocks-ingest load .*'my data.csv' --checkpoints state/s,
  );

  table.write('my data.csv', CSV.replace('1499,', '1498,'));
  const changed = await table.load(args);
  assert.equal(changed.code, 4);
  assert.match(changed.stderr, /my data\.csv: it has changed/);

  table.write('my data.csv', CSV);
  assert.equal((await table.load(args)).code, 6);
  utimesSync(table.path('my data.csv'), 1, 1);
  assert.match((await table.load(args)).stderr, /1 of 1 files were loaded by an earlier run/);
  await assertLoadedOnce(table);
});

test('Ctrl-C on a pipe that has gone quiet commits its whole rows, and no part of one', async () => {
  const table = await scene(COLUMNS);
  const { child, done } = table.start(['-', '--json']);
  table.emulator.inject({ on: 'begin', label: /./, after: () => child.kill('SIGINT') });
  child.stdin.write(`id,note\n${`1,${'x'.repeat(1000)}\n`.repeat(2000)}2,cut sh`);
  const { code, stdout, stderr } = await done;
  assert.equal(code, 130, stderr);
  const ids = (await table.rows('id')).flat();
  assert.deepEqual(new Set(ids), new Set(['1']));
  assert.equal(JSON.parse(stdout).rows, ids.length);
  assert.match(stderr, new RegExp(`before line ${ids.length + 2} .*--checkpoints`, 's'));
});
