import { IngestError } from '../../errors.js';
import { Attempts, type Client, type Txn } from '../../stream-load/client.js';
import type { Receipt } from '../../stream-load/filtered-rows.js';
import { errorOf, isKnown } from '../../stream-load/replies.js';
import { isRunning, rollBack } from '../../stream-load/settle.js';
import type { Logger } from '../../types.js';
import { forEachLimited } from '../../util/promises.js';
import type { BatchReport } from '../protocol.js';
import { PARALLEL_CALLS } from './commit.js';
import type { Journal } from './journal.js';
import type { Decision, Entry } from './record.js';

/** The server's default for `prepared_transaction_default_timeout_second`. */
const DEFAULT_PREPARED_TIMEOUT_SECONDS = 86_400;
/** A transaction that was prepared longer ago than this is looked up before a decision relies on it. */
const TRUSTED_MS = 1000;
/** With less of its timeout left than this share, a transaction might expire between the decision and its commit. */
const SAFETY_SHARE = 0.1;

export interface PendingBatch extends BatchReport {
  lane: number;
  /** Set if it is in the store, not on the server. */
  checksum?: number;
}

interface Pending extends PendingBatch {
  preparedAt: number;
  timeoutMs: number;
  warning: NodeJS.Timeout | undefined;
}

/**
 * Epochs keep their order, and so do a lane's batches for a table. Permits sees to it that no prepared batch follows
 * a saved one.
 */
function wavesOf(batches: Pending[]): Pending[][] {
  const stageOf = ({ epoch, checksum }: Pending): number => 2 * epoch + (checksum === undefined ? 0 : 1);
  return [...new Set(batches.map(stageOf))]
    .sort((a, b) => a - b)
    .flatMap((stage) => {
      const waves: Pending[][] = [];
      const depths = new Map<string, number>();
      for (const batch of batches.filter((one) => stageOf(one) === stage)) {
        const chain = `${batch.lane} ${batch.tableId}`;
        const depth = depths.get(chain) ?? 0;
        depths.set(chain, depth + 1);
        waves[depth] = [...(waves[depth] ?? []), batch];
      }
      return waves;
    });
}

/** Exactly once: the batches that are prepared or saved, from then until their commit. */
export class TwoPhase {
  private readonly pending = new Map<string, Pending>();
  /** By database: the last label that this run finished, and that no late request can bring back once it is evicted. */
  private readonly lastFinished = new Map<string, string>();

  constructor(
    private readonly client: Client,
    private readonly journal: Journal,
    private readonly logger: Logger | undefined,
  ) {
    client.signal.addEventListener('abort', () => {
      for (const { warning } of this.pending.values()) clearTimeout(warning);
    });
  }

  get oldestRowAt(): number {
    return [...this.pending.values()].reduce((oldest, { since }) => Math.min(oldest, since), Number.POSITIVE_INFINITY);
  }

  add(batch: PendingBatch, timeoutSeconds: number = DEFAULT_PREPARED_TIMEOUT_SECONDS): void {
    const { label, table } = batch.txn;
    const timeoutMs = 1000 * timeoutSeconds;
    const message = `A transaction has been prepared for half of its timeout of ${timeoutSeconds} s. Checkpoint soon.`;
    const warn = (): void => this.logger?.warn({ label, table }, message);
    const warning =
      batch.checksum === undefined ? setTimeout(warn, Math.min(timeoutMs / 2, 2 ** 31 - 1)).unref() : undefined;
    this.pending.set(label, { ...batch, preparedAt: Date.now(), timeoutMs, warning });
  }

  /** Gives the batch, unless it is another run's. */
  finish({ label, database }: Txn, receipt: Receipt | undefined, wasRetried: boolean): PendingBatch | undefined {
    const batch = this.pending.get(label);
    this.pending.delete(label);
    if (batch && !wasRetried) this.lastFinished.set(database, label);
    clearTimeout(batch?.warning);
    return batch && { ...batch, receipt: receipt ?? batch.receipt };
  }

  /** While no decision is saved, a lost transaction costs only a replay from the last checkpoint. */
  private async checkAlive({ txn, preparedAt, timeoutMs }: Pending): Promise<void> {
    const ageMs = Date.now() - preparedAt;
    if (ageMs < Math.min(TRUSTED_MS, timeoutMs / 2)) return;
    if (ageMs < timeoutMs * (1 - SAFETY_SHARE) && (await this.client.state(txn)) === 'PREPARED') return;
    throw new IngestError(
      'TRANSACTION_LOST',
      `The transaction ${txn.label} waited ${Math.round(ageMs / 1000)} s for a checkpoint, and has expired or is about to.`,
      'Nothing since the last checkpoint was committed. Start again from its position, and checkpoint more often.',
      { label: txn.label },
    );
  }

  /** A finished label that the server still knows. If there is none, an empty load makes one. */
  private async witness({ database, table }: Txn): Promise<string | undefined> {
    const { client, journal } = this;
    const last = this.lastFinished.get(database);
    if (last !== undefined && isKnown(await client.state({ label: last, database, table }))) return last;
    for (const attempts = new Attempts(client); ; ) {
      // A label for each attempt, so that no late request bears the witness's.
      const txn = await journal.newTxn(database, table);
      const reply = await client.streamLoad(txn, {}, undefined);
      let state = await client.state(txn);
      if (isRunning(state)) state = await rollBack(client, txn);
      // An empty load that comes late ends by itself.
      journal.undecided.delete(txn.label);
      if (isKnown(state)) return txn.label;
      // A server that answered and kept no label will not keep the next one either.
      if (reply.kind === 'ok' || reply.kind === 'empty') return undefined;
      if (!(await attempts.again(reply, txn.label))) throw errorOf(reply, `Loading into "${table}"`, txn.label);
    }
  }

  /** Decides to commit the batches of all epochs up to `epoch`. From then on, nothing of this run rolls them back. */
  async decide(epoch: number, position: unknown): Promise<void> {
    const { journal } = this;
    const batches = [...this.pending.values()].filter((batch) => batch.epoch <= epoch);
    const prepared = batches.filter(({ checksum }) => checksum === undefined);
    const witnesses: Decision['witnesses'] = {};
    const saved = batches.filter(({ checksum }) => checksum !== undefined);
    for (const txn of new Map(saved.map(({ txn }) => [txn.database, txn])).values()) {
      // A prepared batch is committed before the saved ones, and may hold the server's last free transaction.
      const label =
        prepared.find((batch) => batch.txn.database === txn.database)?.txn.label ?? (await this.witness(txn));
      if (label) witnesses[journal.databaseIndex(txn.database, txn.table)] = label;
    }
    await forEachLimited(prepared, PARALLEL_CALLS, (batch) => this.checkAlive(batch));
    this.client.signal.throwIfAborted();

    const entryOf = ({ txn, checksum }: Pending): Entry => {
      const [sequence, database] = journal.undecided.get(txn.label)!.entry;
      journal.undecided.delete(txn.label);
      return checksum === undefined ? [sequence, database] : [sequence, database, checksum];
    };
    const waves = wavesOf(batches).map((wave) => wave.map(entryOf));
    // A batch is prepared after it is sealed. Releases before 3.5.4 ignore prepared_timeout, and keep their default.
    const expiries = prepared.map(
      ({ sealedAt, timeoutMs }) =>
        sealedAt + Math.min(timeoutMs, 1000 * DEFAULT_PREPARED_TIMEOUT_SECONDS) * (1 - SAFETY_SHARE),
    );
    const safeUntil = Math.floor(expiries.reduce((first, expiry) => Math.min(first, expiry), expiries[0] ?? 0));
    journal.decision =
      waves.length > 0 ? { waves, safeUntil, witnesses, previousPosition: journal.position } : undefined;
    journal.position = position;
  }
}
