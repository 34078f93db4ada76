// Runs every .mjs file under examples/, and every js block of the pages below, against the emulator.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { startCluster, temporaryFolder } from './features/cluster.mjs';

const PAGES = ['README.md', 'docs/writing.md', 'docs/flink.md'];

/** Rejects unless the exit code is 0. */
const run = (file, cwd) => promisify(execFile)(process.execPath, [file], { cwd, timeout: 120_000 });

const folder = fileURLToPath(new URL('../examples/', import.meta.url));
const files = readdirSync(folder, { recursive: true })
  .filter((file) => file.endsWith('.mjs'))
  .map((file) => file.replaceAll(sep, '/'));

/** Lines that an example must print. */
const EXPECTED = {
  'flink/records.mjs': [
    'CSV: 1 starrocks-csv 100, 2 flink-csv 100',
    'JSON: 1 starrocks-json 100, 2 flink-json 100',
    'objects: 1 starrocks-rowdata 100, 2 flink-rowdata 100',
    'changes: 3 node 100',
  ],
  'flink/sql.mjs': [
    'score-board.sql: 1 starrocks 100, 2 flink 100',
    'conditional-update.sql: 1 starrocks 100, 2 flink-update 101',
    'partial-update.sql: 1 starrocks-update 100, 2 flink-update 101',
    'bitmap.sql: 1 3, 2 1',
    'hll.sql: 3 2, 4 1',
  ],
  'metrics-opentelemetry.mjs': ['starrocks.totalFlushRows 3', 'starrocks.oldestUncommittedRowAgeMs 0'],
  'metrics-prometheus.mjs': ['starrocks_flush_rows_total 3', 'starrocks_flush_failures_total 0'],
  'stream-pipeline.mjs': ['1000 rows, 4500 points'],
};

for (const file of new Set([...files, ...Object.keys(EXPECTED)])) {
  test(`examples/${file}`, async () => {
    const { stdout } = await run(folder + file, temporaryFolder());
    const printed = stdout.split('\n');
    for (const line of EXPECTED[file] ?? []) assert.ok(printed.includes(line), `No "${line}" in:\n${stdout}`);
  });
}

function blocksOf(page, language) {
  const url = new URL(`../${page}`, import.meta.url);
  const text = existsSync(url) ? readFileSync(url, 'utf8') : '';
  return [...text.matchAll(new RegExp(`^\`{3}${language}\\r?\\n(.*?)^\`{3}`, 'gms'))].map((match) => ({
    line: text.slice(0, match.index).split('\n').length,
    code: match[1],
  }));
}

/** A block that creates no sink goes on from one that is open. */
function asProgram(code) {
  if (/\bcreateSink\b/.test(code)) return code;
  return `import { createSink } from 'starrocks-ingest';
    const sink = await createSink({ loadUrl: '', queryUrl: '', database: 'test', table: 'score_board', username: 'root' });
    ${code}
    await sink.close();`;
}

/** Points a program at the emulator, and lets it run from any folder. */
function localize(program, { loadUrl, queryUrl }) {
  const address = (names) => new RegExp(`(?<=(?:${names}): )(?:'[^']*'|\\[[^\\]]*\\])`, 'g');
  const local = program
    .replace(address("loadUrl|'load-url'"), `'${loadUrl}'`)
    .replace(address("queryUrl|'jdbc-url'"), `'${queryUrl}'`);
  const foreign = /'(?:[\w:]+\/\/)?(?!127\.0\.0\.1:)[a-z][\w.-]*:\d{4,5}\b/i.exec(local);
  assert.equal(foreign?.[0], undefined, "the block names an address that is not the emulator's");
  return local.replace(/(?<=^\s*(?:import .*|\}) from ')[^']+/gm, (name) => import.meta.resolve(name));
}

for (const page of PAGES) {
  for (const { line, code } of blocksOf(page, 'js')) {
    test(`${page}, line ${line}`, async (t) => {
      const { emulator } = await startCluster({}, t);
      for (const sql of blocksOf(page, 'sql')) {
        await emulator.query(`USE test; ${sql.code.replace(/CREATE (TABLE|DATABASE) (?!IF)/gi, '$&IF NOT EXISTS ')}`);
      }
      const cwd = temporaryFolder();
      writeFileSync(join(cwd, 'block.mjs'), localize(asProgram(code), emulator));
      await run('block.mjs', cwd);
      if (!/\bsink\.write/.test(code) || /\bstartEmulator\b/.test(code)) return;
      assert.ok(
        emulator.transactions().some(({ state }) => state === 'VISIBLE'),
        'nothing was committed',
      );
    });
  }
}
