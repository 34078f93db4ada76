import type { SourceRow } from '../target/values.js';

/** The rows of one binlog event. In an update, `before` and `after` pair up. */
export interface RowChanges {
  /** The table's id in the pipeline's state. */
  table: string;
  before?: SourceRow[];
  after?: SourceRow[];
}

/** An XA transaction between its PREPARE and its COMMIT or ROLLBACK. */
export interface PreparedTransaction {
  held: RowChanges[];
  /** Tables with rows that were too many to hold back. */
  released: string[];
}

const MAX_HELD_BYTES = 4 * 1024 * 1024;

/**
 * The rows of the transaction being read. The binlog can hold rows that are then rolled back, so they are held until
 * the commit. Past a bound they flow on, and a rollback then names the tables that have to be copied again.
 */
export class OpenTransaction {
  held: RowChanges[] = [];
  readonly released: Set<string> = new Set();
  /** Tables that were given rows which the source then took back. */
  readonly spoilt: Set<string> = new Set();
  private bytes = 0;
  private savepoints: Map<string, number> | undefined;

  constructor(private readonly release: (changes: RowChanges) => void) {}

  add(changes: RowChanges, bytes: number): void {
    this.held.push(changes);
    this.bytes += bytes;
    if (this.bytes > MAX_HELD_BYTES) {
      for (const { table } of this.held) this.released.add(table);
      this.savepoints = undefined;
      this.commit();
    }
  }

  savepoint(name: string): void {
    this.savepoints ??= new Map();
    this.savepoints.set(name.toLowerCase(), this.held.length);
  }

  /** Without a name, the whole transaction. */
  rollBack(savepoint?: string): void {
    const kept = savepoint === undefined ? undefined : this.savepoints?.get(savepoint.toLowerCase());
    this.held.length = Math.min(kept ?? 0, this.held.length);
    if (kept === undefined) for (const table of this.released) this.spoilt.add(table);
  }

  commit(): void {
    for (const changes of this.held) this.release(changes);
    this.held = [];
  }
}
