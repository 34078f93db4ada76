// One timed run, in a process of its own. The clock starts once the connections are made.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import ZongJi from '@vlasky/zongji';
import { createConnection } from 'mysql2';
import { startMysqlPipeline } from '../../dist/src/sources/mysql/index.js';

const { contender, port, starrocks, table, rows, from } = JSON.parse(process.argv[2]);
const connection = { host: '127.0.0.1', port, user: 'root', dateStrings: true, supportBigNumbers: true };

/** One streamed SELECT, whose rows are counted and dropped. */
async function selectAlone() {
  const mysql = createConnection(connection);
  await mysql.promise().ping();
  const start = performance.now();
  let count = 0;
  await new Promise((resolve, reject) => {
    const query = mysql.query({ sql: `SELECT * FROM shop.${table}`, rowsAsArray: true });
    query
      .on('result', () => count++)
      .on('end', resolve)
      .on('error', reject);
  });
  return { count, ms: performance.now() - start };
}

/** zongji with its defaults, whose rows are counted and dropped. */
function binlogAlone() {
  const zongji = new ZongJi(connection);
  let start;
  let count = 0;
  return new Promise((resolve, reject) => {
    zongji.on('error', reject).on('ready', () => {
      start = performance.now();
    });
    zongji.on('binlog', (event) => {
      count += event.rows?.length ?? 0;
      if (count >= rows) resolve({ count, ms: performance.now() - start });
    });
    zongji.start({ serverId: 99, filename: from.file, position: from.pos });
  });
}

/** With the default settings, until the last row is committed. */
async function pipeline() {
  const folder = mkdtempSync(join(tmpdir(), 'pipeline-'));
  const startup = from ? { mode: 'specific-offset', 'specific-offset': from } : { mode: 'snapshot' };
  const running = await startMysqlPipeline({
    source: {
      type: 'mysql',
      hostname: '127.0.0.1',
      port,
      username: 'root',
      tables: `shop.${table}`,
      'scan.startup': startup,
    },
    sink: { type: 'starrocks', 'jdbc-url': starrocks.queryUrl, 'load-url': starrocks.loadUrl, username: 'root' },
    pipeline: { 'checkpoint.dir': folder },
  });
  const start = performance.now();
  const metric = (name) => running.status().metrics.find((sample) => sample.name === name).value;
  while (from && metric('mysql_binlog_rows_total') < rows) await Promise.race([sleep(20), running.done]);
  await (from ? running.stop() : running.done);
  const ms = performance.now() - start;
  rmSync(folder, { recursive: true });
  return { count: metric('committed_rows_total'), ms };
}

const { count, ms } = await (contender === 'pipeline' ? pipeline : from ? binlogAlone : selectAlone)();
if (count !== rows) throw new Error(`${contender} has ${count} rows of ${rows}`);
console.log(Math.round((rows / ms) * 1000));
process.exit();
