import { Outlet, viewsOf } from '../encode/slots.js';
import { IngestError, messageOf } from '../errors.js';
import type { Settings } from '../options/settings.js';
import type { SinkOptions } from '../options/types.js';
import { Client, type Txn } from '../stream-load/client.js';
import type { Receipt } from '../stream-load/filtered-rows.js';
import type { Headers } from '../stream-load/load-headers.js';
import type { RetryEvent, SinkEvent, SinkMetrics } from '../types.js';
import { ignore } from '../util/promises.js';
import { asIngestError, fromPlain } from './channel.js';
import type { Committer } from './checkpoints/commit.js';
import { Journal } from './checkpoints/journal.js';
import { rollBackAll, sweep } from './checkpoints/leftovers.js';
import type { Store } from './checkpoints/store.js';
import { type PendingBatch, TwoPhase } from './checkpoints/two-phase.js';
import { CallQueue } from './intake/call-queue.js';
import { Intake, type Target } from './intake/intake.js';
import { Ring } from './intake/ring.js';
import { Lanes } from './lanes.js';
import { Permits } from './permits.js';
import type { BatchReport, CoordinatorApi, Route } from './protocol.js';
import { Rejections } from './rejections.js';
import { allocateShared, Gauges, placeOf } from './shared-memory.js';
import { Totals } from './totals.js';
import type { LaneHost } from './worker-pool.js';

export interface Parts {
  options: SinkOptions;
  settings: Settings;
  route: Route;
  store: Store | undefined;
  host: LaneHost;
}

/** Owns the lanes and answers them. Every way in which a sink ends goes through `stop`. */
export class Coordinator {
  readonly options: SinkOptions;
  readonly settings: Settings;
  readonly store: Store | undefined;
  readonly signal: AbortSignal;
  readonly queue: CallQueue;
  readonly intake: Intake;
  readonly lanes: Lanes;
  readonly permits: Permits;
  readonly journal: Journal;
  readonly twoPhase: TwoPhase;
  readonly rejections: Rejections;
  readonly committer: Committer;
  /** By plan id, retired ones included until a barrier has passed. */
  readonly targets = new Map<number, Target>();
  /** Rows offered to targets that have left `targets`. */
  offeredBefore = 0;
  private readonly controller = new AbortController();
  private readonly totals = new Totals();
  private readonly gauges: Gauges;
  private stopping: Promise<void> | undefined;

  constructor({ options, settings, route, store, host }: Parts) {
    const { exactlyOnce } = settings;
    const { signal } = this.controller;
    const buffer = allocateShared(settings);
    const client = new Client(settings, signal, (event, willRetry) => this.attemptFailed(event, willRetry));
    this.options = options;
    this.settings = settings;
    this.store = store;
    this.signal = signal;
    this.queue = new CallQueue(signal);
    this.gauges = new Gauges(buffer);
    this.permits = new Permits(
      settings.maxOpenTransactions,
      this.gauges,
      exactlyOnce ? { canSave: !!store?.keepsBatches } : undefined,
    );
    this.journal = new Journal(settings, store);
    this.twoPhase = new TwoPhase(client, this.journal, options.logger);
    this.rejections = new Rejections(
      options,
      settings.replyTimeoutMs,
      exactlyOnce ? undefined : settings.flushIntervalMs,
      this.fail,
    );
    this.committer = {
      client,
      store,
      handlesRejections: settings.handlesRejections,
      freePermits: () => this.permits.forSavedBatches,
      committed: (...args) => this.decidedBatchCommitted(...args),
    };
    this.lanes = new Lanes(host, { buffer, settings, route }, (lane) => this.serve(lane), this.fail);
    const outlet = new Outlet(viewsOf(buffer), settings.lanes);
    const rings = this.lanes.channels.map(
      (channel, lane) =>
        new Ring(outlet, lane, placeOf(settings, lane).ring, (...block) => channel.call('rows', ...block)),
    );
    this.intake = new Intake(outlet, rings, signal, {
      rejected: (target, rejection) => {
        this.totals.counters.totalRejectedRows++;
        this.rejections.fromClient(target, rejection);
      },
      ignored: () => void this.totals.counters.totalIgnoredDeletes++,
      // A handler may be waiting for a write of its own, which stands behind the call that is running.
      congestion: () => (this.queue.waitingCalls > 0 ? undefined : this.rejections.congestion()),
    });
  }

  private serve(lane: number): CoordinatorApi {
    const { permits, journal } = this;
    return {
      sparePermit: () => permits.takeSpare(),
      permit: (epoch) => permits.take(epoch),
      yieldPermit: () => permits.shrink(),
      newLabel: async (database, table) => {
        this.signal.throwIfAborted();
        return (await journal.newTxn(database, table)).label;
      },
      labelSpent: (label) => void journal.undecided.delete(label),
      labelAbandoned: (label) => sweep(this.committer.client, journal, label),
      prepared: (report) => this.addPending({ ...report, lane }),
      saveBatch: (handle, report, headers) => this.saveBatch(lane, handle, report, headers),
      committed: (report) => {
        if (journal.undecided.delete(report.txn.label)) permits.give();
        this.countCommit({ ...report, lane }, report.receipt);
      },
      rowsChecked: async (table, rejections, ignoredDeletes, produced) => {
        const target = this.targets.get(table)!;
        target.offered += produced;
        this.totals.counters.totalIgnoredDeletes += ignoredDeletes;
        this.totals.counters.totalRejectedRows += rejections.length;
        for (const rejection of rejections) if (!this.signal.aborted) this.rejections.fromClient(target, rejection);
        if (this.queue.waitingCalls === 0) await this.rejections.congestion();
        this.signal.throwIfAborted();
      },
      attemptFailed: (event, willRetry) => this.attemptFailed(event, willRetry),
      warn: (fields, message) => this.options.logger?.warn(fields, message),
      failed: (error) => this.fail(fromPlain(error)),
    };
  }

  private addPending(batch: PendingBatch): void {
    const seconds = this.targets.get(batch.tableId)?.plan.headers.prepared_timeout;
    this.twoPhase.add(batch, seconds === undefined ? undefined : Number(seconds));
    // Before the checkpoint, so that the handler has them by the time that it is saved.
    this.reportFiltered(batch.receipt);
  }

  private async saveBatch(lane: number, handle: number, report: BatchReport, headers: Headers): Promise<void> {
    if (!this.store?.keepsBatches) {
      throw new IngestError(
        'TOO_MANY_TRANSACTIONS',
        `A checkpoint needs more than maxOpenTransactions (${this.settings.maxOpenTransactions}) transactions, and its store keeps no batches.`,
        'Raise the option, lower parallelism, or give the store its batches part.',
      );
    }
    const channel = this.lanes.channels[lane];
    async function* chunks(): AsyncIterable<Uint8Array> {
      for (let chunk = await channel.call('readBatch', handle); chunk; chunk = await channel.call('readBatch', handle))
        yield chunk;
    }
    const { label, table } = report.txn;
    this.addPending({
      ...report,
      lane,
      checksum: await this.store.saveBatch(label, { table, headers }, chunks(), report.bytes),
    });
  }

  private reportFiltered(receipt: Receipt | undefined): void {
    if (receipt?.filteredRows) this.rejections.fromServer(receipt.label, receipt.filteredRows, receipt.rejections);
  }

  private decidedBatchCommitted(txn: Txn, receipt?: Receipt, wasRetried: boolean = false): void {
    const batch = this.twoPhase.finish(txn, receipt, wasRetried);
    if (batch && batch.checksum === undefined) this.permits.give();
    if (batch) this.countCommit(batch, receipt);
    else this.reportFiltered(receipt);
  }

  private countCommit(batch: PendingBatch, unreported: Receipt | undefined): void {
    const { txn, lane, rows, bytes, receipt } = batch;
    const latencyMs = Math.max(0, Date.now() - batch.sealedAt);
    this.totals.addCommit(batch, latencyMs);
    this.reportFiltered(unreported);
    this.options.logger?.debug({ ...txn, lane, rows, bytes, latencyMs }, 'Committed.');
    this.emit({ type: 'commit', ...txn, lane, rows, bytes, latencyMs, serverTimesMs: receipt?.serverTimesMs ?? {} });
  }

  private attemptFailed(event: RetryEvent, willRetry: boolean): void {
    this.totals.counters.totalFlushFailedTimes++;
    if (!willRetry) return;
    this.totals.counters.totalRetries++;
    this.options.logger?.warn(
      { label: event.label, kind: event.kind, reason: event.message },
      'A call failed, and is tried again.',
    );
    this.emit(event);
  }

  private emit(event: SinkEvent): void {
    try {
      this.options.onEvent?.(event);
    } catch (cause) {
      this.fail(
        new IngestError('CALLBACK_FAILED', `onEvent failed: ${messageOf(cause)}.`, 'Correct the handler.', { cause }),
      );
    }
  }

  /** Rows that were accepted and are neither committed nor known to be bad. */
  get uncommittedRows(): number {
    const { totalFlushRows, totalRejectedRows, totalIgnoredDeletes } = this.totals.counters;
    const offered = [...this.targets.values()].reduce((sum, target) => sum + target.offered, this.offeredBefore);
    return offered - totalFlushRows - totalRejectedRows - totalIgnoredDeletes;
  }

  metrics(): SinkMetrics {
    const { gauges, intake } = this;
    const perLane = (name: Parameters<Gauges['get']>[1]): number[] =>
      this.lanes.channels.map((_, lane) => gauges.get(lane, name));
    const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);
    const times = [...perLane('oldestRowAt').filter(Boolean), ...intake.unreadSince, this.twoPhase.oldestRowAt];
    // A lane's gauges may trail its last commit by a moment.
    const isWaiting = this.uncommittedRows > 0;
    return {
      ...this.totals.counters,
      totalSpilledBytes: sum(perLane('spilledBytes')),
      bufferedBytes: this.signal.aborted || !isWaiting ? 0 : sum(perLane('bufferedBytes')) + intake.bufferedBytes,
      openTransactions: this.signal.aborted ? 0 : this.permits.open,
      commitLatencyMs: this.totals.commitLatencyMs(),
      rowsPerLane: perLane('rows'),
      oldestUncommittedRowAgeMs: isWaiting ? Math.max(1, Date.now() - Math.min(...times)) : 0,
    };
  }

  readonly fail = (thrown: unknown): void => {
    if (this.signal.aborted) return;
    const error = asIngestError(thrown);
    this.stop(error);
    this.options.logger?.error({ code: error.code, label: error.label }, error.message);
  };

  /** Waiting calls reject with `reason` only once the rollbacks are done and the store is free for a new sink. */
  stop(reason: IngestError): Promise<void> {
    this.stopping ??= this.tearDown(reason).finally(() => this.queue.rejectAll(reason));
    return this.stopping;
  }

  private async tearDown(reason: IngestError): Promise<void> {
    this.controller.abort(reason);
    this.store?.refuseMore(reason);
    await this.lanes.stop(reason);
    const [labels] = await Promise.all([rollBackAll(this.committer.client, this.journal), this.store?.finishWork()]);
    await this.store?.close().catch(ignore);
    if (labels.length > 0) this.options.logger?.warn({ labels }, 'Some transactions could not be rolled back.');
  }
}
