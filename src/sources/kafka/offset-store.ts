// Checkpoints kept in the metadata of a consumer group's offsets. docs/kafka.md argues why this is exactly once.
import { randomBytes } from 'node:crypto';
import { IngestError } from '../../errors.js';
import type { CheckpointStore, Logger, Sink } from '../../types.js';
import { ignore } from '../../util/promises.js';
import type { KafkaFailure } from './protocol/client.js';
import { nameOf, type Partition } from './protocol/cluster.js';
import type { CommittedOffset, Generation } from './protocol/group.js';

const MARK = 'starrocks-ingest/';
const STAMP = /^starrocks-ingest\/1 (\w+) (\d+) (\d+) (\d{16}) (.+)$/s;

/** What one save leaves on one partition. */
export interface Stamp {
  /** One per sink. */
  owner: string;
  /** Counts the owner's saves. */
  save: number;
  /** The position in the record: the count of the owner's checkpoints. */
  checkpoint: number;
  /** The partition's offset at the checkpoint before. */
  previousOffset: number;
  record: string;
}

type Fence = Pick<Generation, 'partitions' | 'readOffsets' | 'heartbeat' | 'commit' | 'end'>;

/** One save's stamps have one length, so a broker's size limit refuses all of them or none. */
function encodeStamp({ owner, save, checkpoint, previousOffset, record }: Stamp): string {
  return `${MARK}1 ${owner} ${save} ${checkpoint} ${String(previousOffset).padStart(16, '0')} ${record}`;
}

/** An offset that another consumer or Kafka's tools committed has no stamp, and is taken as it is. */
function decodeStamp(committed: CommittedOffset): Stamp | undefined {
  if (!committed.metadata.startsWith(MARK)) return undefined;
  const parts = STAMP.exec(committed.metadata);
  if (!parts) {
    const problem = `The checkpoint in the group's offset of ${nameOf(committed)} is damaged or from a newer release.`;
    throw new IngestError('STORE_DAMAGED', problem, 'Run the newest release on every member of the group.');
  }
  const [, owner, save, checkpoint, previousOffset, record] = parts;
  return { owner, save: +save, checkpoint: +checkpoint, previousOffset: +previousOffset, record };
}

/** By owner. A save that reached only some of its partitions never resolved, so the one before it stands. */
function standingStamps(committed: readonly CommittedOffset[]): Map<string, Stamp> {
  const standing = new Map<string, Stamp>();
  for (const stamp of committed.map(decodeStamp)) {
    if (stamp && stamp.save < (standing.get(stamp.owner)?.save ?? Infinity)) standing.set(stamp.owner, stamp);
  }
  return standing;
}

function wasPartlyAccepted({ response }: KafkaFailure): boolean {
  const { topics = [] } = (response ?? {}) as { topics?: { partitions: { errorCode: number }[] }[] };
  return topics.some(({ partitions }) => partitions.some(({ errorCode }) => errorCode === 0));
}

/** The store of one sink, which lives for one generation. Offsets are listed in the order of its partitions. */
export class OffsetStore implements CheckpointStore {
  private readonly owner = randomBytes(8).toString('hex');
  private saves = 0;
  /** By checkpoint. */
  private readonly marks = new Map<number, readonly number[]>();
  private checkpoints = 0;
  private firstRecord: string | undefined;
  private accepted: CommittedOffset[] = [];

  constructor(private readonly fence: Fence) {}

  async load(): Promise<undefined> {
    return undefined;
  }

  /** The last save that Kafka confirmed. */
  get lastStamp(): Stamp | undefined {
    return this.saves > 0 && this.accepted.length > 0 ? decodeStamp(this.accepted[0]) : undefined;
  }

  /**
   * Finishes what the partitions' former owners left, then claims the partitions, and resolves with the offsets to
   * read from. The sink must be given no row before that. `former` is this process's own last stamp.
   */
  async takeOver(
    sink: Pick<Sink, 'recover'>,
    startOffsets: (unread: Partition[]) => Promise<Map<string, number>>,
    former?: Stamp,
    logger?: Logger,
  ): Promise<readonly number[]> {
    const all = await this.fence.readOffsets();
    // Had this member been replaced before that read, it would now roll back the work of a live sink.
    await this.fence.heartbeat();
    const standing = standingStamps(all);
    const byName = new Map(all.filter(({ offset }) => offset >= 0).map((entry) => [nameOf(entry), entry]));
    this.accepted = this.fence.partitions.flatMap((partition) => byName.get(nameOf(partition)) ?? []);

    const offsets = await startOffsets(this.fence.partitions.filter((partition) => !byName.has(nameOf(partition))));
    const reached = new Map<string, unknown>();
    for (const entry of this.accepted) {
      const stamp = decodeStamp(entry);
      if (stamp && !reached.has(stamp.owner)) {
        reached.set(stamp.owner, (await sink.recover(standing.get(stamp.owner)!.record)) ?? 0);
      }
      const undone = stamp && reached.get(stamp.owner) !== stamp.checkpoint;
      offsets.set(nameOf(entry), undone ? stamp.previousOffset : entry.offset);
    }
    if (former && !reached.has(former.owner)) {
      // A sink that woke up late may have prepared transactions after its successors had cleaned up. If its stamps
      // are gone, they have committed all that it decided, and whatever is still open can go.
      await sink.recover((standing.get(former.owner) ?? former).record).catch((error: IngestError) => {
        logger?.warn({ reason: error.message }, 'transactions of an earlier generation are left to expire');
      });
    }

    const start = this.fence.partitions.map((partition) => offsets.get(nameOf(partition))!);
    this.marks.set(0, start);
    if (this.firstRecord !== undefined) await this.save(this.firstRecord, undefined);
    return start;
  }

  /** Returns the position to checkpoint with. It stands for the offsets, which would not fit into a record. */
  mark(offsets: readonly number[]): number {
    this.marks.set(++this.checkpoints, offsets);
    return this.checkpoints;
  }

  async save(record: string, position: unknown): Promise<void> {
    if (this.marks.size === 0) {
      // The stamps that this would overwrite are not finished yet. No label is in use, so the record can wait.
      this.firstRecord = record;
      return;
    }
    const checkpoint = (position ?? 0) as number;
    const offsets = this.marks.get(checkpoint)!;
    const previous = this.marks.get(checkpoint - 1) ?? offsets;
    const stamp = { owner: this.owner, save: this.saves, checkpoint, record };
    const entries = this.fence.partitions.map(({ topic, partition }, index) => ({
      topic,
      partition,
      offset: offsets[index],
      metadata: encodeStamp({ ...stamp, previousOffset: previous[index] }),
    }));
    try {
      await this.fence.commit(entries);
    } catch (error) {
      // Kafka judges each topic on its own: one may be deleted, or no longer allowed.
      if (wasPartlyAccepted(error as KafkaFailure)) await this.fence.commit(this.accepted).catch(ignore);
      this.fence.end(error);
      throw error;
    }
    this.accepted = entries;
    this.saves++;
    this.marks.delete(checkpoint - 2);
  }
}
