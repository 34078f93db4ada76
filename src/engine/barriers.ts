import { invalidCall, messageOf } from '../errors.js';
import { rollBack } from '../stream-load/settle.js';
import { forEachLimited, ignore } from '../util/promises.js';
import { commitDecision, PARALLEL_CALLS } from './checkpoints/commit.js';
import { type CheckpointRecord, formatRecord, parseRecord, txnOf } from './checkpoints/record.js';
import { recover } from './checkpoints/recovery.js';
import type { Coordinator } from './coordinator.js';

/** The position as it will read back after a restart. */
export function copyPosition(position: unknown): unknown {
  const keep = (_: string, value: unknown): unknown => {
    const lossy = typeof value === 'number' ? !Number.isFinite(value) : value instanceof Map || value instanceof Set;
    if (lossy || typeof value === 'function' || typeof value === 'symbol')
      throw new TypeError('it holds what JSON cannot');
    return value;
  };
  try {
    return position === undefined ? undefined : JSON.parse(JSON.stringify(position, keep));
  } catch (error) {
    throw invalidCall(
      `The position is not a JSON value: ${messageOf(error).split('\n')[0]}.`,
      'Give large integers as strings.',
    );
  }
}

/**
 * Flushes and checkpoints. A barrier goes to the lanes at once, in its place among the rows, and later rows keep
 * flowing. What follows it runs for one barrier at a time. Any failure here ends the sink.
 */
export class Barriers {
  /** The last position that is durable. */
  position: unknown;
  /** With external checkpoints: a `prepare` whose record has not been committed. */
  awaitsCommit = false;
  private epoch = 0;
  private last: Promise<unknown> = Promise.resolve();
  private prepared: string | undefined;
  /** The last record that `commit` was given, which can no longer be rolled back. */
  private committing: string | undefined;

  constructor(private readonly core: Coordinator) {}

  private inTurn<T>(work: () => Promise<T>): Promise<T> {
    const { signal, fail } = this.core;
    const result = this.last.then(() => {
      signal.throwIfAborted();
      return work();
    });
    this.last = result.catch(fail);
    return result;
  }

  /** Resolves when all that was started has finished, or has failed the sink. */
  async settled(): Promise<void> {
    await this.last;
    this.core.signal.throwIfAborted();
  }

  private barrier<T>(finish: (epoch: number) => Promise<T>): Promise<T> {
    const { intake, lanes, permits, rejections, targets, signal } = this.core;
    const epoch = this.epoch++;
    intake.publish();
    const reached = lanes.all('barrier');
    reached.catch(ignore);
    permits.holdSparesUntil(reached);
    return this.inTurn(async () => {
      permits.startEpoch(epoch);
      await reached;
      rejections.weigh(targets.values());
      await rejections.settled();
      signal.throwIfAborted();
      return finish(epoch);
    });
  }

  /** Rows after it are committed after rows before it, whatever their lanes. At least once, it is a flush. */
  fence(): Promise<void> {
    return this.barrier(async () => {});
  }

  /** With no position, the last one stays. */
  checkpoint(position: unknown): Promise<void> {
    const { journal } = this.core;
    return this.barrier(async (epoch) => {
      await this.decide(epoch, position);
      await journal.save();
      this.position = copyPosition(journal.position);
      await this.commitDecided();
    });
  }

  private async decide(epoch: number, position: unknown): Promise<void> {
    const { journal, twoPhase } = this.core;
    await twoPhase.decide(epoch, position === undefined ? journal.position : position);
  }

  private async commitDecided(): Promise<void> {
    const { journal, committer, permits, store, rejections, signal } = this.core;
    const record = journal.record(0);
    if (!record.decision) return;
    await commitDecision(committer, record);
    permits.checkpointCommitted();
    await rejections.settled();
    signal.throwIfAborted();
    // Once this is saved, a restart no longer depends on how long the server remembers the labels.
    journal.decision = undefined;
    await journal.save();
    const saved = record.decision.waves.flat().filter((entry) => entry[2] !== undefined);
    await store?.removeBatches(saved.map((entry) => txnOf(record, entry).label));
  }

  prepare(position: unknown): Promise<string> {
    return this.barrier(async (epoch) => {
      await this.decide(epoch, position);
      this.committing = undefined;
      this.prepared = formatRecord(this.core.journal.record(0));
      return this.prepared;
    });
  }

  /** Gives undefined for a record that is not the last one prepared. */
  commit(record: string): Promise<void> | undefined {
    if (record !== this.prepared) return undefined;
    this.committing = record;
    return this.inTurn(async () => {
      if (record !== this.prepared) return;
      this.position = copyPosition(this.core.journal.position);
      await this.commitDecided();
      this.awaitsCommit = false;
    });
  }

  rollBack(text: string): Promise<void> | undefined {
    if (text !== this.prepared || !this.awaitsCommit || text === this.committing) return undefined;
    const record = parseRecord(text, 'the argument');
    const entries = record.decision?.waves.flat() ?? [];
    const { client } = this.core.committer;
    return this.inTurn(() =>
      forEachLimited(entries, PARALLEL_CALLS, (entry) => rollBack(client, txnOf(record, entry))),
    );
  }

  recover(record: CheckpointRecord): Promise<unknown> {
    const { committer, options, rejections, journal } = this.core;
    if (record.labels === journal.labels) {
      throw invalidCall("recover() was given this sink's own record.", 'Pass only that of a sink that has stopped.');
    }
    return this.inTurn(async () => {
      const position = await recover(committer, record, options.resolveLabels);
      await rejections.settled();
      return position;
    });
  }

  /** Finishes what an earlier run left, and only then lets this run's record replace that run's. */
  async start(record: CheckpointRecord | undefined): Promise<void> {
    const { journal, store, signal } = this.core;
    journal.position = record && (await this.recover(record));
    signal.throwIfAborted();
    this.position = copyPosition(journal.position);
    await journal.save();
    await store?.removeBatches();
  }
}
