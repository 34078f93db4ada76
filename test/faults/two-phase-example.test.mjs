import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

test('the example of an outside coordinator loads each row once, across two stops', async () => {
  const example = fileURLToPath(new URL('../../examples/checkpoint-two-phase.mjs', import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, [example], { timeout: 120_000 });
  assert.deepEqual(stdout.trim().split('\n'), [
    'stopped before the decision: position 10',
    'stopped after the decision: position 20',
    'orders: 20 rows, up to 19',
    'payments: 20 rows, up to 19',
    'left prepared: 0',
  ]);
});
