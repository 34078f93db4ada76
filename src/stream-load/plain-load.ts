// Stream Load without the transaction interface: one request commits one batch.
import { Attempts, type Client, type Txn } from './client.js';
import type { FilteredRows, Receipt } from './filtered-rows.js';
import { errorOf, isCommitted, isFatal, type Reply } from './replies.js';
import { awaitState, isRunning, rollBack } from './settle.js';
import type { Body } from './transport.js';

export interface PlainLoad {
  txn: Txn;
  body: Body;
  filtered: FilteredRows;
  /** Awaited after a failure that may be retried. With true, it has waited for its own reasons, and no retry is counted. */
  beforeRetry?(reply: Reply, isLast: boolean): Promise<boolean>;
}

/** Whether a load whose reply left doubt was committed. One that is still running in the end is cancelled. */
async function wasCommitted(client: Client, txn: Txn, reply: Reply): Promise<boolean> {
  if (reply.sent === 'nothing' || (reply.kind !== 'network' && reply.kind !== 'failed')) return false;
  const { replyTimeoutMs, retryIntervalMs, maxRetries } = client.connection;
  // A load that never got its whole body cannot commit, so there is nothing to wait for.
  const isCut = reply.sent === 'head' || reply.sent === 'part';
  const patienceMs = isCut ? 0 : Math.min(replyTimeoutMs, Math.max(1000, 8 * retryIntervalMs * (maxRetries + 1)));
  try {
    const state = await awaitState(client, txn, reply, (now) => !isRunning(now), patienceMs);
    return isCommitted(isRunning(state) ? await rollBack(client, txn) : state);
  } catch (error) {
    client.signal.throwIfAborted();
    if (isCut || reply.fields.TxnId === -1 || reply.fields.Status === 'FAILED') return false;
    throw error;
  }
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
    return { ...reply, kind: 'failed', message: `the merged transaction ${label} is ${state}` };
  }
  // A request that got through unanswered must be out of the way before later rows follow it.
  if (reply.sent === 'all') await client.pause(2 * mergeMs);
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
    if (done || (!merges && (await wasCommitted(client, txn, reply)))) return filtered.receipt(txn, reply);
    if (reply.kind === 'filtered') await filtered.allow(txn, reply);
    else if (!isFatal(reply) && (await load.beforeRetry?.(reply, attempts.isLast))) continue;
    else if (!(await attempts.again(reply, txn.label))) throw errorOf(reply, `Loading into "${txn.table}"`, txn.label);
  }
}
