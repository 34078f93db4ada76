// Stream Load without the transaction interface: one request commits one batch.
import { IngestError } from '../errors.js';
import { Attempts, type Client, type Txn } from './client.js';
import type { FilteredRows, Receipt } from './filtered-rows.js';
import {
  errorOf,
  isCommitted,
  isFatal,
  type LabelState,
  mayHaveCommitted,
  meaningOf,
  type Reply,
  redact,
} from './replies.js';
import { awaitState, isRunning, outcomeUnknown, rollBack } from './settle.js';
import type { Body } from './transport.js';

export interface PlainLoad {
  txn: Txn;
  body: Body;
  filtered: FilteredRows;
  /** Awaited after a failure that may be retried. With true, it has waited for its own reasons, and no retry is counted. */
  beforeRetry?(reply: Reply, isLast: boolean): Promise<boolean>;
  /** Awaited before the batch goes again under a label that the server may have committed and then forgotten. */
  beforeBlindRetry?(state: LabelState): Promise<void>;
}

/** Whether a load whose reply left doubt was committed. One that is still running in the end is cancelled. */
async function wasCommitted(client: Client, { txn, beforeBlindRetry }: PlainLoad, reply: Reply): Promise<boolean> {
  if (reply.sent === 'nothing' || (reply.kind !== 'network' && reply.kind !== 'failed')) return false;
  const { replyTimeoutMs, retryIntervalMs, maxRetries } = client.connection;
  const inDoubt = mayHaveCommitted(reply);
  // A load that failed, or never got its whole body, cannot commit. It need only be out of the next attempt's way.
  const patienceMs = inDoubt ? Math.min(replyTimeoutMs, Math.max(1000, 8 * retryIntervalMs * (maxRetries + 1))) : 0;
  const asker = inDoubt ? client : client.withoutRetries;
  let state: LabelState;
  try {
    state = await awaitState(asker, txn, reply, (now) => !isRunning(now), patienceMs);
    if (isRunning(state)) state = await rollBack(asker, txn);
  } catch (error) {
    client.signal.throwIfAborted();
    if (!inDoubt) return false;
    throw error instanceof IngestError && error.code === 'OUTCOME_UNKNOWN'
      ? error
      : outcomeUnknown(txn, `${reply.message}; then it could not be cancelled`);
  }
  if (inDoubt && !isCommitted(state)) await beforeBlindRetry?.(state);
  return isCommitted(state);
}

/** A merged load has a label of the server's making, and a request of ours is never recognised as a repeat. */
async function mergedOutcome(client: Client, { txn, filtered }: PlainLoad, reply: Reply): Promise<Reply> {
  const { merge_commit_async, merge_commit_interval_ms } = filtered.headers;
  const mergeMs = Number(merge_commit_interval_ms);
  const label = reply.fields.Label;
  const pending =
    reply.kind === 'ok' ? merge_commit_async === 'true' : /failed to get load final status/i.test(reply.message);
  if (pending && typeof label === 'string' && label !== '') {
    await client.pause(Math.min(Number(reply.fields.LeftMergeTimeMs) || 0, mergeMs));
    const timeoutMs = mergeMs + client.connection.replyTimeoutMs;
    const state = await awaitState(client, { ...txn, label }, reply, (now) => !isRunning(now), timeoutMs);
    if (isCommitted(state)) return { ...reply, kind: 'ok' };
    const reason = state === 'ABORTED' ? redact(await client.abortReason({ ...txn, label })) : '';
    const message = `the merged transaction ${label} is ${state}${reason && `: ${reason}`}`;
    return { ...reply, kind: meaningOf(reason), message };
  }
  // A request that got through unanswered must be out of the way before later rows follow it.
  if (reply.kind === 'network' && reply.sent === 'all') await client.pause(2 * mergeMs);
  return pending ? { ...reply, kind: 'failed' } : reply;
}

/** Resolves once the batch is committed. Every attempt has the same label, so the server takes it once at most. */
export async function loadPlain(client: Client, load: PlainLoad): Promise<Receipt> {
  const { txn, body, filtered } = load;
  const merges = filtered.headers.enable_merge_commit === 'true';
  const attempts = new Attempts(client);
  for (;;) {
    let reply = await client.streamLoad(txn, filtered.headers, body);
    if (merges) reply = await mergedOutcome(client, load, reply);
    const done = reply.kind === 'ok' || (reply.kind === 'empty' && filtered.mayBeEmpty);
    if (done || (!merges && (await wasCommitted(client, load, reply)))) return filtered.receipt(txn, reply);
    if (reply.kind === 'filtered') await filtered.allow(txn, reply);
    else if (!isFatal(reply) && (await load.beforeRetry?.(reply, attempts.isLast))) continue;
    else if (!(await attempts.again(reply, txn.label))) throw errorOf(reply, `Loading into "${txn.table}"`, txn.label);
  }
}
