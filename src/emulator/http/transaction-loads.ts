// The BE's half of the transaction interface.
import { ServerError } from '../errors.js';
import { Load } from '../load/load.js';
import { type Headers, planSignature, readTimeout } from '../load/options.js';
import { LabelInUse } from '../storage/transactions.js';
import { type BackendServices, declaredBytes, PUBLISH_TIMEOUT, phaseTimes } from './backend-services.js';
import type { Handler } from './exchange.js';
import type { Reply } from './faults.js';
import type { Request } from './request.js';

interface OpenTransaction {
  load: Load;
  /** Set by the first load, which later ones must equal. */
  signature?: string;
  /** A load is under way. */
  busy: boolean;
  declaredBytes: number;
  startedAt: number;
  lastDataAt: number;
  idleLimitMs: number;
}

const IDLE_GRACE_SECONDS = 30;

/** This interface ignores four CSV headers without a word, and knows only the lower-case `true`. */
function effectiveHeaders(headers: Headers, readsCsvOptions: boolean): Headers {
  const { enclose: _1, escape: _2, trim_space: _3, skip_header: _4, ...rest } = headers;
  return { ...(readsCsvOptions ? headers : rest), partial_update: String(headers.partial_update === 'true') };
}

function ok(label: string | undefined, more: object = {}): Reply {
  return { body: { Status: 'OK', Message: '', Label: label, ...more } };
}

export class TransactionLoads {
  /** By label alone, so open transactions of two databases collide. */
  private readonly open = new Map<string | undefined, OpenTransaction>();

  constructor(private readonly services: BackendServices) {}

  clear(): void {
    this.open.clear();
  }

  handler(request: Request): Handler {
    if (request.call === 'load') return this.loadHandler(request);
    const finish = (publishDelayMs: number): Reply => {
      this.services.authenticate(request.headers);
      if (request.call === 'begin') return this.begin(request);
      const open = this.find(request);
      if (request.call !== 'rollback') return this.end(open, request, publishDelayMs);
      this.abort(open, 'User Aborted');
      return ok(request.label);
    };
    const rollsBack = request.call === 'prepare' || request.call === 'commit';
    return { finish, fail: (error) => this.fail(request, error, rollsBack ? this.open.get(request.label) : undefined) };
  }

  private find({ call, label }: Request): OpenTransaction {
    this.sweep();
    const open = this.open.get(label);
    if (open) return open;
    throw new ServerError(`${call === 'load' ? 'T' : 't'}ransaction with label ${label} not exists`, 'TXN_NOT_EXISTS');
  }

  private sweep(): void {
    const now = this.services.cluster.now();
    for (const open of this.open.values()) {
      const { beganAt, timeoutMs } = open.load.transaction;
      if (now >= beganAt + timeoutMs) this.abort(open, 'transaction is aborted by timeout.');
      else if (now >= open.lastDataAt + open.idleLimitMs) this.abort(open, 'transaction is aborted by idle timeout.');
    }
  }

  private abort(open: OpenTransaction, reason: string): void {
    const { label, state } = open.load.transaction;
    if (this.open.get(label) !== open) return;
    this.open.delete(label);
    if (state === 'PREPARE') open.load.abort(reason);
  }

  private fail({ label }: Request, error: ServerError, doomed: OpenTransaction | undefined): Reply {
    const body = { Status: error.status, Message: error.message };
    if (error.status === 'TXN_IN_PROCESSING') return { body: { ...body, Label: label } };
    if (error.status === 'LABEL_ALREADY_EXISTS') {
      return { body: { ...body, ExistingJobStatus: error instanceof LabelInUse ? error.jobStatus : '' } };
    }
    if (doomed) this.abort(doomed, error.message);
    return { body: { ...body, ErrorURL: this.services.publishErrorLog(doomed?.load) } };
  }

  private begin({ database, table, label = '', headers }: Request): Reply {
    this.sweep();
    if (this.open.has(label)) throw new ServerError('', 'LABEL_ALREADY_EXISTS');
    const idleSeconds = readTimeout(headers.idle_transaction_timeout) ?? Infinity;
    const { cluster } = this.services;
    const load = new Load(cluster, { database, table, label }, headers);
    const idleLimitMs = (idleSeconds + IDLE_GRACE_SECONDS) * 1000;
    const times = { startedAt: performance.now(), lastDataAt: cluster.now(), idleLimitMs };
    this.open.set(label, { load, busy: false, declaredBytes: 0, ...times });
    return ok(label, { TxnId: load.transaction.id, BeginTxnTimeMs: 0 });
  }

  private loadHandler(request: Request): Handler {
    const startedAt = performance.now();
    let open: OpenTransaction;
    let bytes = 0;
    let harmless = false;
    const release = (): void => {
      open.busy = false;
      open.lastDataAt = this.services.cluster.now();
    };
    return {
      body: {
        open: () => {
          harmless = true;
          this.services.authenticate(request.headers);
          open = this.find(request);
          this.checkAdmission(open, request);
          harmless = false;
          this.startLoad(open, request.headers);
        },
        receive: (chunk) => {
          bytes += chunk.length;
          open.load.append(chunk);
        },
        // No rollback: what arrived stays in the transaction, and the next load is appended to it.
        cut: release,
      },
      finish: () => {
        release();
        open.load.endBody();
        if (this.open.get(request.label) !== open) throw new ServerError('current transaction is aborted', 'ABORTED');
        const times = { StreamLoadPlanTimeMs: 0, ReceivedDataTimeMs: Math.round(performance.now() - startedAt) };
        return ok(request.label, { TxnId: open.load.transaction.id, LoadBytes: bytes, ...times });
      },
      fail: (error) => this.fail(request, error, harmless ? undefined : (open ?? this.open.get(request.label))),
    };
  }

  /** These refusals leave the transaction open. */
  private checkAdmission({ load, busy }: OpenTransaction, request: Request): void {
    for (const part of ['database', 'table'] as const) {
      if (request[part] === load.transaction[part]) continue;
      const message = `Request ${part} ${request[part]} not equal transaction ${part} ${load.transaction[part]}`;
      throw new ServerError(message, 'INVALID_ARGUMENT');
    }
    if (busy) throw new ServerError('Transaction in processing, please retry later', 'TXN_IN_PROCESSING');
  }

  private startLoad(open: OpenTransaction, given: Headers): void {
    const headers = effectiveHeaders(given, this.services.cluster.settings.config.transaction_reads_csv_options);
    open.declaredBytes += declaredBytes(headers);
    this.services.checkSize(open.declaredBytes, headers);
    if (open.signature === undefined) {
      open.signature = planSignature(headers);
      open.load.record(given);
      open.load.makePlan(headers);
    }
    if (open.signature !== planSignature(headers)) throw new ServerError('load request not equal last.');
    open.busy = true;
  }

  /** Prepares, or commits in one step. Either way the BE then forgets the label. */
  private end(open: OpenTransaction, { call, label, headers }: Request, publishDelayMs: number): Reply {
    const { load } = open;
    const { transaction } = load;
    if (open.busy) throw new ServerError('Transaction is in processing', 'TXN_IN_PROCESSING');
    if (open.signature === undefined) throw new ServerError(`transaction ${transaction.id} hasn't send any data yet`);
    const readAt = performance.now();
    load.finish();
    const { transactions } = this.services.cluster;
    if (call === 'prepare') transactions.prepare(transaction, readTimeout(headers.prepared_timeout));
    else transactions.commit(transaction, publishDelayMs);
    this.open.delete(label);

    const ErrorURL = this.services.publishErrorLog(load);
    if (transaction.state === 'COMMITTED')
      return { body: { Status: 'PUBLISH_TIMEOUT', Message: PUBLISH_TIMEOUT, ErrorURL } };
    const times = phaseTimes(open.startedAt, readAt);
    return ok(label, {
      ...{ TxnId: transaction.id, ...load.counts, LoadBytes: transaction.bytes, LoadTimeMs: times.total },
      ...{ StreamLoadPlanTimeMs: 0, ReceivedDataTimeMs: times.read, WriteDataTimeMs: times.write },
      ...{ CommitAndPublishTimeMs: 0, ErrorURL },
    });
  }
}
