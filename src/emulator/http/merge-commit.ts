import { randomUUID } from 'node:crypto';
import { asServerError, ServerError } from '../errors.js';
import { Load } from '../load/load.js';
import { type Headers, planSignature } from '../load/options.js';
import { type BackendServices, declaredBytes } from './backend-services.js';
import type { Handler } from './exchange.js';
import type { Reply } from './faults.js';
import type { Request } from './request.js';

/** Requests that share one transaction, under a label of the server's making. */
interface Batch {
  load: Load;
  closesAt: number;
  publishDelayMs: number;
  timer: NodeJS.Timeout;
  waiting: (() => void)[];
}

const MORE_PLAN_HEADERS = `enclose escape trim_space max_filter_ratio timeout warehouse merge_commit_async
  merge_commit_interval_ms merge_commit_parallel`.split(/\s+/);
const MAX_TIMER_MS = 2 ** 31 - 1;

export function isMergeCommit(headers: Headers): boolean {
  return headers.enable_merge_commit?.toLowerCase() === 'true';
}

export class MergeCommit {
  private readonly batches = new Map<string, Batch>();

  constructor(private readonly services: BackendServices) {}

  clear(): void {
    for (const [key, batch] of this.batches) {
      batch.load.abort('coordinate BE is down');
      this.release(key, batch);
    }
  }

  handler(request: Request): Handler {
    const { headers, label: RequestId = randomUUID() } = request;
    const startedAt = performance.now();
    const chunks: Buffer[] = [];
    let bytes = 0;
    let batch: Batch | undefined;
    const reply = (Status: string, Message: string): Reply => {
      const { id = -1, label = '' } = batch?.load.transaction ?? {};
      const body = {
        ...{ TxnId: id, Label: label, Status, Message, RequestId, LoadBytes: bytes },
        ...{ LoadTimeMs: Math.round(performance.now() - startedAt), ReadDataTimeMs: 0, PendingTimeMs: 0 },
        ...{ WaitPlanTimeMs: 0, WriteDataTimeMs: 0, WaitFinishTimeMs: 0 },
        LeftMergeTimeMs: Math.max(0, Math.round((batch?.closesAt ?? 0) - performance.now())),
      };
      return { body };
    };
    return {
      body: {
        open: () => {
          this.services.authenticate(headers);
          this.services.checkSize(declaredBytes(headers), headers);
        },
        receive: (chunk) => {
          bytes += chunk.length;
          chunks.push(chunk);
        },
        cut: () => {},
      },
      finish: async (publishDelayMs) => {
        batch = this.join(request, chunks, publishDelayMs);
        if (headers.merge_commit_async === 'true') return reply('Success', 'OK');
        await new Promise<void>((resolve) => batch!.waiting.push(resolve));
        const { state, reason } = batch.load.transaction;
        if (state === 'ABORTED') throw new ServerError(`Load is aborted, reason: ${reason}`);
        if (state === 'COMMITTED') throw new ServerError('Load has not been published before timeout');
        return reply('Success', 'OK');
      },
      fail: (error) => reply('Fail', error.message),
    };
  }

  private join(request: Request, chunks: Buffer[], publishDelayMs: number): Batch {
    const key = JSON.stringify([request.database, request.table, planSignature(request.headers, MORE_PLAN_HEADERS)]);
    const batch = this.batches.get(key) ?? this.begin(key, request);
    batch.publishDelayMs = Math.max(batch.publishDelayMs, publishDelayMs);
    for (const chunk of chunks) batch.load.append(chunk);
    batch.load.endBody();
    return batch;
  }

  private begin(key: string, { database, table, headers }: Request): Batch {
    const intervalMs = Math.min(Number(headers.merge_commit_interval_ms), MAX_TIMER_MS);
    if (!(intervalMs > 0)) throw new ServerError(`Batch write interval must be set positive, but is ${intervalMs}`);
    const load = new Load(this.services.cluster, { database, table, label: `merge_commit_${randomUUID()}` }, headers);
    const { skip_header: _1, 'content-encoding': _2, ...effective } = headers;
    load.record(headers);
    try {
      load.makePlan(effective);
    } catch (error) {
      load.abort(asServerError(error).message);
      throw error;
    }
    const timer = setTimeout(() => this.commit(key, batch), intervalMs);
    const batch: Batch = { load, closesAt: performance.now() + intervalMs, publishDelayMs: 0, timer, waiting: [] };
    this.batches.set(key, batch);
    return batch;
  }

  /** One bad request fails them all. */
  private commit(key: string, batch: Batch): void {
    const { load } = batch;
    try {
      load.finish();
      this.services.cluster.transactions.commit(load.transaction, batch.publishDelayMs);
    } catch (error) {
      const url = this.services.publishErrorLog(load);
      load.abort(asServerError(error).message + (url ? `. Tracking URL: ${url}` : ''));
    }
    this.release(key, batch);
  }

  private release(key: string, batch: Batch): void {
    clearTimeout(batch.timer);
    this.batches.delete(key);
    for (const wake of batch.waiting) wake();
  }
}
