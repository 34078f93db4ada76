import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { startEmulator } from '../emulator/index.js';
import { createSink } from '../index.js';
import { type SqlClient, withSql } from '../schema/sql-client.js';
import type { Sink } from '../types.js';

const SAMPLE_FILE = join(__dirname, '../../../examples/demo-orders.ndjson');
const GENERATED_ROWS = 100_000;
const STATUSES = ['pending', 'paid', 'shipped', 'returned'];
const TABLE = `CREATE TABLE demo.orders (
  id BIGINT NOT NULL, status VARCHAR(16), price DECIMAL(12,2), created_at DATETIME, note VARCHAR(255)
) PRIMARY KEY (id) DISTRIBUTED BY HASH (id)`;

function* generatedOrders(): Iterable<Record<string, unknown>> {
  const start = Date.UTC(2026, 0, 1);
  for (let at = 0; at < GENERATED_ROWS; at++) {
    const price = ((at * 7919) % 100_000) / 100;
    yield { id: 1000 + at, status: STATUSES[at % 4], price, created_at: new Date(start + at * 37), note: null };
  }
}

function count(value: number): string {
  return Math.round(value).toLocaleString('en-US');
}

async function load(sink: Sink): Promise<void> {
  await sink.writeBytes(createReadStream(SAMPLE_FILE), { format: 'json' });
  await sink.flush();
  console.log(`Loaded ${count(sink.metrics().totalFlushRows)} rows from examples/demo-orders.ndjson.`);

  const start = performance.now();
  await sink.write(generatedOrders());
  await sink.flush();
  const rate = count((1000 * GENERATED_ROWS) / (performance.now() - start));
  const lanes = sink.metrics().rowsPerLane.length;
  console.log(`Loaded ${count(GENERATED_ROWS)} generated rows through ${lanes} workers at ${rate} rows/s.`);
  console.log('The emulator sets that pace, as it parses and stores each row. `npm run bench` measures the engine.');
}

async function readBack(sql: SqlClient, expectedRows: number): Promise<void> {
  const query = 'SELECT status, COUNT(*) AS orders FROM demo.orders GROUP BY status ORDER BY status';
  const groups = await sql.query(query);
  console.log(`\n${query}`);
  for (const { status, orders } of groups) console.log(`  ${status!.padEnd(10)}${count(Number(orders)).padStart(8)}`);
  const total = groups.reduce((sum, { orders }) => sum + Number(orders), 0);
  console.log(`Read back ${count(total)} of ${count(expectedRows)} rows over SQL.`);
  if (total !== expectedRows) throw new Error('The table does not hold the rows that were loaded.');
}

async function runDemo(): Promise<void> {
  await using emulator = await startEmulator();
  const { loadUrl, queryUrl } = emulator;
  console.log(`Started the StarRocks emulator at ${loadUrl} and ${queryUrl}.`);
  await withSql({ queryUrl, username: 'root' }, async (sql) => {
    await sql.query('CREATE DATABASE demo');
    await sql.query(TABLE);
    await using sink = await createSink({
      loadUrl,
      queryUrl,
      database: 'demo',
      table: 'orders',
      username: 'root',
      parallelism: 2,
    });
    await load(sink);
    await readBack(sql, sink.metrics().totalFlushRows);
  });
}

export function addDemoCommand(program: Command): void {
  program
    .command('demo')
    .description('Loads sample rows into the built-in emulator and reads them back.')
    .action(runDemo);
}
