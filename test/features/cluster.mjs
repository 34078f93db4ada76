// An emulator with the tables of the connector's manual, shared by the tests of one file.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after } from 'node:test';
import { startEmulator } from '../../dist/src/emulator/index.js';
import { createSink } from '../../dist/src/index.js';
import { SqlClient } from '../../dist/src/schema/sql-client.js';

export const exampleSql = (name) => readFileSync(new URL(`../../examples/flink/${name}.sql`, import.meta.url), 'utf8');

export const SCORES = "(id INT NOT NULL, name VARCHAR(64) DEFAULT 'new', score INT) PRIMARY KEY (id)";

let root;

/** Removed when the process ends, after every sink has let go of it. */
export function temporaryFolder() {
  if (!root) {
    root = mkdtempSync(join(tmpdir(), 'features-'));
    process.on('exit', () => rmSync(root, { recursive: true, force: true }));
  }
  return mkdtempSync(join(root, 'folder-'));
}

/** The options that each semantic needs. */
export const SEMANTICS = {
  'at-least-once': () => ({}),
  'exactly-once': () => ({ semantic: 'exactly-once', checkpoints: temporaryFolder() }),
};

/** It ends with the test that is given, else with the file. */
export async function startCluster(emulatorOptions = {}, owner = { after }) {
  const emulator = await startEmulator(emulatorOptions);
  const { loadUrl, queryUrl } = emulator;
  const login = { username: 'root', password: emulatorOptions.password ?? '' };
  const sql = await SqlClient.connect({ queryUrl, ...login });
  for (const statement of exampleSql('starrocks-tables').split(';')) if (statement.trim()) await sql.query(statement);
  await sql.query('USE test');
  owner.after(async () => {
    sql.close();
    await emulator.close();
  });
  let tables = 0;
  return {
    emulator,
    /** The connector's options for a table. */
    flinkOptions: (table) => ({
      connector: 'starrocks',
      'jdbc-url': `jdbc:${queryUrl}`,
      'load-url': loadUrl,
      'database-name': 'test',
      'table-name': table,
      ...login,
    }),
    /** Each row as its cells' text, joined by `|`. */
    async lines(query) {
      const rows = await sql.query(query);
      return rows.map((row) => Object.values(row).map(String).join('|'));
    },
    /** Creates a table with a name of its own, and returns the name. */
    async create(definition = SCORES) {
      const name = `t${++tables}`;
      await sql.query(`CREATE TABLE ${name} ${definition}`);
      return name;
    },
    /** A sink that ends with the test. Only the test flushes it, unless the options say otherwise. */
    async open(t, options) {
      const defaults = { database: 'test', parallelism: 1, flushIntervalMs: 600_000, retryIntervalMs: 1 };
      const sink = await createSink({ loadUrl, queryUrl, ...login, ...defaults, ...options });
      t.after(() => sink.abort());
      return sink;
    },
  };
}

export const range = (count, make = (i) => i) => Array.from({ length: count }, (_, i) => make(i));
