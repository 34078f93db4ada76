import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { startEmulator } from '../../dist/src/emulator/index.js';

const MAIN = fileURLToPath(new URL('../../dist/src/cli/main.js', import.meta.url));

/** Runs the command. Flags are split at spaces, unless they are in an array. The promise has the `child`. */
export function stress(...flags) {
  const args = flags.flatMap((flag) => (typeof flag === 'string' ? flag.split(' ') : flag));
  const env = { ...process.env, STARROCKS_PASSWORD: '' };
  const child = spawn(process.execPath, [MAIN, 'stress', ...args], { env, timeout: 120_000, killSignal: 'SIGKILL' });
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output)) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  const result = once(child, 'close').then(([code]) => {
    return { code, ...output, report: output.stdout.startsWith('{') ? JSON.parse(output.stdout) : undefined };
  });
  return Object.assign(result, { child });
}

/** An emulator with the database `test`, and the flags that name it. */
export async function cluster(t, options) {
  const emulator = await startEmulator(options);
  t.after(() => emulator.close());
  await emulator.query('CREATE DATABASE test; USE test');
  const flags = ['--load-url', emulator.loadUrl, '--query-url', emulator.queryUrl, '--database', 'test'];
  const tables = async () => (await emulator.query('SHOW TABLES')).flatMap(Object.values);
  return { emulator, flags, tables };
}

export function folder(t) {
  const path = mkdtempSync(join(tmpdir(), 'stress-test-'));
  t.after(() => rmSync(path, { recursive: true, force: true }));
  return (name) => join(path, name);
}
