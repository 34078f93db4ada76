// The pipeline's snapshot and binlog rates, each beside the rate of reading alone.
// Usage: npm run bench:mysql -- [--rounds 3] [--only snapshot|batches|singles]
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { startMariadb } from '../../test/external/mysql/support/mariadb.mjs';
import { startDiscardServer } from '../discard-server.mjs';

const { values: flags } = parseArgs({
  options: { rounds: { type: 'string', default: '3' }, only: { type: 'string' } },
});
const CONTENDERS = fileURLToPath(new URL('contenders.mjs', import.meta.url));
const TARGET = 0.7;
const CASES = {
  snapshot: { title: 'Snapshot', rows: 3_000_000, perTransaction: 100_000 },
  batches: { title: 'Binlog, 100 rows a transaction', rows: 600_000, perTransaction: 100 },
  singles: { title: 'Binlog, 1 row a transaction', rows: 100_000, perTransaction: 1 },
};

/** The `orders` workload, made by the server. */
function fill(table, { rows, perTransaction }) {
  const words = "ELT(1 + n % 4, 'fast gift wrap', 'leave door call', 'fragile box blue', 'please ring back')";
  return `CREATE TABLE ${table} (id BIGINT PRIMARY KEY, user_id BIGINT, status VARCHAR(16), sku VARCHAR(32), qty INT,
      price DECIMAL(12,2), paid BOOLEAN, created_at DATETIME(3), country VARCHAR(2), note VARCHAR(255));
    FLUSH BINARY LOGS; SHOW MASTER STATUS;
    FOR batch IN 0 .. ${rows / perTransaction - 1} DO
      INSERT ${table} SELECT 1e9 + n, n * 7919 % 1e7, ELT(1 + n % 4, 'pending', 'paid', 'shipped', 'returned'),
        CONCAT('SKU-', n * 104729 % 100000000), 1 + n % 20, n * 31 % 1e5 / 100, n % 2,
        '2026-01-01' + INTERVAL n * 37000 MICROSECOND, ELT(1 + n % 4, 'US', 'DE', 'CN', 'BR'),
        IF(n % 5 = 1, NULL, CONCAT(${words}, IF(n % 20 = 0, ' 请尽快发货 late thanks', ' desk late thanks')))
      FROM (SELECT batch * ${perTransaction} + seq AS n FROM seq_1_to_${perTransaction}) numbers;
    END FOR`;
}

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const number = (value) => value.toLocaleString('en-US');

const mariadb = await startMariadb(['--innodb-buffer-pool-size=1G', '--innodb-log-file-size=512M']);
const { stop, ...starrocks } = await startDiscardServer();
try {
  const sql = await mariadb.connect();
  await sql('CREATE DATABASE shop; USE shop');
  console.log('| Phase | Rows | Reading alone, rows/s | Pipeline, rows/s | Ratio |\n|---|---|---|---|---|');
  for (const [table, shape] of Object.entries(CASES).filter(([name]) => name === (flags.only ?? name))) {
    const [{ File, Position }] = (await sql(fill(table, shape)))[2];
    const from = table === 'snapshot' ? undefined : { file: File, pos: Number(Position) };
    const rates = { alone: [], pipeline: [] };
    for (let round = 0; round < Number(flags.rounds); round++) {
      for (const [contender, list] of Object.entries(rates)) {
        const job = JSON.stringify({ contender, port: mariadb.port, starrocks, table, rows: shape.rows, from });
        list.push(Number(execFileSync(process.execPath, [CONTENDERS, job], { encoding: 'utf8', timeout: 120_000 })));
      }
    }
    const [alone, pipeline] = Object.values(rates).map(median);
    const ratio = `${Math.round((100 * pipeline) / alone)}%${pipeline / alone < TARGET ? `, short of ${TARGET * 100}%` : ''}`;
    console.log(`| ${shape.title} | ${[shape.rows, alone, pipeline].map(number).join(' | ')} | ${ratio} |`);
  }
  sql.close();
} finally {
  stop();
  await mariadb.remove();
}
