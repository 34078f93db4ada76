// Rolling back this run's undecided transactions. A later start, or the server's timeout, does what is not done here.
import { Client } from '../../stream-load/client.js';
import { rollBack } from '../../stream-load/settle.js';
import { briefTimeoutMs } from '../../stream-load/transport.js';
import { forEachLimited, ignore } from '../../util/promises.js';
import { PARALLEL_CALLS } from './commit.js';
import type { Journal } from './journal.js';

const SWEEPS = 20;
const MIN_SWEEP_PAUSE_MS = 10;
const MAX_SWEEP_PAUSE_MS = 300_000;
/** What a sink that stops may spend on its rollbacks, and on each call, so that a silent FE leaves time for the next. */
const STOP_TIMEOUT_MS = 5000;
const STOP_CALL_TIMEOUT_MS = 2000;

/** Keeps trying in the background: an open transaction counts against the server's limit, and holds up ALTER TABLE. */
export async function sweep(client: Client, journal: Journal, label: string): Promise<void> {
  const { txn } = journal.undecided.get(label)!;
  // Until then, a begin that was not answered may still arrive.
  const surelyBegunAt = performance.now() + briefTimeoutMs(client.connection);
  const firstPauseMs = Math.max(client.connection.retryIntervalMs, MIN_SWEEP_PAUSE_MS);
  for (let turn = 0; turn < SWEEPS && !client.signal.aborted; turn++) {
    const state = await client
      .pause(Math.min(firstPauseMs * 2 ** turn, MAX_SWEEP_PAUSE_MS))
      .then(() => rollBack(client.withoutRetries, txn))
      .catch(ignore);
    if (state === undefined || (state === 'UNKNOWN' && performance.now() < surelyBegunAt)) continue;
    journal.undecided.delete(label);
    return;
  }
}

/** Gives the labels that may still be open. */
export async function rollBackAll({ connection }: Client, journal: Journal): Promise<string[]> {
  const hurried = {
    ...connection,
    maxRetries: 2,
    retryIntervalMs: Math.min(connection.retryIntervalMs, 100),
    connectTimeoutMs: Math.min(connection.connectTimeoutMs, STOP_CALL_TIMEOUT_MS),
    replyTimeoutMs: Math.min(connection.replyTimeoutMs, STOP_CALL_TIMEOUT_MS),
  };
  const client = new Client(hurried, AbortSignal.timeout(STOP_TIMEOUT_MS), ignore);
  const left: string[] = [];
  await forEachLimited(journal.undecided.values(), PARALLEL_CALLS, ({ txn }) =>
    rollBack(client, txn).catch(() => left.push(txn.label)),
  );
  return left;
}
