// The simulation takes over its process's clocks and sockets, so it runs in a process of its own.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const RUNNER = fileURLToPath(new URL('run.mjs', import.meta.url));
const COUNT = 60;

async function simulate(...flags) {
  const { stdout } = await promisify(execFile)(process.execPath, [RUNNER, '--json', ...flags]);
  return JSON.parse(stdout);
}

test("a refusal at the server's limit that crosses the sink's own commit costs no retry", async () => {
  const { played, failures } = await simulate('--seed', '7697');
  assert.deepEqual([played, failures], [1, []]);
});

test(`${COUNT} fault schedules keep the guarantees, and a seed replays exactly`, async () => {
  const { played, failures, seen, lastDigest } = await simulate('--count', String(COUNT));
  assert.deepEqual([played, failures], [COUNT, []]);
  for (const kind of ['kill', 'a retry', 'a batch is saved', 'rows are spilled', 'labels are forgotten'])
    assert(seen[kind] > 0, `No schedule had this: ${kind}`);
  assert.equal((await simulate('--seed', String(COUNT - 1))).lastDigest, lastDigest);
});
