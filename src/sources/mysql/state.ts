import type { TableName } from '../../schema/ddl.js';
import type { RoutedTable } from '../pipeline/routes.js';
import type { PreparedTransaction } from './binlog/transaction.js';
import type { Operation, TableDefinition } from './ddl/types.js';
import type { Shape } from './target/describe.js';
import type { Step } from './target/steps.js';

/** A MySQL table as it was at the reader's place in the binlog. */
export interface SourceTable {
  name: TableName;
  /** Absent until it has been read from the server. The table's rows are passed over until then. */
  definition?: TableDefinition;
  /** Empty for a table that is followed only because it may be renamed into the pipeline. */
  targets: RoutedTable[];
  /** It is captured, but cannot be synced until it has a key. */
  keyless?: boolean;
  /** Present while rows remain to be copied. `after` is the last key copied, as SQL literals. */
  copy?: { after?: string[] };
  /** Columns that the table has lost, of which a target may have kept the values. */
  staleColumns?: string[];
}

/** What is remembered about a StarRocks table. */
export interface TargetNotes {
  /** It holds rows of a source table that has left, which had this shape. */
  abandoned?: Shape;
  /** Every column that a source has had. In rows of a source that lacks one it is NULL, whatever its default. */
  mirrored?: string[];
  /** Pairs of first and present name. StarRocks keeps a renamed column's first name reserved. */
  renamed?: [string, string][];
}

export type Task = Operation & { statement: string };

export function tableId(name: TableName): string {
  return `${name.database}\0${name.table}`;
}

/** Everything but the binlog position that a checkpoint saves. */
export class State {
  tables: Map<string, SourceTable> = new Map();
  notes: Map<string, TargetNotes> = new Map();
  /** The default character set of each database. */
  charsets: Map<string, string> = new Map();
  prepared: Map<string, PreparedTransaction> = new Map();
  /** Operations that have been read from the binlog and not yet planned. */
  tasks: Task[] = [];
  /** Planned changes to StarRocks. The first may have been made already. */
  steps: Step[] = [];
  /** Since the last checkpoint, copy cursors aside. */
  changed = false;
  /** Grows with every change to a table. */
  revision = 0;
  /** The revision at which each name last changed, so that a read from the server can be checked against the binlog. */
  private readonly versions: Map<string, number> = new Map();
  /** Names that were looked for and are no tables. */
  private readonly dismissed: Set<string> = new Set();

  find(name: TableName): SourceTable | undefined {
    return this.tables.get(tableId(name));
  }

  version(name: TableName): number {
    return this.versions.get(tableId(name)) ?? 0;
  }

  touch(name: TableName): void {
    this.versions.set(tableId(name), ++this.revision);
    this.changed = true;
  }

  put(table: SourceTable): SourceTable {
    this.tables.set(tableId(table.name), table);
    this.touch(table.name);
    return table;
  }

  remove(name: TableName): void {
    if (this.tables.delete(tableId(name))) this.touch(name);
  }

  /** Has the table's definition read from the server. */
  expect(name: TableName): void {
    if (!this.dismissed.has(tableId(name))) this.put({ name, targets: [] });
  }

  dismiss(name: TableName): void {
    this.remove(name);
    this.dismissed.add(tableId(name));
  }

  copyAgain(table: SourceTable): void {
    table.copy = {};
    this.touch(table.name);
  }

  sourcesOf(target: TableName): SourceTable[] {
    const same = (other: TableName): boolean => other.table === target.table && other.database === target.database;
    return [...this.tables.values()].filter((table) => table.targets.some(same));
  }

  notesOf(target: TableName): TargetNotes {
    const notes = this.notes.get(tableId(target)) ?? {};
    this.notes.set(tableId(target), notes);
    return notes;
  }

  setPrepared(xid: string, transaction: PreparedTransaction | undefined): void {
    if (transaction) this.prepared.set(xid, transaction);
    else this.prepared.delete(xid);
    this.changed = true;
  }
}
