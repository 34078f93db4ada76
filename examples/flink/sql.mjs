// Runs the Flink SQL files of this folder with `starrocks-ingest sql`, and prints what each leaves in its table.
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { printQuery, startWithTables } from './start.mjs';

const emulator = await startWithTables();
const command = fileURLToPath(new URL('cli/main.js', import.meta.resolve('starrocks-ingest')));
const scores = 'SELECT * FROM test.score_board ORDER BY id';
const visitors = (table) =>
  `SELECT page_id, COUNT(DISTINCT visit_users) FROM test.${table} GROUP BY page_id ORDER BY page_id`;

for (const [name, query] of [
  ['score-board.sql', scores],
  ['conditional-update.sql', scores],
  ['partial-update.sql', scores],
  ['bitmap.sql', visitors('page_uv')],
  ['hll.sql', visitors('hll_uv')],
]) {
  const file = fileURLToPath(new URL(name, import.meta.url));
  const addresses = ['--load-url', emulator.loadUrl, '--query-url', emulator.queryUrl];
  await promisify(execFile)(process.execPath, [command, 'sql', file, ...addresses]);
  await printQuery(emulator, name, query);
}

await emulator.close();
