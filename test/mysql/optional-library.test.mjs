import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { startScriptedMysql } from './scripted-mysql.mjs';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

test('without the binlog library, sync says how to install it', async (t) => {
  const folder = mkdtempSync(join(tmpdir(), 'pipeline-'));
  t.after(() => rmSync(folder, { recursive: true }));
  mkdirSync(join(folder, 'node_modules'));
  const packages = readdirSync(join(ROOT, 'node_modules')).filter((name) => name !== '@vlasky');
  for (const path of ['dist', 'package.json', ...packages.map((name) => `node_modules/${name}`)]) {
    symlinkSync(join(ROOT, path), join(folder, path));
  }
  const { port, close } = await startScriptedMysql({ version: '8.4.3' });
  t.after(close);
  const address = `127.0.0.1:${port}`;
  const source = { type: 'mysql', hostname: '127.0.0.1', port, username: 'root', tables: 'app.t' };
  const sink = { type: 'starrocks', 'jdbc-url': `jdbc:mysql://${address}`, 'load-url': address, username: 'root' };
  writeFileSync(join(folder, 'pipeline.yaml'), JSON.stringify({ source, sink }));
  const flags = ['--preserve-symlinks', '--preserve-symlinks-main'];
  const command = [...flags, 'dist/src/cli/main.js', 'sync', 'pipeline.yaml'];
  const { status, stderr } = spawnSync(process.execPath, command, { cwd: folder, encoding: 'utf8' });
  assert.equal(stderr, 'error: Reading MySQL needs the package @vlasky/zongji. Run: npm install @vlasky/zongji@0.9\n');
  assert.equal(status, 2);
});
