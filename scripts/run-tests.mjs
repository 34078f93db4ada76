// Runs one suite of *.test.mjs files. With no argument: everything under test/ that needs Node alone.
// With a name: test/external/<name>/, whose tests need a browser, a database server, Java or the network.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const suite = process.argv[2];
const folder = fileURLToPath(new URL(suite ? `../test/external/${suite}` : '../test', import.meta.url));
const files = readdirSync(folder, { recursive: true })
  .filter((file) => file.endsWith('.test.mjs') && !file.startsWith(`external${sep}`))
  .map((file) => join(folder, file))
  .sort();
if (files.length === 0) throw new Error(`No tests in ${folder}`);

const flags = ['--test', '--test-reporter=spec', `--test-concurrency=${suite ? 1 : 2}`];
process.exitCode = spawnSync(process.execPath, [...flags, ...files], { stdio: 'inherit' }).status ?? 1;
