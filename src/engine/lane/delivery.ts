import type { TablePlan } from '../../encode/plan.js';
import { Attempts, type Txn } from '../../stream-load/client.js';
import { compressed } from '../../stream-load/compression.js';
import { FilteredRows, type Receipt } from '../../stream-load/filtered-rows.js';
import { loadHeaders } from '../../stream-load/load-headers.js';
import { loadPlain } from '../../stream-load/plain-load.js';
import { errorOf, isFatal, type Reply } from '../../stream-load/replies.js';
import { commitPrepared, rollBack } from '../../stream-load/settle.js';
import { prepareTransaction } from '../../stream-load/transaction.js';
import type { Body } from '../../stream-load/transport.js';
import { deferred, untilAborted } from '../../util/promises.js';
import type { BatchReport } from '../protocol.js';
import type { Batch } from './batch.js';
import type { LaneContext } from './context.js';

/** At least once, a prepared transaction that is orphaned should not count against the server's limit for a day. */
const ORPHAN_TIMEOUT_SECONDS = '600';
const LOST: Reply = {
  kind: 'failed',
  message: 'the server has lost the prepared transaction',
  fields: {},
  call: 'commit',
  sent: 'all',
};

/** The batch before this one, for the same table in the same lane. */
export interface Predecessor {
  /** It is prepared, committed or saved, and the next may start. */
  sent: Promise<void>;
  done: Promise<void>;
  /** It and the rest of its epoch go to the store, so that the order of commits stays simple. */
  savedEpoch: Promise<number | undefined>;
}

let nextHandle = 0;

/** Takes one batch to the server: to its commit, or in exactly-once mode to its prepare. */
export class Delivery {
  readonly next: Predecessor;
  /** It has a permit, or is being saved. */
  private active = false;
  private readonly sent = deferred();
  private savedEpoch: number | undefined;
  private readonly filtered: FilteredRows;
  private readonly signal: AbortSignal;
  private limitRefusals = 0;
  private isSent = false;

  constructor(
    private readonly context: LaneContext,
    private readonly plan: TablePlan,
    readonly batch: Batch,
    previous: Predecessor | undefined,
    /** Seals the batch. */
    private readonly endEarly: () => void,
  ) {
    const { client, settings } = context;
    const headers = loadHeaders(plan, batch.form);
    if (!settings.exactlyOnce) headers.prepared_timeout ??= ORPHAN_TIMEOUT_SECONDS;
    this.filtered = new FilteredRows(client, headers, settings.handlesRejections);
    this.signal = client.signal;
    const sent = this.sent.promise;
    this.next = { sent, done: this.run(previous), savedEpoch: sent.then(() => this.savedEpoch) };
  }

  /** Whether it has work in hand, whose end will be announced as progress. Its pages may be in use. */
  get busy(): boolean {
    return this.active && (this.batch.sealed || this.batch.sentBytes < this.batch.spool.length);
  }

  private get txn(): Txn {
    return { label: '', database: this.plan.database, table: this.plan.table };
  }

  private get isPlain(): boolean {
    return this.context.route === 'plain' || this.plan.headers.enable_merge_commit === 'true';
  }

  /** The server is not known to read a stream of several gzip members. */
  private get isOneBody(): boolean {
    return this.plan.compression === 'gzip' && this.batch.form.format === 'csv';
  }

  private report(txn: Txn, receipt?: Receipt): BatchReport {
    const { rows, epoch, since, sealedAt, spool } = this.batch;
    return { txn, tableId: this.plan.id, epoch, rows, bytes: spool.length, since, sealedAt, receipt };
  }

  private async run(previous: Predecessor | undefined): Promise<void> {
    const { context, batch, signal } = this;
    const { exactlyOnce } = context.settings;
    const alwaysSaved = exactlyOnce && this.isPlain;
    const merges = this.plan.headers.enable_merge_commit === 'true';
    const streams = !alwaysSaved && !merges && !this.isOneBody && context.route !== 'check';
    try {
      // A small batch waits for its end, so that a slow stream keeps no transaction open.
      await batch.until(() => batch.sealed || (streams && batch.spool.length >= context.pool.pageBytes / 4), signal);
      if (previous) await untilAborted(this.isPlain ? previous.done : previous.sent, signal);
      const mustSave = alwaysSaved || (await previous?.savedEpoch) === batch.epoch;
      if (context.route === 'check') context.coordinator.notify('committed', this.report(this.txn));
      else if (mustSave || !(await this.takePermit())) await this.save();
      else if (this.isPlain) await this.loadPlain();
      else await this.transact(previous);
    } finally {
      this.active = false;
      batch.spool.release();
    }
    this.sent.resolve();
  }

  private async takePermit(): Promise<boolean> {
    const { batch, signal } = this;
    const { coordinator, gauges } = this.context;
    this.active = false;
    this.context.progress.notify();
    while (!this.active) {
      await batch.until(() => batch.due || gauges.sparePermits > 0, signal);
      const { due } = batch;
      this.active = await (due ? coordinator.call('permit', batch.epoch) : coordinator.call('sparePermit'));
      if (due) return this.active;
    }
    return true;
  }

  /** The server's limit on running transactions is backpressure, as long as this sink has others to wait for. */
  private async yieldsPermit(reply: Reply, isLast: boolean): Promise<boolean> {
    // Once the next batch has started, it may hold the very permit that this one would wait for.
    if (reply.kind !== 'limit' || this.isSent || (++this.limitRefusals < 2 && !isLast)) return false;
    return this.context.coordinator.call('yieldPermit');
  }

  private async newTxn(): Promise<Txn> {
    return { ...this.txn, label: await this.context.coordinator.call('newLabel', this.plan.database, this.plan.table) };
  }

  /** The server's timeout runs from the begin, and loads do not extend it. */
  private async beforeTimeout<T>(label: string, work: Promise<T>): Promise<T> {
    const seconds = Number(this.plan.headers.timeout);
    const timer = setTimeout(() => {
      const message = `A transaction has been open for half of its timeout of ${seconds} s, and takes no more rows.`;
      this.context.coordinator.notify('warn', { label, table: this.plan.table }, message);
      if (!this.batch.sealed) this.endEarly();
    }, seconds * 500);
    return work.finally(() => clearTimeout(timer));
  }

  private async loadPlain(): Promise<void> {
    const { context, batch, filtered } = this;
    const txn = await this.newTxn();
    const beforeRetry = async (reply: Reply, isLast: boolean): Promise<boolean> => {
      // A request that is held open for rows is the likeliest to be cut again.
      if (!batch.sealed) this.endEarly();
      return (await this.yieldsPermit(reply, isLast)) && this.takePermit();
    };
    const body = compressed(this.plan.compression, batch.whole);
    const receipt = await this.beforeTimeout(
      txn.label,
      loadPlain(context.client, { txn, body, filtered, beforeRetry }),
    );
    if (batch.sentBytes < batch.spool.length || !batch.sealed) {
      throw new Error('the server acknowledged a load before it had the whole body');
    }
    context.coordinator.notify('committed', this.report(txn, receipt));
  }

  private async *bodies(): AsyncIterable<Body> {
    for await (const body of this.batch.parts(this.signal, this.isOneBody))
      yield compressed(this.plan.compression, body);
  }

  private async transact(previous: Predecessor | undefined): Promise<void> {
    const { context, filtered } = this;
    const { client, coordinator, settings } = context;
    const attempts = new Attempts(client);
    for (;;) {
      const txn = await this.newTxn();
      let reply = await this.beforeTimeout(txn.label, prepareTransaction(client, txn, filtered.headers, this.bodies()));
      if (reply.kind === 'ok' || (reply.kind === 'empty' && filtered.mayBeEmpty)) {
        const report = this.report(txn, await filtered.receipt(txn, reply));
        if (settings.exactlyOnce && reply.kind === 'ok') return coordinator.notify('prepared', report);
        if (previous) await untilAborted(previous.done, this.signal);
        this.isSent = true;
        this.sent.resolve();
        if (reply.kind === 'empty' || (await commitPrepared(client, txn)) === 'committed') {
          return coordinator.notify('committed', report);
        }
        reply = LOST;
      }
      if (reply.kind === 'filtered') await filtered.allow(txn, reply);
      if (!isFatal(reply)) await this.discard(txn, reply);
      if (reply.kind === 'filtered') continue;
      if (await this.yieldsPermit(reply, attempts.isLast)) {
        if (!(await this.takePermit())) return this.save();
      } else if (!(await attempts.again(reply, txn.label))) {
        throw errorOf(reply, `Loading into "${txn.table}"`, txn.label);
      }
    }
  }

  /** One try, so that the replay is not held up. What that does not settle is left to the coordinator. */
  private async discard(txn: Txn, { call, kind, sent }: Reply): Promise<void> {
    const { client, coordinator } = this.context;
    const neverBegun = call === 'begin' && (sent === 'nothing' || kind === 'limit');
    const state = neverBegun
      ? 'ABORTED'
      : await rollBack(client.withoutRetries, txn).catch(() => this.signal.throwIfAborted());
    const mayStillBegin = state === 'UNKNOWN' && call === 'begin';
    coordinator.notify(state === undefined || mayStillBegin ? 'labelAbandoned' : 'labelSpent', txn.label);
  }

  private async save(): Promise<void> {
    const { context, batch, signal } = this;
    const handle = nextHandle++;
    this.active = true;
    this.savedEpoch = batch.epoch;
    await batch.until(() => batch.sealed, signal);
    context.saving.set(handle, compressed(this.plan.compression, batch.whole)(signal)[Symbol.asyncIterator]());
    await context.coordinator.call('saveBatch', handle, this.report(await this.newTxn()), this.filtered.headers);
    context.saving.delete(handle);
  }
}
