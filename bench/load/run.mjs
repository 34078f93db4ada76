// Times `starrocks-ingest load` on a clean `orders` CSV file against csv-parse feeding the plain client.
// Usage: npm run bench:load -- [--megabytes 1000] [--all]
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createWriteStream } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { startDiscardServer } from '../discard-server.mjs';
import { workloads } from '../workloads.mjs';

const TARGET_RATIO = 5;
const { orders } = workloads;
const { values: flags } = parseArgs({
  options: { megabytes: { type: 'string', default: '1000' }, all: { type: 'boolean', default: false } },
});
const here = (path) => fileURLToPath(new URL(path, import.meta.url));

function cell(value) {
  return value instanceof Date ? value.toISOString().slice(0, -1).replace('T', ' ') : (value ?? '');
}

/** Writes at least `bytes`, and returns the counts. */
async function writeOrders(file, bytes) {
  const written = { rows: 0, bytes: 0 };
  function* chunks() {
    let lines = [Object.keys(orders.columns).join(',')];
    for (const row of orders.generate(Number.POSITIVE_INFINITY)) {
      lines.push(Object.values(row).map(cell).join(','));
      if (++written.rows % 1000 > 0) continue;
      const chunk = Buffer.from(`${lines.join('\n')}\n`);
      lines = [];
      written.bytes += chunk.length;
      yield chunk;
      if (written.bytes >= bytes) return;
    }
  }
  await pipeline(chunks, createWriteStream(file));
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

const folder = await mkdtemp(join(tmpdir(), 'bench-load-'));
const server = await startDiscardServer(['CREATE DATABASE IF NOT EXISTS bench', orders.ddl('bench.orders')]);
try {
  const file = join(folder, 'orders.csv');
  const { rows, bytes } = await writeOrders(file, Number(flags.megabytes) * 1e6);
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
  await rm(folder, { recursive: true, force: true });
}
