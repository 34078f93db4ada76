// Carrying out a decision. A live checkpoint and a restart take the same path.
import { IngestError } from '../../errors.js';
import type { Client, Txn } from '../../stream-load/client.js';
import { FilteredRows, type Receipt } from '../../stream-load/filtered-rows.js';
import { loadPlain } from '../../stream-load/plain-load.js';
import { commitPrepared } from '../../stream-load/settle.js';
import { forEachLimited } from '../../util/promises.js';
import { type CheckpointRecord, type Entry, storeDamaged, txnOf } from './record.js';
import type { Store } from './store.js';

export const PARALLEL_CALLS = 16;

export interface Committer {
  client: Client;
  store: Store | undefined;
  handlesRejections: boolean;
  /** How many saved batches may be loaded at once. */
  freePermits(): number;
  /** A saved batch has a receipt. */
  committed(txn: Txn, receipt: Receipt | undefined): void;
}

const WAYS_OUT =
  "Start again with resolveLabels set, for each label, to 'rewind' (its rows come again, and others of its " +
  "checkpoint may then be doubled) or to 'skip' (go on without it). Looking for its rows in the table tells which.";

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

async function loadSaved(
  { client, store, handlesRejections }: Committer,
  txn: Txn,
  checksum: number,
): Promise<Receipt> {
  if (!store) throw storeDamaged(`The checkpoint names the saved batch ${txn.label}, and this sink has no store.`);
  const { table, headers, body } = await store.readBatch(txn.label, checksum);
  return loadPlain(client, {
    txn: { ...txn, table },
    body,
    filtered: new FilteredRows(client, headers, handlesRejections),
  });
}

/** Commits the entries of the record's decision, but for those in `finished`. */
export async function commitDecision(
  committer: Committer,
  record: CheckpointRecord,
  finished?: Set<Entry>,
): Promise<void> {
  const { waves, safeUntil } = record.decision!;
  const commit = async (entry: Entry): Promise<void> => {
    const txn = txnOf(record, entry);
    const checksum = entry[2];
    if (checksum !== undefined) return committer.committed(txn, await loadSaved(committer, txn, checksum));
    const outcome = await commitPrepared(committer.client, txn);
    if (outcome === 'aborted') throw lostLabels([txn.label]);
    if (outcome === 'forgotten' && Date.now() >= safeUntil) throw forgottenLabels([txn.label]);
    committer.committed(txn, undefined);
  };
  for (const wave of waves) {
    const width =
      wave[0][2] === undefined ? PARALLEL_CALLS : Math.max(1, Math.min(PARALLEL_CALLS, committer.freePermits()));
    await forEachLimited(
      wave.filter((entry) => !finished?.has(entry)),
      width,
      commit,
    );
  }
}
