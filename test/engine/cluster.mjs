// The emulator, or the cluster that STARROCKS_LOAD_URL and STARROCKS_QUERY_URL name, with a database of its own.
import { randomBytes } from 'node:crypto';
import { after } from 'node:test';
import { startEmulator } from '../../dist/src/emulator/index.js';
import { createSink } from '../../dist/src/index.js';
import { SqlClient } from '../../dist/src/schema/sql-client.js';

const { STARROCKS_LOAD_URL, STARROCKS_QUERY_URL, STARROCKS_USERNAME = 'root', STARROCKS_PASSWORD = '' } = process.env;

/** With `emulatorOptions`, the test needs the emulator whatever the environment says. */
export async function connect(emulatorOptions) {
  const emulator = STARROCKS_LOAD_URL && !emulatorOptions ? undefined : await startEmulator(emulatorOptions);
  const connection = emulator
    ? { loadUrl: emulator.loadUrl, queryUrl: emulator.queryUrl, username: 'root' }
    : {
        loadUrl: STARROCKS_LOAD_URL,
        queryUrl: STARROCKS_QUERY_URL,
        username: STARROCKS_USERNAME,
        password: STARROCKS_PASSWORD,
      };
  const database = `ingest_test_${randomBytes(4).toString('hex')}`;
  const sql = await SqlClient.connect(connection);
  await sql.query(`CREATE DATABASE ${database}`);
  await sql.query(`USE ${database}`);
  after(async () => {
    await sql.query(`DROP DATABASE ${database}`);
    sql.close();
    await emulator?.close();
  });
  let tables = 0;

  /** The definition must have a column `id`. */
  async function create(definition) {
    const table = `t${++tables}`;
    await sql.query(
      `CREATE TABLE ${table} ${definition} DISTRIBUTED BY HASH (id) PROPERTIES ("replication_num" = "1")`,
    );
    return table;
  }

  /** A sink that ends with the test, and collects its rejections unless the options say otherwise. */
  async function open(t, options = {}) {
    const rejections = [];
    const defaults = {
      database,
      parallelism: 1,
      flushIntervalMs: 600_000,
      onRejectedRow: (row) => void rejections.push(row),
    };
    const sink = await createSink({ ...connection, ...defaults, ...options });
    t.after(() => sink.abort());
    return { sink, rejections };
  }

  return {
    emulator,
    options: { ...connection, database },
    create,
    open,
    query: (text) => sql.query(text),
    /** Each row as its cells' text, joined by `|`. */
    lines: async (text) => (await sql.query(text)).map((row) => Object.values(row).map(String).join('|')),
    async openNew(t, definition, options) {
      const table = await create(definition);
      return { table, ...(await open(t, { table, ...options })) };
    },
  };
}
