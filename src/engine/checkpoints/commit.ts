// Carrying out a decision. A live checkpoint and a restart take the same path.
import { IngestError } from '../../errors.js';
import type { Client, Txn } from '../../stream-load/client.js';
import { FilteredRows, type Receipt } from '../../stream-load/filtered-rows.js';
import { loadPlain } from '../../stream-load/plain-load.js';
import { isKnown, type LabelState, type Reply, WRITE_AGAIN } from '../../stream-load/replies.js';
import { commitPrepared } from '../../stream-load/settle.js';
import { forEachLimited, Wakeup } from '../../util/promises.js';
import { type CheckpointRecord, type Entry, storeDamaged, txnOf } from './record.js';
import type { Store } from './store.js';

export const PARALLEL_CALLS = 16;

export interface Committer {
  client: Client;
  store: Store | undefined;
  handlesRejections: boolean;
  /** How many saved batches may be loaded at once. */
  freePermits(): number;
  /** A saved batch has a receipt. After a retry, a request under its label may still be on its way. */
  committed(txn: Txn, receipt?: Receipt, wasRetried?: boolean): void;
}

const WAYS_OUT =
  "Start again with resolveLabels set, for each label, to 'rewind' (its rows come again, and others of its " +
  "checkpoint may then be doubled) or to 'skip' (go on without it). Look for its rows in the table before each such start.";

export function lostLabels(labels: string[]): IngestError {
  const problem = `The server rolled back ${labels.join(', ')} before the commit, so the last checkpoint lacks those rows.`;
  return new IngestError('TRANSACTION_LOST', `${problem} A prepared timeout does that.`, WAYS_OUT, {
    label: labels[0],
  });
}

export function forgottenLabels(labels: string[]): IngestError {
  const problem = `The server has forgotten ${labels.join(', ')}, so it is not known whether the last checkpoint has those rows.`;
  return new IngestError('OUTCOME_UNKNOWN', problem, WAYS_OUT, { label: labels[0] });
}

/** Labels are evicted oldest first, so a witness that is still known proves that no later label was evicted. */
export async function witnessHolds(client: Client, record: CheckpointRecord, database: number): Promise<boolean> {
  const label = record.decision!.witnesses[database];
  return label !== undefined && isKnown(await client.state({ ...txnOf(record, [0, database]), label }));
}

/**
 * Whether a saved batch that is not committed now never was. ABORTED alone does not prove it: a request that comes
 * late can take an evicted label again, and then fail.
 */
export function neverLoaded(record: CheckpointRecord, entry: Entry, state: LabelState, noneEvicted: boolean): boolean {
  return noneEvicted || (state === 'ABORTED' && record.decision!.witnesses[entry[1]] === undefined);
}

/** The saved batches that are being loaded. One that meets the server's limit waits for another to end. */
class Loads {
  private active = 0;
  private readonly ended = new Wakeup();

  run<T>(load: () => Promise<T>): Promise<T> {
    this.active++;
    return load().finally(() => {
      this.active--;
      this.ended.notify();
    });
  }

  async waitsItsTurn({ kind }: Reply): Promise<boolean> {
    if (kind !== 'limit' || this.active === 1) return false;
    this.active--;
    await this.ended.wait();
    this.active++;
    return true;
  }
}

async function loadSaved(committer: Committer, record: CheckpointRecord, entry: Entry, loads: Loads): Promise<void> {
  const { client, store, handlesRejections } = committer;
  const txn = txnOf(record, entry);
  if (!store) throw storeDamaged(`The checkpoint names the saved batch ${txn.label}, and this sink has no store.`);
  const { table, headers, body } = await store.readBatch(txn.label, entry[2]!);
  let wasRetried = false;
  const receipt = await loadPlain(client, {
    txn: { ...txn, table },
    body,
    filtered: new FilteredRows(client, headers, handlesRejections),
    beforeRetry(reply) {
      wasRetried = true;
      return loads.waitsItsTurn(reply);
    },
    async beforeBlindRetry(state) {
      const noneEvicted = await witnessHolds(client, record, entry[1]);
      if (!neverLoaded(record, entry, state, noneEvicted)) throw forgottenLabels([txn.label]);
    },
  });
  committer.committed(txn, receipt, wasRetried);
}

/** The usual advice, to write the rows again, would double them once the decision is saved. */
function explained(error: unknown, { label }: Txn, entry: Entry): unknown {
  if (!(error instanceof IngestError) || error.nextStep === WAYS_OUT || error.code === 'SINK_CLOSED') return error;
  const { code, problem, serverMessage, rowCount, rejections, cause } = error;
  const steps = [
    error.nextStep === WRITE_AGAIN || code === 'OUTCOME_UNKNOWN' ? 'Check the cluster.' : error.nextStep,
    'The checkpoint is saved: the next start commits it, and gives its position.',
    ...(entry[2] === undefined || code === 'STORE_FAILED'
      ? []
      : [`To go on without this batch, set resolveLabels to { '${label}': 'skip' }.`]),
  ];
  return new IngestError(code, problem, steps.join(' '), { label, serverMessage, rowCount, rejections, cause });
}

/** Commits the entries of the record's decision, but for those in `finished`. */
export async function commitDecision(
  committer: Committer,
  record: CheckpointRecord,
  finished?: Set<Entry>,
): Promise<void> {
  const { waves, safeUntil } = record.decision!;
  const loads = new Loads();
  const commit = async (entry: Entry): Promise<void> => {
    const txn = txnOf(record, entry);
    if (entry[2] !== undefined) return loads.run(() => loadSaved(committer, record, entry, loads));
    const outcome = await commitPrepared(committer.client, txn);
    if (outcome === 'aborted') throw lostLabels([txn.label]);
    if (outcome === 'forgotten' && Date.now() >= safeUntil) throw forgottenLabels([txn.label]);
    committer.committed(txn);
  };
  for (const wave of waves) {
    const width =
      wave[0][2] === undefined ? PARALLEL_CALLS : Math.max(1, Math.min(PARALLEL_CALLS, committer.freePermits()));
    await forEachLimited(
      wave.filter((entry) => !finished?.has(entry)),
      width,
      (entry) => commit(entry).catch((error) => Promise.reject(explained(error, txnOf(record, entry), entry))),
    );
  }
}
