// Times `starrocks-ingest load` on a clean `orders` CSV file against csv-parse feeding the plain client.
// Usage: npm run bench:load -- [--megabytes 1000] [--all]
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { startDiscardServer } from '../discard-server.mjs';
import { workloads } from '../workloads.mjs';

const TARGET_RATIO = 5;
const BLOCK_ROWS = 100_000;
const { orders } = workloads;
const { values: flags } = parseArgs({
  options: { megabytes: { type: 'string', default: '1000' }, all: { type: 'boolean', default: false } },
});
const here = (path) => fileURLToPath(new URL(path, import.meta.url));

function cell(value) {
  return value instanceof Date ? value.toISOString().slice(0, -1).replace('T', ' ') : (value ?? '');
}

/** Writes at least `bytes`. One block of rows repeats under fresh ids, since making each anew would outlast the load. */
function writeOrders(file, bytes) {
  const rows = Array.from(orders.generate(BLOCK_ROWS), (row) => Object.values(row).map(cell));
  const lines = rows.map((cells) => Buffer.from(`${cells.join(',')}\n`));
  const block = Buffer.concat(lines);
  const written = { rows: 0, bytes: 0 };
  writeFileSync(file, `${Object.keys(orders.columns).join(',')}\n`);
  for (; written.bytes < bytes; written.bytes += block.length) {
    let at = 0;
    for (const line of lines) {
      // The id comes first, and always has ten digits.
      block.write(String(rows[0][0] + written.rows++), at, 'latin1');
      at += line.length;
    }
    appendFileSync(file, block);
  }
  return written;
}

/** The whole life of a process, its start included. */
async function measure(args) {
  const started = performance.now();
  const child = spawn(process.execPath, ['--require', here('peak-memory.cjs'), ...args], {
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
  });
  const [[code], stdout, stderr, peak] = await Promise.all([once(child, 'exit'), ...child.stdio.slice(1).map(text)]);
  assert.equal(code, 0, stderr);
  return { seconds: (performance.now() - started) / 1000, rows: JSON.parse(stdout).rows, peakMb: peak / 1000 };
}

function contenders(file, folder, { loadUrl, queryUrl }) {
  const target = ['--load-url', loadUrl, '--query-url', queryUrl, '--database', 'bench', '--table', 'orders'];
  const load = [here('../../dist/src/cli/main.js'), 'load', file, ...target, '--json'];
  return {
    'csv-parse and the plain client': [here('baseline.mjs'), file, loadUrl, 'bench', 'orders'],
    load,
    ...(flags.all && {
      'load --checkpoints': [...load, '--checkpoints', join(folder, 'state')],
      'load --dry-run': [...load, '--dry-run'],
      'load, rewriting every row': [...load, '--date-order', 'dmy'],
    }),
  };
}

const folder = mkdtempSync(join(tmpdir(), 'bench-load-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
const server = await startDiscardServer(['CREATE DATABASE IF NOT EXISTS bench', orders.ddl('bench.orders')]);
try {
  const file = join(folder, 'orders.csv');
  const { rows, bytes } = writeOrders(file, Number(flags.megabytes) * 1e6);
  console.log(
    `${rows} rows, ${Math.round(bytes / 1e6)} MB; ${availableParallelism()} x ${cpus()[0].model}; Node ${process.version}\n`,
  );
  console.log('| Way | Seconds | MB/s | Rows/s | Peak memory, MB | Ratio |\n|---|--:|--:|--:|--:|--:|');
  const seconds = [];
  for (const [name, args] of Object.entries(contenders(file, folder, server))) {
    const run = await measure(args);
    assert.equal(run.rows, rows, `${name} lost or repeated rows`);
    seconds.push(run.seconds);
    const rates = [bytes / 1e6 / run.seconds, rows / run.seconds, run.peakMb].map((n) =>
      Math.round(n).toLocaleString('en-US'),
    );
    console.log(`| ${[name, run.seconds.toFixed(1), ...rates, (seconds[0] / run.seconds).toFixed(1)].join(' | ')} |`);
  }
  console.log(`\nTarget for 1000 MB: ${TARGET_RATIO} times. This run: ${(seconds[0] / seconds[1]).toFixed(1)} times.`);
} finally {
  server.stop();
}
