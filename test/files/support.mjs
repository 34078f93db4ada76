// Runs the real command against an emulator.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { after } from 'node:test';
import { fileURLToPath } from 'node:url';
import { startEmulator } from '../../dist/src/emulator/index.js';

const MAIN = fileURLToPath(new URL('../../dist/src/cli/main.js', import.meta.url));
const PASSWORD = 'not-in-any-output';
const DEADLINE_MS = 60_000;

export function example(name) {
  return fileURLToPath(new URL(`../../examples/data/${name}`, import.meta.url));
}

/** A table that keeps every row, so that a doubled one shows, and a folder for the command to run in. */
class Scene {
  constructor(emulator, table, folder) {
    Object.assign(this, { emulator, table, folder });
  }

  write(name, content) {
    mkdirSync(dirname(this.path(name)), { recursive: true });
    writeFileSync(this.path(name), content);
  }

  path(name) {
    return join(this.folder, name);
  }

  /** Later flags override the scene's own. */
  start(args, env = {}) {
    const { loadUrl, queryUrl } = this.emulator;
    const target = ['--load-url', loadUrl, '--query-url', queryUrl, '--database', 'shop', '--table', this.table];
    const child = spawn(process.execPath, [MAIN, 'load', ...target, '--parallelism', '1', ...args], {
      cwd: this.folder,
      env: { ...process.env, STARROCKS_PASSWORD: PASSWORD, ...env },
      timeout: DEADLINE_MS,
      killSignal: 'SIGKILL',
    });
    const output = { stdout: '', stderr: '' };
    for (const name of Object.keys(output))
      child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
    // The command may stop reading before the input ends.
    child.stdin.on('error', () => {});
    return { child, output, done: once(child, 'close').then(([code, signal]) => ({ code, signal, ...output })) };
  }

  load(args, { stdin, env } = {}) {
    const { child, done } = this.start(args, env);
    child.stdin.end(stdin);
    return done;
  }

  async rows(columns = '*') {
    const rows = await this.emulator.query(`SELECT ${columns} FROM shop.${this.table} ORDER BY id`);
    return rows.map(Object.values);
  }

  rejects(name = 'bad.ndjson') {
    const lines = readFileSync(this.path(name), 'utf8').split('\n').filter(Boolean);
    return lines.map((line) => JSON.parse(line)).sort((a, b) => a.line - b.line);
  }
}

/** Gives a function that makes a scene. Without `columns`, its table is not created. */
export async function startCluster(options = {}) {
  const emulator = await startEmulator({ password: PASSWORD, ...options });
  const root = mkdtempSync(join(tmpdir(), 'load-test-'));
  after(async () => {
    await emulator.close();
    rmSync(root, { recursive: true, force: true });
  });
  await emulator.query('CREATE DATABASE shop');
  let count = 0;
  return async (columns, files = {}, model = 'DUPLICATE KEY (id)') => {
    const scene = new Scene(emulator, `t${++count}`, mkdtempSync(join(root, 'scene-')));
    for (const [name, content] of Object.entries(files)) scene.write(name, content);
    if (columns)
      await emulator.query(`CREATE TABLE shop.${scene.table} (${columns}) ${model} DISTRIBUTED BY HASH (id)`);
    return scene;
  };
}
