// Runs every .mjs file under examples/. One that only exports something ends at once.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { sep } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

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
    // Rejects unless the exit code is 0.
    const { stdout } = await promisify(execFile)(process.execPath, [folder + file], { timeout: 120_000 });
    const printed = stdout.split('\n');
    for (const line of EXPECTED[file] ?? []) assert.ok(printed.includes(line), `No "${line}" in:\n${stdout}`);
  });
}
