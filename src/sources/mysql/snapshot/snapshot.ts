import { displayName, type TableName } from '../../../schema/ddl.js';
import type { Logger } from '../../../types.js';
import { ignore } from '../../../util/promises.js';
import type { BinlogPosition } from '../binlog/position.js';
import type { RowChanges } from '../binlog/transaction.js';
import { keyOf } from '../ddl/alter.js';
import type { TableDefinition } from '../ddl/types.js';
import { LOCK_WAIT_TIMEOUT, type MysqlServer } from '../server.js';
import { errnoOf } from '../server-errors.js';
import type { MysqlSettings } from '../settings.js';
import { type SourceTable, type State, tableId } from '../state.js';
import { identityOf } from '../target/values.js';
import { type Chunk, ChunkReader } from './chunk-reader.js';
import { keylessTables, readDefinition } from './discovery.js';
import type { WireRows } from './wire-rows.js';

export interface SnapshotContext {
  server: MysqlServer;
  state: State;
  settings: MysqlSettings;
  logger: Logger;
  position(): BinlogPosition;
  /** Applies the binlog up to its present end. False if the pipeline is stopping. */
  catchUp(): Promise<boolean>;
  adopt(tables: ReadonlyMap<SourceTable, TableDefinition>, copy: boolean): Promise<void>;
  write(source: SourceTable, rows: WireRows): Promise<void>;
}

/** The table being copied, while nothing but its rows changes. */
interface Window {
  source: SourceTable;
  id: string;
  version: number;
  reader: ChunkReader;
  /** The keys that the binlog has written since the fence. `undefined` when there is no fence, or there were too many. */
  touched: Set<string> | undefined;
  /** The next chunk, which the server reads while this one is written. */
  ahead?: Promise<Chunk>;
}

type Outcome<T> = { value: T } | { error: unknown };

const RENEW_FENCE_KEYS = 50_000;
const MAX_TOUCHED_KEYS = 500_000;
const NO_SUCH_TABLE = [1049, 1146];
/** The table was locked or changed just then. */
const TRY_AGAIN = [LOCK_WAIT_TIMEOUT, 1213, 1412];

function needsFence({ touched }: Window): boolean {
  return !touched || touched.size > RENEW_FENCE_KEYS;
}

function outcomeOf<T>(work: Promise<T>): Promise<Outcome<T>> {
  return work.then(
    (value) => ({ value }),
    (error: unknown) => {
      if (errnoOf(error) === undefined) throw error;
      return { error };
    },
  );
}

/**
 * Copies tables while the binlog is being applied, with no transaction or lock that outlasts one chunk.
 *
 * A chunk is read at some moment between a fence, at which queries are known to see all that has been applied, and the
 * binlog's end after the read. The binlog is applied up to that end, and only then is the chunk written, without the
 * rows that the binlog has written since the fence. The rest were the same all along, so the target holds every row
 * exactly as it was at the reader's position. If the table's definition changed meanwhile, the chunk is thrown away.
 */
export class Snapshot {
  rowCount = 0;
  progress: { table: string; rows: number; estimate: number } | undefined;
  private window: Window | undefined;
  private idleAt = -1;

  constructor(private readonly context: SnapshotContext) {}

  /** The tables that wait for their definition or their rows. */
  remaining(): SourceTable[] {
    const { state } = this.context;
    if (this.idleAt === state.revision) return [];
    const tables = [...state.tables.values()].filter((table) => !table.definition || table.copy);
    if (tables.length === 0) this.idleAt = state.revision;
    return tables;
  }

  /** Sees every change before the sink does. */
  observe(batch: readonly RowChanges[]): void {
    const { window } = this;
    if (!window?.touched || window.version !== this.context.state.version(window.source.name)) return;
    for (const { table, before = [], after = [] } of batch) {
      if (table !== window.id) continue;
      for (const rows of [before, after])
        for (const row of rows) window.touched.add(identityOf(window.reader.keyPlaces.map((at) => row[at])));
    }
    if (window.touched.size > MAX_TOUCHED_KEYS) window.touched = undefined;
  }

  /** Does a short piece of the remaining work. */
  async advance(): Promise<void> {
    const tables = this.remaining();
    if (tables.some((table) => !table.definition)) return this.discover();
    await this.copyChunk(tables.find((table) => table.copy?.after) ?? tables[0]);
  }

  /**
   * Reads the definitions that are missing. One holds at the binlog's end if nothing has happened to its name since.
   * At the `first` start, a table with no key is refused before anything is created.
   */
  async discover({ first = false, copy = true } = {}): Promise<void> {
    const { server, state, logger, settings } = this.context;
    const found = [];
    for (const source of this.remaining().filter((table) => !table.definition)) {
      const { name } = source;
      found.push({
        source,
        name,
        version: state.version(name),
        ...(await outcomeOf(readDefinition(server, name, logger))),
      });
    }
    const keyless = found.filter((read) => 'value' in read && read.value && !keyOf(read.value));
    if (first && keyless.length > 0 && !settings.skipsKeylessTables)
      throw keylessTables(keyless.map(({ name }) => name));
    if (copy && !(await this.context.catchUp())) return;
    const definitions = new Map<SourceTable, TableDefinition>();
    for (const read of found.filter(({ name, version }) => state.version(name) === version)) {
      if ('error' in read) this.handle(read.error, read.name);
      else if (read.value) definitions.set(read.source, read.value);
      else state.dismiss(read.name);
    }
    await this.context.adopt(definitions, copy);
  }

  private handle(error: unknown, missing?: TableName): void {
    const errno = errnoOf(error)!;
    if (missing && NO_SUCH_TABLE.includes(errno)) this.context.state.dismiss(missing);
    else if (!TRY_AGAIN.includes(errno)) throw error;
  }

  private async openWindow(source: SourceTable): Promise<Window> {
    const { server, state, settings } = this.context;
    const { name } = source;
    const version = state.version(name);
    if (this.window?.source === source && this.window.version === version) return this.window;
    if (this.progress?.table !== displayName(name) || !source.copy!.after) {
      this.progress = { table: displayName(name), rows: 0, estimate: await server.estimateRows(name) };
    }
    const reader = new ChunkReader(server, name, source.definition!, settings.chunkRows);
    this.window = { source, id: tableId(name), version, reader, touched: undefined };
    return this.window;
  }

  /** `undefined` if the fence cannot be set just now. */
  private async nextChunk(window: Window): Promise<Chunk | undefined> {
    const { source, reader, ahead } = window;
    window.ahead = undefined;
    if (ahead) return ahead;
    if (needsFence(window)) {
      if (!(await this.context.server.fence(this.context.position(), source.name))) return undefined;
      window.touched = new Set();
    }
    return reader.read(source.copy!.after);
  }

  private async copyChunk(source: SourceTable): Promise<void> {
    const { state } = this.context;
    const { name } = source;
    const window = await this.openWindow(source);
    const read = await outcomeOf(this.nextChunk(window));
    if (!(await this.context.catchUp()) || state.version(name) !== window.version) return;
    if ('error' in read) return this.handle(read.error);
    const { touched, reader } = window;
    if (!read.value || !touched) return;
    const { rows, after } = read.value;
    if (after && !needsFence(window)) window.ahead = reader.read(after);
    window.ahead?.catch(ignore);
    const isUntouched = (row: number): boolean => !touched.has(reader.identityOf(rows, row));
    await this.context.write(source, touched.size === 0 ? rows : rows.filter(isUntouched));
    this.rowCount += rows.length;
    this.progress!.rows += rows.length;
    source.copy = after && { after };
    if (after) return;
    state.touch(name);
    this.window = this.progress = undefined;
  }
}
