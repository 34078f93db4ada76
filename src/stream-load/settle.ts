// Bringing a transaction to its end, and learning which end that was.
import { IngestError, messageOf } from '../errors.js';
import { Attempts, type Client, type Txn } from './client.js';
import { errorOf, isCommitted, isFatal, type LabelState, mayHaveCommitted, type Reply } from './replies.js';

export function isRunning(state: LabelState): boolean {
  return state === 'PREPARE' || state === 'PREPARED';
}

/** Rolls back unless it is too late. Gives the state in which the transaction ends. */
export async function rollBack(client: Client, txn: Txn): Promise<LabelState> {
  const attempts = new Attempts(client);
  for (;;) {
    let reply = await client.control('rollback', txn);
    if (reply.kind === 'ok') return 'ABORTED';
    const isFrontendDown = reply.kind === 'network' && !reply.announced;
    if (isFrontendDown && attempts.isLast) throw errorOf(reply, 'Rolling back a transaction', txn.label);
    let state = await client.state(txn);
    // After a BE restart, or for a plain load, only the FE's own cancel works.
    if (state === 'PREPARE') {
      reply = await client.cancel(txn);
      state = await client.state(txn);
    }
    if (!isRunning(state)) return state;
    if (!(await attempts.again(reply, txn.label))) throw errorOf(reply, 'Rolling back a transaction', txn.label);
  }
}

export function outcomeUnknown({ label, table }: Txn, cause: string): IngestError {
  return new IngestError(
    'OUTCOME_UNKNOWN',
    `It is not known whether the transaction ${label} for "${table}" was committed: ${cause.replace(/\.$/, '')}.`,
    'In exactly-once mode the next start settles it. Otherwise ask get_load_state, or write the rows again.',
    { label, serverMessage: cause },
  );
}

/** The label's state after `reply`, which may have been a commit. */
export async function stateAfter(client: Client, txn: Txn, reply: Reply): Promise<LabelState> {
  try {
    return await client.state(txn);
  } catch (error) {
    client.signal.throwIfAborted();
    if (isFatal(reply)) throw errorOf(reply, `Committing to "${txn.table}"`, txn.label);
    throw outcomeUnknown(
      txn,
      `${reply.message}; then: ${error instanceof IngestError ? error.problem : messageOf(error)}`,
    );
  }
}

/**
 * Commits a prepared transaction. `forgotten` means that the server no longer knows the label, after a commit that
 * may have reached it.
 */
export async function commitPrepared(client: Client, txn: Txn): Promise<'committed' | 'aborted' | 'forgotten'> {
  const attempts = new Attempts(client);
  for (let inDoubt = false; ; ) {
    const reply = await client.control('commit', txn);
    if (reply.kind === 'ok') return 'committed';
    inDoubt ||= mayHaveCommitted(reply);
    const state = await stateAfter(client, txn, reply);
    if (isCommitted(state)) return 'committed';
    if (!isRunning(state)) return state === 'UNKNOWN' && inDoubt ? 'forgotten' : 'aborted';
    if (await attempts.again(reply, txn.label)) continue;
    // A commit that was not answered may be under way still.
    throw reply.kind === 'network' && inDoubt
      ? outcomeUnknown(txn, reply.message)
      : errorOf(reply, `Committing to "${txn.table}"`, txn.label);
  }
}

/** Polls until the state is `done`, for `timeoutMs` at most. Gives the last state. */
export async function awaitState(
  client: Client,
  txn: Txn,
  reply: Reply,
  done: (state: LabelState) => boolean,
  timeoutMs: number,
): Promise<LabelState> {
  const deadline = performance.now() + timeoutMs;
  const longestPauseMs = Math.max(client.connection.retryIntervalMs / 2, 10);
  for (let pauseMs = 10; ; pauseMs = Math.min(2 * pauseMs, longestPauseMs)) {
    const state = await stateAfter(client, txn, reply);
    if (done(state) || performance.now() >= deadline) return state;
    await client.pause(pauseMs);
  }
}
