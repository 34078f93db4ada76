import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { clientFor, setUp } from './client.mjs';

const COMMAND = [
  fileURLToPath(new URL('../../dist/src/cli/main.js', import.meta.url)),
  'emulator',
  '--query-port',
  '0',
];

test('the command prints its addresses, serves, and stops on SIGTERM', { timeout: 30_000 }, async (t) => {
  const child = spawn(process.execPath, [...COMMAND, '--http-port', '0', '--discard']);
  t.after(() => child.kill('SIGKILL'));
  const exited = once(child, 'exit');
  let last;
  for await (last of createInterface({ input: child.stdout })) {
    const loadUrl = /load URL +(\S+)/.exec(last)?.[1];
    if (!loadUrl) continue;
    assert.equal((await clientFor({ loadUrl }).streamLoad('abc')).Status, 'Success');
    child.kill('SIGTERM');
  }
  assert.match(last, /Committed transactions: 1, with 3 bytes/);
  assert.deepEqual(await exited, [0, null]);
});

test('a port in use is named', async (t) => {
  const { port } = new URL((await setUp(t)).emulator.loadUrl);
  const { status, stderr } = spawnSync(process.execPath, [...COMMAND, '--http-port', port], { timeout: 30_000 });
  assert.equal(status, 2);
  assert.match(String(stderr), new RegExp(`port ${port} is in use`));
});

test('the emulator imports only Node and itself', () => {
  const folder = new URL('../../src/emulator/', import.meta.url);
  const files = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.ts'));
  const imported = files.flatMap((name) => {
    const file = new URL(name, folder);
    return [...readFileSync(file, 'utf8').matchAll(/ from '(.+)';$/gm)].map(([, path]) =>
      path[0] === '.' ? new URL(path, file).href : path,
    );
  });
  assert.ok(imported.length > files.length);
  assert.deepEqual(
    imported.filter((path) => !path.startsWith('node:') && !path.startsWith(folder.href)),
    [],
  );
});
