// The leader FE's record of transactions and labels.
import type { ServerConfig } from '../config.js';
import { analysisError, ServerError } from '../errors.js';
import type { Write } from './table.js';

export type TransactionState = 'PREPARE' | 'PREPARED' | 'COMMITTED' | 'VISIBLE' | 'ABORTED';

export interface TransactionInfo {
  label: string;
  database: string;
  table: string;
  state: TransactionState;
  /** Rows that passed the checks, known once the last body has been read. Always 0 in discard mode. */
  rows: number;
  /** Body bytes received, before decompression. */
  bytes: number;
  /** The headers of the first load, without the credentials. */
  headers: Record<string, string>;
  /** The `warehouse` header of the call that began it. */
  warehouse?: string;
}

export interface Transaction extends TransactionInfo {
  id: number;
  beganAt: number;
  timeoutMs: number;
  /** When the present state ends by itself: by a timeout, by being published, or by the label's expiry. */
  dueAt: number;
  reason: string;
  write?: Write;
}

const HISTORY_LIMIT = 100_000;
const MAX_TIMEOUT_SECONDS = 259200;

export class LabelInUse extends ServerError {
  readonly jobStatus: string;

  constructor({ label, state }: Transaction) {
    super(`Label [${label}] has already been used.`, 'LABEL_ALREADY_EXISTS');
    this.jobStatus = state === 'COMMITTED' || state === 'VISIBLE' ? 'FINISHED' : 'RUNNING';
  }
}

interface DatabaseLabels {
  newest: Map<string, Transaction>;
  running: number;
  /** Oldest first. */
  finished: Set<Transaction>;
}

export class Transactions {
  /** Outlives the labels, so that tests can see what happened. */
  readonly history = new Set<Transaction>();
  readonly running = new Set<Transaction>();
  private readonly databases = new Map<string, DatabaseLabels>();
  private readonly unpublished = new Set<Transaction>();
  private lastId = 1000;

  constructor(
    private readonly config: ServerConfig,
    private readonly now: () => number,
  ) {}

  find(database: string, label: string): Transaction | undefined {
    return this.databases.get(database)?.newest.get(label);
  }

  begin(database: string, table: string, label: string, timeoutSeconds?: number): Transaction {
    const seconds = timeoutSeconds ?? this.config.stream_load_default_timeout_second;
    const labels = this.labelsOf(database);
    this.checkBegin(labels, database, label, seconds);
    const transaction: Transaction = {
      ...{ id: ++this.lastId, label, database, table, state: 'PREPARE', rows: 0, bytes: 0, headers: {}, reason: '' },
      ...{ beganAt: this.now(), timeoutMs: seconds * 1000, dueAt: this.now() + seconds * 1000 },
    };
    labels.newest.set(label, transaction);
    labels.running++;
    this.running.add(transaction);
    this.history.add(transaction);
    if (this.history.size > HISTORY_LIMIT) this.history.delete(this.history.values().next().value!);
    return transaction;
  }

  prepare(transaction: Transaction, timeoutSeconds?: number): void {
    this.checkCommittable(transaction);
    transaction.state = 'PREPARED';
    transaction.dueAt = this.now() + (timeoutSeconds ?? this.config.prepared_transaction_default_timeout_second) * 1000;
  }

  commit(transaction: Transaction, publishDelayMs = 0): void {
    this.checkCommittable(transaction);
    transaction.state = 'COMMITTED';
    transaction.dueAt = this.now() + publishDelayMs;
    this.unpublished.add(transaction);
    if (publishDelayMs === 0) this.publish(transaction);
  }

  /** Does nothing to a transaction that has been decided. */
  abort(transaction: Transaction, reason: string): void {
    if (transaction.state !== 'PREPARE' && transaction.state !== 'PREPARED') return;
    transaction.reason = reason;
    this.finish(transaction, 'ABORTED');
  }

  catchUp(): void {
    const now = this.now();
    for (const transaction of this.running) {
      if (transaction.dueAt > now) continue;
      if (transaction.state === 'COMMITTED') this.publish(transaction);
      else this.abort(transaction, 'timeout by txn manager');
    }
    for (const labels of this.databases.values()) {
      for (const oldest of labels.finished) {
        if (oldest.dueAt > now && labels.running + labels.finished.size <= this.config.label_keep_max_num) break;
        this.forget(oldest);
      }
    }
  }

  forgetFinished(): void {
    for (const labels of this.databases.values()) for (const transaction of labels.finished) this.forget(transaction);
  }

  /** PREPARE is not journalled, so a new leader has never heard of those transactions. */
  loseUnprepared(): void {
    for (const transaction of this.running) {
      if (transaction.state !== 'PREPARE') continue;
      this.abort(transaction, `transaction not found: ${transaction.id}`);
      this.forget(transaction);
    }
  }

  private checkBegin(labels: DatabaseLabels, database: string, label: string, seconds: number): void {
    if (this.config.disable_load_job)
      throw analysisError('disable_load_job is set to true, all load jobs are rejected');
    if (seconds < 1 || seconds > MAX_TIMEOUT_SECONDS) {
      throw analysisError(`Invalid timeout. Timeout should between 1 and ${MAX_TIMEOUT_SECONDS} seconds`);
    }
    if (!/^[-\w]{1,128}$/.test(label))
      throw analysisError(`Label format error. regex: ^[-\\w]{1,128}$, label: ${label}`);
    const earlier = labels.newest.get(label);
    if (earlier && earlier.state !== 'ABORTED') throw new LabelInUse(earlier);
    const limit = this.config.max_running_txn_num_per_db;
    if (labels.running >= limit) {
      throw analysisError(`current running txns on db ${database} is ${labels.running}, larger than limit ${limit}`);
    }
  }

  private checkCommittable(transaction: Transaction): void {
    if (transaction.write?.table.dropped) this.abort(transaction, `unknown table, table=${transaction.table}`);
    if (transaction.state === 'ABORTED') throw analysisError(transaction.reason);
  }

  /** A table's versions become visible in commit order, so earlier commits are published too. */
  private publish(last: Transaction): void {
    for (const transaction of this.unpublished) {
      if (transaction.database !== last.database || transaction.table !== last.table) continue;
      this.unpublished.delete(transaction);
      transaction.write?.table.apply(transaction.write);
      this.finish(transaction, 'VISIBLE');
      if (transaction === last) return;
    }
  }

  private finish(transaction: Transaction, state: 'VISIBLE' | 'ABORTED'): void {
    Object.assign(transaction, {
      state,
      write: undefined,
      dueAt: this.now() + this.config.label_keep_max_second * 1000,
    });
    const labels = this.labelsOf(transaction.database);
    labels.running--;
    labels.finished.add(transaction);
    this.running.delete(transaction);
  }

  private forget(transaction: Transaction): void {
    const labels = this.labelsOf(transaction.database);
    labels.finished.delete(transaction);
    if (labels.newest.get(transaction.label) === transaction) labels.newest.delete(transaction.label);
  }

  private labelsOf(database: string): DatabaseLabels {
    if (!this.databases.has(database))
      this.databases.set(database, { newest: new Map(), running: 0, finished: new Set() });
    return this.databases.get(database)!;
  }
}
