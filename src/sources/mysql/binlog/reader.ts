import type { TableName } from '../../../schema/ddl.js';
import type { Logger } from '../../../types.js';
import { parseStatement } from '../ddl/parse.js';
import type { Operation, TableDefinition } from '../ddl/types.js';
import type { MysqlServer } from '../server.js';
import { sourceFailed } from '../server-errors.js';
import type { MysqlSettings } from '../settings.js';
import { type SourceTable, type State, type Task, tableId } from '../state.js';
import { BinlogClient, type BinlogListener, type GtidTracker, loadLibrary } from './client.js';
import type {
  GtidEvent,
  LibraryEvent,
  QueryEvent,
  RotateEvent,
  RowsEvent,
  TableMapEvent,
  XaPrepareEvent,
} from './library-events.js';
import { type BinlogPosition, describePosition, isBefore } from './position.js';
import { type RowFormat, rowFormat } from './row-format.js';
import { loadDataStatement, type Statement, shown } from './statements.js';
import { OpenTransaction, type RowChanges } from './transaction.js';

/** Committed rows, and then what the last transaction did to tables. */
export interface Batch {
  changes: RowChanges[];
  tasks: Task[];
}

export interface ReaderContext {
  settings: MysqlSettings;
  server: MysqlServer;
  state: State;
  logger: Logger;
  /** Called for rows of a captured table that has no key. It may throw. */
  onKeylessRows(table: TableName): void;
}

interface MappedTable extends RowFormat {
  number: number;
  definition: TableDefinition;
}

/** Small, so that rows are in the sink before a garbage collection has to move them. */
const BATCH_BYTES = 32 * 1024;
const FOUR_GIB = 2 ** 32;
/** With binlog_alter_two_phase, MariaDB also logs an ALTER when it starts and when it fails. */
const ALTER_NOT_DONE = 0x02 | 0x08;
const CONTROL = /^(BEGIN|COMMIT|ROLLBACK|SAVEPOINT|XA \w+)(?: TO)?(?: (.*))?$/s;
const [LOAD_DATA_EVENT, INCIDENT_EVENT] = [18, 26];

/** Turns binlog events into committed changes, and keeps the place after the last whole transaction. */
export class BinlogReader implements BinlogListener {
  /** When the last transaction ran, on the server's clock. `undefined` once the server has nothing more to send. */
  lastEventAt: number | undefined;
  private client: BinlogClient | undefined;
  private gtids: GtidTracker | undefined;
  private boundary: BinlogPosition = { file: '', offset: 0 };
  private file = '';
  private offset = 0;
  private groupGtid: GtidEvent | undefined;
  private transaction: OpenTransaction | undefined;
  /** What a statement inside the open transaction did. The rows of such a table are left to the snapshot. */
  private deferred: Task[] = [];
  private readonly formats: Map<string, MappedTable> = new Map();
  private readonly mapped: Map<number, MappedTable> = new Map();
  private batch: Batch = { changes: [], tasks: [] };
  private batchBytes = 0;
  private until: BinlogPosition | undefined;

  constructor(private readonly context: ReaderContext) {}

  /** Resolves once the server has accepted the position. */
  async open(start: BinlogPosition): Promise<void> {
    const { settings, server } = this.context;
    const library = await loadLibrary();
    const tracker = server.isMariadb ? library.MariadbGtidPosition : library.GtidSet;
    try {
      this.gtids = start.gtids === undefined ? undefined : tracker.parse(start.gtids);
    } catch (cause) {
      throw sourceFailed(`"${start.gtids}" is not a GTID position of this kind of server.`, 'Correct it.', cause);
    }
    this.boundary = { file: start.file, offset: start.offset };
    this.client = new BinlogClient(library, settings, start, this, server.grant('REPLICATION SLAVE'));
    this.client.connect(Boolean(start.gtids) && (settings.resumesByGtid || start.file === ''));
    while (this.file === '') await this.client.listen(settings.heartbeatMs);
  }

  get position(): BinlogPosition {
    return { ...this.boundary, gtids: this.gtids?.toString() };
  }

  /** True while rows of an unfinished transaction have been handed on, so that no checkpoint may be taken. */
  get midTransaction(): boolean {
    return this.transaction !== undefined && this.transaction.released.size > 0;
  }

  hasReached(position: BinlogPosition): boolean {
    return !isBefore(this.boundary, position);
  }

  /** Reads what has arrived, or waits up to `waitMs`. It stops at `until`, and after a statement. */
  async read(waitMs: number, until?: BinlogPosition): Promise<Batch> {
    this.until = until;
    await this.client!.listen(waitMs);
    const { batch } = this;
    this.batch = { changes: [], tasks: [] };
    this.batchBytes = 0;
    return batch;
  }

  close(): void {
    this.client?.close();
  }

  private nameOf(database: string, table: string): TableName {
    const { foldsNames } = this.context.server;
    return foldsNames ? { database: database.toLowerCase(), table: table.toLowerCase() } : { database, table };
  }

  wantsRows(database: string, table: string): boolean {
    const { state, settings } = this.context;
    const name = this.nameOf(database, table);
    const known = state.find(name);
    if (this.deferred.some((task) => 'table' in task && tableId(task.table) === tableId(name))) return false;
    if (known && known.targets.length > 0) return true;
    // A table that was made with the binlog off, or that the user could not see.
    if (!known && settings.captures(name)) state.expect(name);
    return known?.keyless === true;
  }

  onEvent(event: LibraryEvent): boolean {
    const type = event.getTypeName();
    const opening = this.file === '';
    if (type === 'Rotate') this.onRotate(event as RotateEvent);
    else this.moveTo(event.nextPosition);
    this.dispatch(type, event);
    this.batchBytes += event.size;
    const between = this.transaction === undefined && this.groupGtid === undefined;
    if (between) this.markBoundary();
    const arrived = between && this.until !== undefined && this.hasReached(this.until);
    return opening || arrived || this.batch.tasks.length > 0 || this.batchBytes >= BATCH_BYTES;
  }

  private dispatch(type: string, event: LibraryEvent): void {
    if (type === 'TableMap') this.onTableMap(event as TableMapEvent);
    else if (type === 'WriteRows' || type === 'UpdateRows' || type === 'DeleteRows')
      this.onRows(type, event as RowsEvent);
    else if (type === 'Xid') this.endGroup(event);
    else if (type === 'Gtid' || type === 'MariadbGtid' || type === 'AnonymousGtid')
      this.onGtid(type, event as GtidEvent);
    else if (type === 'Query') this.onQuery(event as QueryEvent);
    else if (type === 'XaPrepare') this.onXaPrepare(event as XaPrepareEvent);
    else if (type === 'Heartbeat') this.lastEventAt = undefined;
    else if (type === 'Unknown') this.onUnknown(event, this.client!.eventBytes);
  }

  /** Two of the events that zongji does not know stand for rows that are not in the binlog. */
  private onUnknown(event: LibraryEvent, bytes: Buffer): void {
    if (bytes[4] === LOAD_DATA_EVENT) this.onStatement(loadDataStatement(bytes, event.size));
    if (bytes[4] !== INCIDENT_EVENT) return;
    const statement = `(an incident after ${describePosition(this.boundary)})`;
    for (const { name: table } of this.context.state.tables.values()) {
      this.deferred.push({ kind: 'unknown', table, reason: 'the server could not log some changes', statement });
    }
    if (!this.transaction) this.endGroup(event);
  }

  private onRotate(event: RotateEvent): void {
    this.file = event.binlogName;
    this.offset = event.position;
  }

  private moveTo(end: number): void {
    const wrapped = this.transaction !== undefined && end > 0 && end < this.offset % FOUR_GIB;
    const base = this.offset - (this.offset % FOUR_GIB) + (wrapped ? FOUR_GIB : 0);
    this.offset = Math.max(this.offset, base + end);
  }

  /** A search for a GTID passes through earlier places, and no reader can start past 4 GiB. A new file follows those. */
  private markBoundary(): void {
    const here = { file: this.file, offset: this.offset };
    if (this.offset < FOUR_GIB && isBefore(this.boundary, here)) this.boundary = here;
  }

  private begin(): void {
    this.transaction ??= new OpenTransaction((changes) => this.batch.changes.push(changes));
  }

  private onGtid(type: string, event: GtidEvent): void {
    // A transaction with no end was cut short by a crash of the server, which rolled it back.
    if (this.transaction) {
      this.transaction.rollBack();
      this.groupGtid = undefined;
      this.endGroup(event);
    }
    if (type === 'AnonymousGtid') this.gtids = undefined;
    this.groupGtid = event;
    if (event.standalone === false) this.begin();
  }

  private endGroup(event: LibraryEvent): void {
    const { transaction, groupGtid } = this;
    transaction?.commit();
    this.reload(transaction?.spoilt ?? []);
    this.batch.tasks.push(...this.deferred);
    if (groupGtid) this.gtids?.add(groupGtid.standalone === undefined ? groupGtid.gtid : groupGtid);
    this.deferred = [];
    this.transaction = this.groupGtid = undefined;
    this.lastEventAt = event.timestamp;
  }

  private reload(ids: Iterable<string>): void {
    for (const id of ids) {
      const table = this.context.state.tables.get(id)?.name;
      if (table) this.batch.tasks.push({ kind: 'reload', table, statement: 'ROLLBACK of a large transaction' });
    }
  }

  private onTableMap(event: TableMapEvent): void {
    const table = this.context.state.find(this.nameOf(event.schemaName, event.tableName)) as SourceTable;
    if (table.keyless) {
      delete event.tableMap[event.tableId];
      this.context.onKeylessRows(table.name);
      return;
    }
    const id = tableId(table.name);
    const definition = table.definition!;
    let format = this.formats.get(id);
    if (format?.definition !== definition || format.number !== event.tableId) {
      if (format && format.number !== event.tableId && this.mapped.get(format.number) === format) {
        this.mapped.delete(format.number);
        delete event.tableMap[format.number];
      }
      format = { ...rowFormat(event, table.name, definition), number: event.tableId, definition };
      this.formats.set(id, format);
    }
    this.mapped.set(event.tableId, format);
    event.tableMap[event.tableId] = format.library;
  }

  private onRows(type: string, event: RowsEvent): void {
    const { read } = this.mapped.get(event.tableId)!;
    this.begin();
    this.transaction!.add(read(type, event), event.size);
  }

  private onXaPrepare(event: XaPrepareEvent): void {
    const { transaction } = this;
    if (transaction && !event.onePhase) {
      const xid = `x'${event.xidGtrid.toString('hex')}',x'${event.xidBqual.toString('hex')}',${event.xidFormatId}`;
      this.context.state.setPrepared(xid, { held: transaction.held, released: [...transaction.released] });
      transaction.held = [];
    }
    this.endGroup(event);
  }

  private endXa(xid: string, commits: boolean): void {
    const { state, logger } = this.context;
    const prepared = state.prepared.get(xid);
    state.setPrepared(xid, undefined);
    if (!commits) this.reload(prepared?.released ?? []);
    else if (prepared) for (const changes of prepared.held) this.batch.changes.push(changes);
    else logger.warn({}, `The XA transaction ${xid} was prepared before the pipeline began. Its rows may be missing.`);
  }

  private onQuery(event: QueryEvent): void {
    const [, verb, argument] = CONTROL.exec(event.query) ?? [];
    if (verb === 'BEGIN' || verb === 'XA START') this.begin();
    else if (verb === 'SAVEPOINT') this.transaction?.savepoint(argument);
    else if (verb === 'ROLLBACK') this.transaction?.rollBack(argument);
    else if (verb === 'XA COMMIT' || verb === 'XA ROLLBACK') this.endXa(argument.toLowerCase(), verb === 'XA COMMIT');
    else if (!verb && !((this.groupGtid?.flagsExtra ?? 0) & ALTER_NOT_DONE)) this.onStatement(event);
    const ends = /^(XA )?(COMMIT|ROLLBACK)$/.test(verb) && !(verb === 'ROLLBACK' && argument);
    if (ends || !this.transaction) this.endGroup(event);
  }

  private onStatement({ query, schema }: Statement): void {
    const { state, server } = this.context;
    const exists = (name: TableName): boolean => state.find(name) !== undefined;
    for (const parsed of parseStatement(query, { database: schema, foldsNames: server.foldsNames, exists })) {
      // CREATE TABLE ... SELECT has its rows in the same transaction, where no barrier can stand.
      const operation: Operation =
        this.transaction && parsed.kind === 'create' ? { kind: 'discover', table: parsed.table } : parsed;
      this.deferred.push({ ...operation, statement: shown(query) });
    }
  }
}
