import type { Writable } from 'node:stream';
import type { TableOptions } from './options/types.js';

export interface ColumnSchema {
  name: string;
  /** As in SQL: `BIGINT`, `VARCHAR(32)`, `DECIMAL(12,2)`, `ARRAY<INT>`, `STRUCT<a INT, b STRING>`. */
  type: string;
  /** True unless the column is part of the primary key. */
  nullable?: boolean;
  /** The constant DEFAULT, sent when a row leaves the property out. */
  default?: string | number | boolean | null;
  /** A DEFAULT that the server computes, such as `CURRENT_TIMESTAMP`. */
  defaultExpression?: string;
  autoIncrement?: boolean;
  generated?: boolean;
}

/** A table with none of the three keys keeps every row (DUPLICATE KEY). */
export interface TableSchema {
  columns: readonly ColumnSchema[];
  primaryKey?: readonly string[];
  uniqueKey?: readonly string[];
  aggregateKey?: readonly string[];
}

export interface Rejection {
  database: string;
  table: string;
  /** Absent when the row as a whole is at fault. */
  column?: string;
  /** Holds no row data when `by` is `'client'`. */
  reason: string;
  /** The object that was written; the record's text for bytes and records; the server's text for its own. */
  row: unknown;
  by: 'client' | 'server';
  /** For bytes and records: the `source` that was given, and the line or record number on which the row starts. */
  source?: string;
  line?: number;
}

export type Many<T> = T | Iterable<T> | AsyncIterable<T>;

export interface Change<Row> {
  kind: 'insert' | 'update-before' | 'update-after' | 'delete';
  row: Row | Partial<Row>;
}

/** Describes UTF-8 text in which each record is one JSON object or one CSV row. */
export interface TextOptions {
  format: 'json' | 'csv';
  /** CSV: the column of each field, `null` to skip one, `__op` for the delete flag. Default: the sink's columns. */
  columns?: readonly (string | null)[];
  /** CSV. Default: the `column_separator` property, else a comma for bytes and a tab for records. */
  separator?: string;
  /** CSV. A quote inside a quoted field is doubled. Default: the `enclose` property, else `"` for bytes and none for records. */
  quote?: string | false;
  /** CSV: the unquoted field that means NULL, `\N` by default. An empty field is NULL too, except in a string or binary column. */
  nullText?: string;
  /** Lines to pass over at the start, such as a header. Bytes only. */
  skipLines?: number;
  /** Repeated in each rejection. */
  source?: string;
  /** The number of the first line or record, 1 by default. */
  firstLine?: number;
}

/** A stream of NDJSON or CSV whose rows end with LF or CRLF. Calls on the sink may come between its chunks. */
export interface ByteInput {
  /** The chunk may be cut anywhere, and may be reused once the promise resolves. */
  write(chunk: Uint8Array): Promise<void>;
  /** Takes a last row that has no line end. */
  end(): Promise<void>;
  /** Bytes up to the end of the last whole row accepted: the place to resume from after a checkpoint. */
  readonly offset: number;
  /** The number of the line that starts at `offset`. */
  readonly line: number;
}

/** Arrays or typed arrays of one length by column name, or an Apache Arrow RecordBatch or Table. */
export type Columns = Record<string, ArrayLike<unknown>> | { numRows: number; schema: object };

export interface ProducerContext<Data = unknown> {
  /** This worker's number, from 0 to `lanes` - 1. One key must come from one lane only. */
  lane: number;
  lanes: number;
  data: Data;
  /** Aborted when the sink fails or is aborted. */
  signal: AbortSignal;
  write(rows: Many<object>): Promise<void>;
  delete(rows: Many<object>): Promise<void>;
}

/**
 * The ways into one table. Each call resolves once its input is accepted and copied, and waits while the buffers
 * are full. Calls on one sink take effect in call order, awaited or not.
 */
export interface TableWriter<Row = Record<string, unknown>> {
  readonly schema: TableSchema;
  /** On a Primary Key table, a row whose `__op` is 1 is a delete. */
  write(rows: Many<Row>): Promise<void>;
  delete(keys: Many<Partial<Row>>): Promise<void>;
  writeChanges(changes: Many<Change<Row>>): Promise<void>;
  /** One ready-made record per string or Buffer. The format defaults to the `format` property, else CSV. */
  writeRecords(records: Many<string | Uint8Array>, options?: Partial<TextOptions>): Promise<void>;
  /** A whole stream of NDJSON or CSV, in chunks cut anywhere. */
  writeBytes(chunks: Many<Uint8Array>, options: TextOptions): Promise<void>;
  openBytes(options: TextOptions): ByteInput;
  writeColumns(columns: Columns): Promise<void>;
  /**
   * Runs the default export of `module`, an async function of a `ProducerContext`, in every worker.
   * Resolves with each lane's return value.
   */
  produce<Result = unknown>(module: string | URL, data?: unknown): Promise<Result[]>;
  /** An object-mode stream of rows. At least once, it finishes after a flush. It never closes the sink. */
  writable(): Writable;
}

export interface Sink<Row = Record<string, unknown>> extends TableWriter<Row>, AsyncDisposable {
  /** The last checkpoint's position, also after a restart. */
  readonly position: unknown;
  /**
   * Opens a further table, which shares the workers, the memory bound and the checkpoints.
   * Opening a table again reads its schema anew and retires the earlier writer.
   */
  table<Other = Record<string, unknown>>(table: string | TableOptions): Promise<TableWriter<Other>>;
  /** At least once: resolves when every row written so far is committed. */
  flush(): Promise<void>;
  /** Resolves when every row written so far is committed and `position`, a JSON value, is saved. */
  checkpoint(position?: unknown): Promise<void>;
  /** With `checkpoints: 'external'`: prepares every row written so far, and returns the record to store. */
  prepare(position?: unknown): Promise<string>;
  /** Commits what `prepare` returned. Call it only once the record is durable. */
  commit(record: string): Promise<void>;
  /** Rolls back what `prepare` returned, and ends the sink. */
  rollback(record: string): Promise<void>;
  /**
   * Finishes the work of another sink that has stopped for good: commits what its last record names and rolls back
   * the rest. Resolves with that record's position.
   */
  recover(record: string): Promise<unknown>;
  metrics(): SinkMetrics;
  /**
   * At least once: flushes. Exactly once: rolls back rows written since the last checkpoint and rejects with their
   * count. Past `timeoutMs` it aborts, and rejects with the count of rows not acknowledged.
   */
  close(options?: { timeoutMs?: number }): Promise<void>;
  /** Rolls back what is not committed, and stops the workers. */
  abort(): Promise<void>;
}

export interface SinkMetrics {
  totalFlushBytes: number;
  /** Rows and deletes committed, those that the server filtered included. */
  totalFlushRows: number;
  totalFlushSucceededTimes: number;
  /** Failed attempts, retried or not. */
  totalFlushFailedTimes: number;
  /** Rows that the server filtered. */
  totalFilteredRows: number;
  /** Rows that this client rejected. */
  totalRejectedRows: number;
  totalIgnoredDeletes: number;
  totalRetries: number;
  totalSpilledBytes: number;
  bufferedBytes: number;
  openTransactions: number;
  /** From the end of a batch to its commit, over the last 128 commits. */
  commitLatencyMs: { p50: number; p99: number; max: number };
  rowsPerLane: number[];
  /** 0 when every row is committed. */
  oldestUncommittedRowAgeMs: number;
}

export interface CommitEvent {
  type: 'commit';
  database: string;
  table: string;
  label: string;
  lane: number;
  /** Rows and deletes that this commit settles. Summed per lane, they count the rows that the lane took. */
  rows: number;
  bytes: number;
  /** From the end of the batch to its commit. */
  latencyMs: number;
  /** The `...TimeMs` fields of the server's reply. */
  serverTimesMs: Record<string, number>;
}

export interface RetryEvent {
  type: 'retry';
  label: string;
  kind: 'network' | 'overload' | 'server';
  message: string;
}

export type SinkEvent = CommitEvent | RetryEvent;

/** Keeps one record, a short string. Only one live sink may use a store. */
export interface CheckpointStore {
  /** `undefined` only if nothing was ever saved. Throw when in doubt. */
  load(): Promise<string | undefined>;
  /**
   * Replaces the record atomically, and resolves once it is durable. `position` is the one inside the record.
   * Called at the start, twice per checkpoint, and now and then between checkpoints; never concurrently.
   */
  save(record: string, position: unknown): Promise<void>;
  /** Needed on servers without transactions, and for more batches per checkpoint than `maxOpenTransactions`. */
  batches?: BatchStore;
  close?(): Promise<void>;
}

export interface BatchStore {
  /** Resolves once the bytes are durable. */
  save(name: string, bytes: AsyncIterable<Uint8Array>): Promise<void>;
  read(name: string): AsyncIterable<Uint8Array>;
  list(): Promise<string[]>;
  remove(name: string): Promise<void>;
}

/** The part of pino's interface that is used. */
export type Logger = Record<'debug' | 'info' | 'warn' | 'error', (fields: object, message: string) => void>;
