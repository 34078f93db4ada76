// Exactly-once with the checkpoints in a MySQL or MariaDB table of your own. Each run loads 100 more rows.
//   CHECKPOINT_DB=mysql://user:password@host:3306/database node checkpoint-store.mjs
import { randomUUID } from 'node:crypto';
import { createConnection } from 'mysql2/promise';
import { createSink } from 'starrocks-ingest';
import { startEmulator } from 'starrocks-ingest/emulator';

/**
 * Opening the store takes the job's row over. A sink that is replaced, or whose save arrives late, then fails to save,
 * and so can neither commit nor overwrite its successor's record.
 */
export async function openMysqlStore(url, job) {
  const owner = randomUUID();
  const db = await createConnection(url);
  // A lost connection fails the next call, and with it the sink.
  db.on('error', () => {});
  await db.query(`CREATE TABLE IF NOT EXISTS ingest_checkpoints
    (job VARCHAR(100) PRIMARY KEY, owner CHAR(36) NOT NULL, record MEDIUMTEXT)`);
  await db.execute('INSERT INTO ingest_checkpoints (job, owner) VALUES (?, ?) ON DUPLICATE KEY UPDATE owner = ?', [
    job,
    owner,
    owner,
  ]);
  return {
    async load() {
      const [[{ record }]] = await db.execute('SELECT record FROM ingest_checkpoints WHERE job = ?', [job]);
      return record ?? undefined;
    },
    async save(record) {
      const update = 'UPDATE ingest_checkpoints SET record = ? WHERE job = ? AND owner = ?';
      const [{ affectedRows }] = await db.execute(update, [record, job, owner]);
      if (affectedRows !== 1) throw new Error(`another sink has taken over the job "${job}"`);
    },
    close: () => db.end(),
  };
}

async function loadMore(url) {
  const emulator = await startEmulator();
  await emulator.query('CREATE DATABASE test; CREATE TABLE test.events (id INT) DUPLICATE KEY (id)');
  const { loadUrl, queryUrl } = emulator;
  const sink = await createSink({
    ...{ loadUrl, queryUrl, database: 'test', table: 'events', username: 'root' },
    semantic: 'exactly-once',
    checkpoints: await openMysqlStore(url, 'events'),
  });
  const from = sink.position ?? 0;
  for (let id = from; id < from + 100; id++) await sink.write({ id });
  await sink.checkpoint(from + 100);
  await sink.close();
  const [{ first, last }] = await emulator.query('SELECT MIN(id) AS first, MAX(id) AS last FROM test.events');
  console.log(`loaded ${first} to ${last}`);
  await emulator.close();
}

if (process.env.CHECKPOINT_DB) await loadMore(process.env.CHECKPOINT_DB);
else console.log('Set CHECKPOINT_DB to the URL of a MySQL or MariaDB database.');
