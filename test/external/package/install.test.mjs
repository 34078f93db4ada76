// The package as users get it: installed outside the checkout, from a tarball and from a git URL.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { buildSync } from 'esbuild';

const checkout = fileURLToPath(new URL('../../..', import.meta.url));
const scratch = mkdtempSync(join(tmpdir(), 'package-'));
after(() => rmSync(scratch, { recursive: true, force: true }));

const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, encoding: 'utf8', timeout: 600_000, stdio: 'pipe' });

const LOAD = `
  (async () => {
    const emulator = await startEmulator();
    await emulator.query('CREATE DATABASE d; CREATE TABLE d.t (id INT NOT NULL) PRIMARY KEY (id)');
    const { loadUrl, queryUrl } = emulator;
    try {
      const sink = await createSink({ loadUrl, queryUrl, database: 'd', table: 't', username: 'root', workerFile: process.argv[2] });
      await sink.write([{ id: 1 }, { id: 2 }]);
      await sink.close();
      console.log((await emulator.query('SELECT * FROM d.t')).length, 'rows');
    } catch (error) {
      console.log(error.code, error.message);
    }
    await emulator.close();
  })();`;

const PROGRAMS = {
  'app.mjs': `import { createSink } from 'starrocks-ingest'; import { startEmulator } from 'starrocks-ingest/emulator';${LOAD}`,
  'app.cjs': `const { createSink } = require('starrocks-ingest'); const { startEmulator } = require('starrocks-ingest/emulator');${LOAD}`,
};

const TYPED = `
  import { createSink, type Sink } from 'starrocks-ingest';
  import type { Emulator } from 'starrocks-ingest/emulator';
  export type * as Kafka from 'starrocks-ingest/kafka';
  export type * as Mysql from 'starrocks-ingest/mysql';
  export async function load({ loadUrl }: Emulator): Promise<void> {
    const sink: Sink<{ id: number }> = await createSink({ loadUrl, database: 'd', table: 't', username: 'root' });
    await sink.write([{ id: 1 }]);
    // @ts-expect-error
    await sink.write({ id: 'one' });
  }`;

const SOURCES = {
  'a tarball': () =>
    join(scratch, run(checkout, 'npm', 'pack', '--silent', '--pack-destination', scratch).trim().split('\n').at(-1)),
  // This is the last commit, without changes that are not committed.
  'a git URL': () => `git+${pathToFileURL(checkout)}`,
};

for (const [name, source] of Object.entries(SOURCES)) {
  test(`installed from ${name}`, async (t) => {
    const app = join(scratch, name.replaceAll(' ', '-'));
    mkdirSync(app);
    for (const [file, text] of Object.entries({
      'package.json': '{}',
      'typed.mts': TYPED,
      'typed.cts': TYPED,
      ...PROGRAMS,
    })) {
      writeFileSync(join(app, file), text);
    }
    run(app, 'npm', 'install', '--no-audit', source());

    await t.test('it loads rows from ESM and from CommonJS, and the process then exits', () => {
      for (const file of Object.keys(PROGRAMS)) assert.equal(run(app, 'node', file), '2 rows\n');
      assert.equal(run(app, 'node', '--input-type=module', '-e', PROGRAMS['app.mjs']), '2 rows\n');
    });

    await t.test('its types are found and checked, with no optional package installed', () => {
      const flags = ['--noEmit', '--strict', '--module', 'nodenext', '--types', 'node', '--lib', 'es2023'];
      assert.equal(run(app, join(checkout, 'node_modules/.bin/tsc'), ...flags, 'typed.mts', 'typed.cts'), '');
    });

    await t.test('its command runs', () => {
      const command = join(app, 'node_modules/.bin/starrocks-ingest');
      assert.match(run(app, command, '--help'), /demo.*emulator.*sql.*load.*stress.*sync/s);
      assert.match(run(app, command, 'demo'), /Read back ([\d,]+) of \1 rows/);
    });

    await t.test('a bundle gets one clear error, and works with workerFile', () => {
      const outfile = join(scratch, 'bundles', `${name}.cjs`);
      buildSync({ entryPoints: [join(app, 'app.cjs')], bundle: true, platform: 'node', outfile, logLevel: 'error' });
      assert.match(run(scratch, 'node', outfile), /^WORKER_NOT_FOUND .*workerFile/);
      assert.equal(
        run(scratch, 'node', outfile, join(app, 'node_modules/starrocks-ingest/dist/workers/lane.js')),
        '2 rows\n',
      );
    });
  });
}
