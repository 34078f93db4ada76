import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, before } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { stringify } from 'yaml';
import { startEmulator } from '../../../../dist/src/emulator/index.js';
import { startMysqlPipeline } from '../../../../dist/src/sources/mysql/index.js';
import { assertEqualTables } from './compare.mjs';
import { startMariadb } from './mariadb.mjs';

const MAIN = fileURLToPath(new URL('../../../../dist/src/cli/main.js', import.meta.url));

/** Repeats `check` until it neither throws nor gives false. `failed` tells of an error that makes waiting pointless. */
export async function eventually(check, { timeoutMs = 30_000, failed = () => undefined } = {}) {
  for (const deadline = Date.now() + timeoutMs; ; await sleep(40)) {
    if (failed()) throw failed();
    try {
      if ((await check()) !== false) return;
      throw new Error(`Still false: ${check}`);
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

/** Starts one MariaDB for a test file, and gives the function that sets up each test: a database `app` and an emulator. */
export function useMariadb(flags) {
  let server;
  before(async () => {
    server = await startMariadb(flags);
  });
  after(() => server?.remove());
  return async (t, emulatorOptions) => {
    const fixture = new Fixture(server, await server.connect(), await startEmulator(emulatorOptions));
    t.after(() => fixture.close());
    await fixture.sql("DROP DATABASE IF EXISTS app; CREATE DATABASE app; USE app; SET time_zone = '+00:00'");
    return fixture;
  };
}

class Fixture {
  folder = mkdtempSync(join(tmpdir(), 'pipeline-'));
  log = [];
  cleanups = [];

  constructor(server, sql, emulator) {
    Object.assign(this, { server, sql, emulator });
  }

  definition({ source, sink, route, pipeline, behavior = 'evolve' } = {}) {
    const { queryUrl, loadUrl } = this.emulator;
    const address = { hostname: '127.0.0.1', port: this.server.port };
    return {
      source: { type: 'mysql', ...address, username: 'root', tables: 'app.\\.*', ...source },
      sink: { type: 'starrocks', 'jdbc-url': queryUrl, 'load-url': loadUrl, username: 'root', ...sink },
      route: route ?? [],
      pipeline: {
        parallelism: 1,
        'schema.change.behavior': behavior,
        'checkpoint.dir': join(this.folder, 'state'),
        'checkpoint.interval': '50ms',
        ...pipeline,
      },
    };
  }

  async start(changes) {
    const note = (_, message) => this.log.push(message);
    const logger = { debug() {}, info: note, warn: note, error: note };
    const pipeline = await startMysqlPipeline(this.definition(changes), { logger });
    this.failure = undefined;
    this.pipeline = pipeline;
    pipeline.done.catch((error) => {
      if (this.pipeline === pipeline) this.failure = error;
    });
    this.cleanups.push(() => pipeline.stop({ timeoutMs: 3000 }).catch(() => {}));
    return pipeline;
  }

  /** Runs the command in a process of its own. `pipeline` is the text of the file, or changes to the usual one. */
  command(pipeline, { env, nodeFlags = [] } = {}) {
    const file = join(this.folder, 'pipeline.yaml');
    writeFileSync(file, typeof pipeline === 'string' ? pipeline : stringify(this.definition(pipeline)));
    const child = spawn(process.execPath, [...nodeFlags, MAIN, 'sync', file], { env: { ...process.env, ...env } });
    const run = { child, output: '', exit: once(child, 'close').then(([code, signal]) => code ?? signal) };
    child.stderr.on('data', (text) => {
      run.output += text;
    });
    this.cleanups.push(() => child.kill('SIGKILL'));
    return run;
  }

  async connect() {
    const sql = await this.server.connect();
    this.cleanups.push(sql.close);
    await sql('USE app');
    return sql;
  }

  metric(name) {
    return this.pipeline.status().metrics.find((metric) => metric.name === name)?.value;
  }

  until(check, timeoutMs) {
    return eventually(check, { timeoutMs, failed: () => this.failure });
  }

  /** Waits until a table of `app` equals its namesake in StarRocks, or the `target` into which `table`s are merged. */
  equal(table, { target = `app.${table}`, timeoutMs, ...options } = {}) {
    const sources = [table].flat().map((name) => `app.${name}`);
    return this.until(() => assertEqualTables(this.sql, this.emulator, sources, target, options), timeoutMs);
  }

  /** Waits until everything that MariaDB has done so far is in StarRocks. */
  async settle(timeoutMs) {
    await this.until(() => this.pipeline.status().phase === 'streaming', timeoutMs);
    this.marks = (this.marks ?? 0) + 1;
    await this.sql(`CREATE TABLE IF NOT EXISTS app.mark (id INT PRIMARY KEY); INSERT app.mark VALUES (${this.marks})`);
    await this.equal('mark', { timeoutMs });
    await this.until(
      () => this.pipeline.status().phase === 'streaming' && this.metric('open_transactions') === 0,
      timeoutMs,
    );
  }

  /** A StarRocks table's rows as arrays, in the order of its first column. */
  async rows(table, columns = '*') {
    return (await this.emulator.query(`SELECT ${columns} FROM ${table} ORDER BY 1`)).map(Object.values);
  }

  async columns(table) {
    const rows = await this.emulator.query(`SHOW FULL COLUMNS FROM ${table}`);
    return Object.fromEntries(rows.map((row) => [row.Field, row.Type]));
  }

  async tables(database = 'app') {
    const rows = await this.emulator.query(`SHOW TABLES FROM ${database}`);
    return rows.flatMap(Object.values).filter((name) => name !== 'mark');
  }

  async close() {
    for (const cleanup of this.cleanups.reverse()) await cleanup();
    this.sql.close();
    await this.emulator.close();
    rmSync(this.folder, { recursive: true, force: true });
  }
}
