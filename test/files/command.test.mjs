import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { test } from 'node:test';
import { progressLine } from '../../dist/src/cli/load-progress.js';
import { startCluster } from './support.mjs';

// The local port of an open connection refuses others, and no other program can take it meanwhile.
const server = createServer((socket) => socket.unref())
  .listen(0, '127.0.0.1')
  .unref();
await once(server, 'listening');
const holder = connect(server.address().port, '127.0.0.1');
await once(holder, 'connect');
const deafAddress = `127.0.0.1:${holder.unref().localPort}`;
const scene = await startCluster();
const hiddenBackend = await startCluster({ announcedBackend: deafAddress });
const FILES = { 'a.csv': 'id\n1\n' };

function assertOneLine({ code, stderr }, exitCode, message) {
  assert.match(stderr.replace(/^(?:loading|committing) .*\n/gm, ''), /^error: .*\n$/);
  assert.match(stderr, message);
  assert.equal(code, exitCode);
}

test('connection mistakes take one line each', { concurrency: true }, async (t) => {
  const table = await scene('id INT', FILES);
  await Promise.all([
    t.test('a wrong password', async () => {
      const result = await table.load(['a.csv'], { env: { STARROCKS_PASSWORD: 'hunter2' } });
      assertOneLine(result, 3, /password/);
      assert.doesNotMatch(result.stderr, /hunter2/);
    }),
    t.test('a wrong SQL port', async () => {
      assertOneLine(await table.load(['a.csv', '--query-url', `mysql://${deafAddress}`]), 3, /MySQL port/);
    }),
    t.test('a wrong HTTP port', async () => {
      assertOneLine(await table.load(['a.csv', '--load-url', deafAddress]), 3, /HTTP port/);
    }),
    t.test('a missing table', async () => {
      assertOneLine(await table.load(['a.csv', '--table', 'absent']), 3, /absent.*--create-table/);
    }),
    t.test('an unreachable BE', async () => {
      const hidden = await hiddenBackend('id INT', FILES);
      assertOneLine(await hidden.load(['a.csv']), 3, new RegExp(`${deafAddress}.*--address-map`));
    }),
  ]);
});

const MISUSE = {
  'a missing file': [['b.csv'], /no file b\.csv/],
  'checkpoints on a pipe': [['-', '--checkpoints', 'state'], /cannot be read again/],
  'rejects over an input': [['a.csv', '--rejects', './a.csv'], /also a file to load/],
  'a property that describes the file': [['a.csv', '--property', 'skip_header=1'], /--skip-lines/],
};

for (const [name, [args, message]] of Object.entries(MISUSE)) {
  test(`exit code 2: ${name}`, async () => {
    const table = await scene('id INT', FILES);
    assertOneLine(await table.load(args), 2, message);
    assert.equal(readFileSync(table.path('a.csv'), 'utf8'), FILES['a.csv']);
  });
}

test('--help has examples, and the manual has each flag for loading and reading', async () => {
  const { code, stdout } = await (await scene()).load(['--help']);
  assert.equal(code, 0);
  assert.match(stdout, /Examples:.*Exit codes:/s);
  const manual = readFileSync(new URL('../../docs/load.md', import.meta.url), 'utf8');
  const flags = stdout.match(/(?<=^ {2})--[a-z-]+/gm);
  assert.ok(flags.length > 20);
  assert.deepEqual(
    flags.filter((flag) => !manual.includes(flag)),
    [],
  );
});

test('progress gives rate and time left, without the bytes of an earlier run', () => {
  const status = { phase: 'loading', bytesRead: 5e8, bytesTotal: 2e9, bytesResumed: 3e8, rows: 1200, rejectedRows: 2 };
  assert.equal(
    progressLine(status, 10, true),
    'loading [#####---------------] 25%, 20.0 MB/s, 1 min 15 s left, 1,200 rows, 2 bad',
  );
  assert.equal(
    progressLine({ ...status, bytesTotal: undefined, rejectedRows: 0 }, 10, false),
    'loading 500.0 MB, 20.0 MB/s, 1,200 rows',
  );
});
