import type { CheckpointStore, Logger, Rejection, SinkEvent, TableSchema } from '../types.js';

export interface TableOptions {
  /** For `sink.table()`, the sink's database by default. */
  database?: string;
  table: string;
  /** With it, no SQL connection is needed. */
  schema?: TableSchema;
  /** Stream Load headers. For `sink.table()`, they add to the sink's. */
  properties?: Record<string, string | number | boolean>;
  /** Skip deletes, and count them. */
  ignoreDeletes?: boolean;
  /** True by default. When false, an update-before change is a delete. */
  ignoreUpdateBefore?: boolean;
}

/** As in `tls.connect`. Applies to the HTTP ports and to the SQL port. */
export interface TlsOptions {
  ca?: string | Buffer | string[] | Buffer[];
  cert?: string | Buffer;
  key?: string | Buffer;
  passphrase?: string;
  rejectUnauthorized?: boolean;
}

/** docs/options.md has the defaults and limits. */
export interface SinkOptions extends Omit<TableOptions, 'table'> {
  /** FE HTTP addresses: an array, or one string split by `;` or `,`. */
  loadUrl: string | readonly string[];
  /** `mysql://fe:9030`, `mysqls://` for TLS, or `jdbc:mysql://a:9030,b:9030`. */
  queryUrl?: string;
  database: string;
  /** Left out, the sink has only the tables that `sink.table()` opens. */
  table?: string;
  username: string;
  password?: string;
  tls?: TlsOptions;
  /** From an announced `host:port` or `host` (or `*`) to one that this machine can reach. */
  addressMap?: Record<string, string>;

  semantic?: 'at-least-once' | 'exactly-once';
  /** A folder, a store, or `'external'` for callers of `prepare` and `commit`. */
  checkpoints?: string | CheckpointStore;
  /** With `checkpoints: 'external'`: the last record that was stored. */
  restore?: string;
  /** What to do about each label named in a `TRANSACTION_LOST` or `OUTCOME_UNKNOWN` error at the start. */
  resolveLabels?: Record<string, 'skip' | 'rewind'>;
  labelPrefix?: string;
  version?: 'AUTO' | 'V1' | 'V2';

  parallelism?: number;
  /** A lane ends its batch for a table at the first of these three limits. */
  flushBytes?: number;
  flushRows?: number;
  flushIntervalMs?: number;
  /** For all lanes and tables together. At the limit, writes wait or replay data spills to disk. */
  maxBufferBytes?: number;
  maxRowBytes?: number;
  /** The server's `primary_key_limit_size`. */
  maxKeyBytes?: number;
  maxOpenTransactions?: number;
  spillDirectory?: string;

  /** Per failing operation. */
  maxRetries?: number;
  /** Every back-off scales from it. */
  retryIntervalMs?: number;
  connectTimeoutMs?: number;
  continueTimeoutMs?: number;
  replyTimeoutMs?: number;

  /** An IANA name, an offset, or `'server'`. */
  timeZone?: string;
  /** With it, a bad row is handed over and the load goes on. Flushes and checkpoints wait for a returned promise. */
  onRejectedRow?: (rejection: Rejection) => unknown;
  onEvent?: (event: SinkEvent) => void;
  logger?: Logger;
  /** The path of `starrocks-ingest/worker`, for bundled programs. */
  workerFile?: string | URL;
}
