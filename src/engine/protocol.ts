// What the coordinator and a lane say to each other. Rows themselves cross in shared memory.
import type { MessagePort } from 'node:worker_threads';
import type { TablePlan } from '../encode/plan.js';
import type { TextLayout } from '../encode/text/layout.js';
import type { Settings } from '../options/settings.js';
import type { Txn } from '../stream-load/client.js';
import type { Receipt } from '../stream-load/filtered-rows.js';
import type { Headers } from '../stream-load/load-headers.js';
import type { Rejection, RetryEvent } from '../types.js';
import type { PlainError } from './channel.js';

/** `check` ends every batch at once, unsent. */
export type Route = 'transactions' | 'plain' | 'check';

export interface LaneSetup {
  index: number;
  port: MessagePort;
  buffer: SharedArrayBuffer;
  settings: Settings;
  route: Route;
}

/** A lane does these one at a time and in order, apart from the last three. */
export interface LaneApi {
  openTable(plan: TablePlan): void;
  closeTable(table: number): void;
  openInput(input: number, table: number, layout: TextLayout, source: string | undefined): void;
  closeInput(input: number): void;
  /** The lane owns these bytes of its ring until this resolves. `since` is when the first row was written. */
  rows(from: number, to: number, since: number): Promise<void>;
  /** Resolves when the rows before it are checked. */
  drain(): Promise<void>;
  /** Ends an epoch. Resolves when its batches are committed, or in exactly-once mode prepared or saved. */
  barrier(): Promise<void>;
  /** The lane owns its whole ring until this resolves. */
  produce(table: number, url: string, data: unknown): Promise<unknown>;
  /** The next chunk of a batch that is being saved. */
  readBatch(handle: number): Promise<Uint8Array | undefined>;
  ping(): void;
  /** Cuts every request. The coordinator then rolls back what was open. */
  stop(): Promise<void>;
}

/** A batch that the server, or the store, has taken. */
export interface BatchReport {
  txn: Txn;
  /** The plan's id. */
  tableId: number;
  epoch: number;
  rows: number;
  bytes: number;
  /** By `Date.now()`: its first row, and its end. */
  since: number;
  sealedAt: number;
  /** Absent for a saved batch. */
  receipt?: Receipt;
}

export interface CoordinatorApi {
  /** A permit is the right to have one transaction open. This asks for one that others can spare. */
  sparePermit(): boolean;
  /** Waits for a permit. In exactly-once mode, false means that the batch must be saved instead. */
  permit(epoch: number): Promise<boolean>;
  /** After the server's own limit was met: true if the permit was taken back, to be asked for again. */
  yieldPermit(): boolean;
  newLabel(database: string, table: string): Promise<string>;
  /** The label is rolled back, or was never begun. */
  labelSpent(label: string): void;
  /** The label will not be used, and may still be open. */
  labelAbandoned(label: string): void;
  /** Exactly once: the permit and the label now belong to the checkpoint. */
  prepared(report: BatchReport): void;
  /** Exactly once: pulls the batch with `readBatch`, and resolves once it is durable. */
  saveBatch(handle: number, report: BatchReport, headers: Headers): Promise<void>;
  /** Gives back the permit too. */
  committed(report: BatchReport): void;
  /** Resolves when the handler can take more. `produced` counts a producer's rows since the last call. */
  rowsChecked(table: number, rejections: Rejection[], ignoredDeletes: number, produced: number): Promise<void>;
  attemptFailed(event: RetryEvent, willRetry: boolean): void;
  warn(fields: object, message: string): void;
  failed(error: PlainError): void;
}
