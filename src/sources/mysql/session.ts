import { join } from 'node:path';
import { invalidOption } from '../../errors.js';
import { createSink } from '../../index.js';
import { displayName, type TableName } from '../../schema/ddl.js';
import { TableEvolver } from '../../schema/evolve.js';
import type { Rejection, Sink } from '../../types.js';
import type { PipelineConfig } from '../pipeline/config.js';
import { positionGone } from './binlog/client.js';
import { type BinlogPosition, isBefore } from './binlog/position.js';
import { BinlogReader } from './binlog/reader.js';
import { Checkpoints } from './checkpoints.js';
import { MysqlServer } from './server.js';
import { checkLogged, checkVariables } from './server-checks.js';
import type { MysqlSettings } from './settings.js';
import { keylessTables } from './snapshot/discovery.js';
import { Snapshot } from './snapshot/snapshot.js';
import { State, tableId } from './state.js';
import { Describer } from './target/describe.js';
import { SchemaChanges } from './target/schema-changes.js';
import { Writers } from './target/writers.js';

/** What a session is made of, once it has opened. */
export interface Parts {
  sink: Sink;
  state: State;
  checkpoints: Checkpoints;
  reader: BinlogReader;
  writers: Writers;
  changes: SchemaChanges;
  snapshot: Snapshot;
}

const IDLE_WAIT_MS = 100;

/**
 * One run from a checkpoint to the first failure. A single loop does everything in turn, so the state always describes
 * the reader's position, and any moment between two source transactions can be a checkpoint.
 */
export class Session {
  readonly server: MysqlServer;
  parts: Parts | undefined;
  changedRows = 0;
  zeroDates = 0;
  /** When the loop last came round. */
  movedAt: number = Date.now();
  private caughtUp = false;
  private sink: Sink | undefined;
  private readonly ended: AbortController = new AbortController();
  private readonly warned: Set<string> = new Set();
  private stop: AbortSignal | undefined;
  private checkpointAt: number = Date.now();

  constructor(
    private readonly config: PipelineConfig,
    private readonly settings: MysqlSettings,
  ) {
    this.server = new MysqlServer(settings);
  }

  async open(): Promise<void> {
    const { server, settings, config } = this;
    await server.open();
    checkVariables(server.variables, settings);
    const status = await server.binlogStatus();
    const evolver = new TableEvolver(config.sink.evolve, this.ended.signal);
    await evolver.listTables('information_schema');
    const sink = await this.openSink();
    const checkpoints = new Checkpoints(sink, config.checkpointDirectory);
    const saved = await checkpoints.load();
    const state = saved?.state ?? new State();
    // Taken before the tables are listed, so that a table is either in the list or created later in the binlog.
    const start = await this.startPosition(saved);
    const tables = (await server.listTables()).filter(settings.captures);
    checkLogged(status, tables);
    for (const [name, charset] of await server.databaseCharsets()) {
      if (!state.charsets.has(name)) state.charsets.set(name, charset);
    }
    this.parts = this.assemble(sink, state, checkpoints, evolver);
    const { reader, changes, snapshot } = this.parts;
    await reader.open(start);
    await changes.resume();
    for (const name of tables) if (!state.find(name)) state.expect(name);
    if (saved) return;
    if (tables.length === 0) this.noTables();
    await snapshot.discover({ first: true, copy: !settings.startupMode.endsWith('offset') });
    await this.checkpoint();
  }

  private noTables(): void {
    const problem = `No table that the MySQL user "${this.settings.connection.user}" can see matches "tables".`;
    const hint = `The pattern app_db.\\.* is every table of app_db. To allow reading: GRANT SELECT ON app_db.* TO ${this.server.account};`;
    if (this.settings.startupMode === 'snapshot') throw invalidOption(problem, hint);
    this.config.logger.warn({}, `${problem} Tables that are created later will be synced. ${hint}`);
  }

  private async openSink(): Promise<Sink> {
    const { config, settings } = this;
    const skip = ({ database, table, column, reason }: Rejection): void =>
      this.warnOnce(
        `${database}.${table}.${column}`,
        `Rows of "${database}.${table}" are skipped: ${column}: ${reason}`,
      );
    this.sink = await createSink({
      ...config.sink.options,
      // Every table is opened with its own database.
      database: 'information_schema',
      timeZone: settings.timeZone,
      semantic: 'exactly-once',
      checkpoints: join(config.checkpointDirectory, 'sink'),
      onRejectedRow: settings.skipsRejectedRows ? skip : undefined,
    });
    if (this.ended.signal.aborted) await this.sink.abort();
    return this.sink;
  }

  private async startPosition(saved: { server: string; binlog: BinlogPosition } | undefined): Promise<BinlogPosition> {
    const { server, settings } = this;
    const end = await server.binlogEnd();
    if (!saved) return server.withGtids(settings.specificOffset ?? end);
    const { binlog } = saved;
    if (saved.server === server.identity && !isBefore(end, binlog)) return binlog;
    if (binlog.gtids && settings.resumesByGtid) return { file: '', offset: 0, gtids: binlog.gtids };
    throw positionGone(binlog, 'the server has been replaced or reset, and the checkpoint is not by GTID');
  }

  private assemble(sink: Sink, state: State, checkpoints: Checkpoints, evolver: TableEvolver): Parts {
    const { server, settings, config } = this;
    const shared = { server, settings, state, logger: config.logger };
    const onKeylessRows = (table: TableName): void => {
      if (!settings.skipsKeylessTables) throw keylessTables([table]);
    };
    const reader = new BinlogReader({ ...shared, onKeylessRows });
    const writers = new Writers(sink, state, (table) => {
      this.zeroDates++;
      this.warnOnce(tableId(table), `"${displayName(table)}" has zero or impossible dates. They are loaded as NULL.`);
    });
    const changes = new SchemaChanges({
      ...shared,
      evolver,
      writers,
      router: config.router,
      policy: config.schemaPolicy,
      describer: new Describer(settings.tinyintAsBoolean),
      serverCharset: server.variables.character_set_server!,
      checkpoint: () => this.checkpoint(),
    });
    const snapshot = new Snapshot({
      ...shared,
      position: () => reader.position,
      catchUp: () => this.catchUp(),
      adopt: (tables, copy) => changes.adopt(tables, copy),
      write: (source, rows) => writers.writeRows(source, rows),
    });
    return { sink, state, checkpoints, reader, writers, changes, snapshot };
  }

  private warnOnce(subject: string, message: string): void {
    if (!this.warned.has(subject)) this.config.logger.warn({}, message);
    this.warned.add(subject);
  }

  async run(stop: AbortSignal): Promise<void> {
    const { reader, snapshot, sink } = this.parts!;
    this.stop = stop;
    await this.catchUp();
    this.caughtUp = true;
    while (!this.stopping) {
      if (reader.midTransaction) await this.follow();
      else if (snapshot.remaining().length > 0) await snapshot.advance();
      else if (this.settings.startupMode === 'snapshot') break;
      else await this.follow();
      await this.checkpointIfDue();
    }
    await this.checkpoint();
    this.disconnect();
    await sink.close();
  }

  /** It has committed rows, or found that there were none to commit, so a failure now is a new one. */
  get proven(): boolean {
    if (!this.parts) return false;
    const idle = this.caughtUp && this.changedRows + this.parts.snapshot.rowCount === 0;
    return idle || this.parts.sink.metrics().totalFlushRows > 0;
  }

  private get stopping(): boolean {
    return this.stop?.aborted === true && !this.parts!.reader.midTransaction;
  }

  /** Applies one batch of the binlog. */
  private async follow(until?: BinlogPosition): Promise<void> {
    const { reader, snapshot, writers, state, changes } = this.parts!;
    const batch = await reader.read(Math.min(IDLE_WAIT_MS, this.config.checkpointIntervalMs), until);
    snapshot.observe(batch.changes);
    await writers.writeChanges(batch.changes);
    for (const { before, after } of batch.changes) this.changedRows += (after ?? before)!.length;
    state.tasks.push(...batch.tasks);
    await changes.runTasks();
  }

  private async catchUp(): Promise<boolean> {
    const { reader } = this.parts!;
    const end = await this.server.binlogEnd();
    while (!reader.hasReached(end)) {
      if (this.stopping) return false;
      await this.follow(end);
      await this.checkpointIfDue();
    }
    return true;
  }

  /** Reading goes on while the commit does. */
  private async checkpointIfDue(): Promise<void> {
    const { reader, checkpoints } = this.parts!;
    this.movedAt = Date.now();
    if (checkpoints.busy || reader.midTransaction) return;
    if (this.movedAt - this.checkpointAt >= this.config.checkpointIntervalMs) await this.beginCheckpoint();
    else await checkpoints.finished();
  }

  private beginCheckpoint(): Promise<void> {
    const { reader, checkpoints, state } = this.parts!;
    this.checkpointAt = this.movedAt = Date.now();
    return checkpoints.begin(state, this.server.identity, reader.position);
  }

  private async checkpoint(): Promise<void> {
    await this.beginCheckpoint();
    await this.parts!.checkpoints.finished();
  }

  private disconnect(): void {
    this.ended.abort();
    this.server.close();
    this.parts?.reader.close();
  }

  async abort(): Promise<void> {
    this.disconnect();
    await this.sink?.abort();
  }
}
