import { setTimeout as sleep } from 'node:timers/promises';
import { IngestError, messageOf } from '../../../errors.js';
import type { Logger } from '../../../types.js';
import { Wakeup } from '../../../util/promises.js';
import { KafkaFailure, toFailure } from './client.js';
import { type Address, type Cluster, groupBy, nameOf, type Partition } from './cluster.js';
import { FETCH_WAIT_MS, type FetchLimits, type FetchReply, fetchFrom } from './fetch-request.js';
import { committedBatches, Messages, offsetAfter, readBatch } from './record-batch.js';

const LIMITS: FetchLimits = { maxBytes: 8 * 2 ** 20, maxPartitionBytes: 2 * 2 ** 20 };
const ONE_BATCH: FetchLimits = { maxBytes: 1, maxPartitionBytes: 1 };
/** Batches are inflated this much at a time, so a well compressed topic needs no more memory than another. */
const SLICE_BYTES = 2 ** 19;
const RETRY_MS = 500;
const OFFSET_OUT_OF_RANGE = 1;

export interface Cursor extends Partition {
  fetchOffset: number;
  /** The end of the committed messages, when last heard of. */
  endOffset: number;
}

export interface Slice<C> {
  cursor: C;
  messages: Messages;
  /** Where to resume once these messages are loaded. */
  nextOffset: number;
}

/** Neither a retry nor a dead letter can get past a bad batch. */
function decoding<T>(partition: Partition, decode: () => T): T {
  try {
    return decode();
  } catch (cause) {
    const problem = `The partition ${nameOf(partition)} cannot be read: ${messageOf(cause)}.`;
    throw new IngestError('SOURCE_FAILED', problem, "Remove the cause, or move the group's offset past it.", { cause });
  }
}

/**
 * Reads partitions from their leaders, one fetch per broker ahead of the caller. A caller that stops asking
 * therefore stops the fetching.
 */
export class Fetcher<C extends Cursor> {
  /** A partition is in one fetch at a time, even when its leader changes, and that keeps its messages in order. */
  private readonly idle: Set<C>;
  private readonly busyLeaders = new Set<Address | undefined>();
  private readonly done: { leader: Address | undefined; cursors: C[]; replies: FetchReply[] | Error }[] = [];
  private readonly wakeup = new Wakeup();
  private readonly topicIds: Map<string, string | undefined>;
  private turn = 0;

  constructor(
    private readonly cluster: Cluster,
    cursors: readonly C[],
    private readonly withKeys: boolean,
    private readonly logger?: Logger,
  ) {
    this.idle = new Set(cursors);
    this.topicIds = new Map(cursors.map(({ topic }) => [topic, cluster.idOf(topic)]));
  }

  /** What one broker sent. A partition with nothing new gives one empty slice. */
  async next(): Promise<Iterable<Slice<C>>> {
    this.launch();
    if (this.done.length === 0) {
      const timer = setTimeout(() => this.wakeup.notify(), 2 * FETCH_WAIT_MS);
      await this.wakeup.wait();
      clearTimeout(timer);
    }
    const fetched = this.done.shift();
    if (!fetched) return [];
    if (fetched.replies instanceof Error) throw fetched.replies;
    const byName = new Map(fetched.cursors.map((cursor) => [nameOf(cursor), cursor]));
    const parts = fetched.replies.map((reply) => this.advance(byName.get(nameOf(reply))!, reply));
    for (const cursor of fetched.cursors) this.idle.add(cursor);
    this.busyLeaders.delete(fetched.leader);
    this.launch();
    return (function* (): Generator<Slice<C>> {
      for (const part of parts) yield* part;
    })();
  }

  private launch(): void {
    for (const [leader, led] of groupBy(this.idle, (cursor) => this.cluster.leaderOf(cursor))) {
      if (this.busyLeaders.has(leader)) continue;
      this.busyLeaders.add(leader);
      for (const cursor of led) this.idle.delete(cursor);
      void this.fetch(leader, led)
        .catch((error: Error) => error)
        .then((replies) => {
          this.done.push({ leader, cursors: led, replies });
          this.wakeup.notify();
        });
    }
  }

  /** Rejects only for what a retry cannot mend. Otherwise a partition in trouble is just missing from the result. */
  private async fetch(leader: Address | undefined, cursors: C[]): Promise<FetchReply[]> {
    const replaced = cursors.find(({ topic }) => this.cluster.idOf(topic) !== this.topicIds.get(topic));
    if (replaced) throw new KafkaFailure('fetch messages', `the topic ${replaced.topic} was deleted and created again`);
    // Kafka fills a reply in the order of the request, so the partitions take turns at the front.
    const first = this.turn++ % cursors.length;
    const rotated = [...cursors.slice(first), ...cursors.slice(0, first)];
    let replies: FetchReply[] = [];
    try {
      if (!leader) throw new KafkaFailure('fetch messages', `${nameOf(cursors[0])} has no leader`);
      replies = await fetchFrom(this.cluster, leader, rotated, LIMITS, 'fetch');
      const refused = replies.find(({ errorCode }) => errorCode !== 0);
      if (refused) throw this.refusal(refused, cursors);
    } catch (error) {
      if (!(error instanceof KafkaFailure && error.passing)) throw error;
      this.logger?.debug({ reason: error.problem }, 'fetching again');
      await sleep(RETRY_MS, undefined, { ref: false });
      await this.cluster.describe([...this.topicIds.keys()]).catch((failure: KafkaFailure) => {
        if (!failure.passing) throw failure;
      });
    }
    return replies.filter(({ errorCode }) => errorCode === 0);
  }

  private refusal(reply: FetchReply, cursors: C[]): Error {
    const name = nameOf(reply);
    if (reply.errorCode !== OFFSET_OUT_OF_RANGE) {
      return toFailure(`fetch ${name}`, new this.cluster.client.ProtocolError(reply.errorCode));
    }
    const { fetchOffset } = cursors.find((cursor) => nameOf(cursor) === name)!;
    return new IngestError(
      'SOURCE_FAILED',
      `Kafka no longer has offset ${fetchOffset} of ${name}: messages were deleted before they were loaded.`,
      "To go on without them, stop the group and move its offset with Kafka's kafka-consumer-groups tool.",
    );
  }

  private advance(cursor: C, { bytes, aborted, endOffset }: FetchReply): Iterable<Slice<C>> {
    const { batches, nextOffset } = decoding(cursor, () => committedBatches(this.cluster.client, bytes, aborted));
    const from = cursor.fetchOffset;
    cursor.fetchOffset = Math.max(from, nextOffset ?? from);
    cursor.endOffset = endOffset;
    return this.slices(cursor, batches, from, cursor.fetchOffset);
  }

  private *slices(cursor: C, batches: Buffer[], from: number, to: number): Generator<Slice<C>> {
    let messages = new Messages(this.withKeys);
    for (const batch of batches) {
      decoding(cursor, () => readBatch(this.cluster.client, batch, from, messages));
      if (messages.bytes < SLICE_BYTES) continue;
      yield { cursor, messages, nextOffset: Math.max(from, offsetAfter(batch)) };
      messages = new Messages(this.withKeys);
    }
    yield { cursor, messages, nextOffset: to };
  }
}

/** The messages of the one batch that holds `offset`, with their keys. */
export async function fetchBatchAt(cluster: Cluster, partition: Partition, offset: number): Promise<Messages> {
  const messages = new Messages(true);
  const leader = cluster.leaderOf(partition);
  if (!leader) return messages;
  const wanted = { topic: partition.topic, partition: partition.partition, fetchOffset: offset };
  const [{ bytes, aborted }] = await fetchFrom(cluster, leader, [wanted], ONE_BATCH, 'lookup');
  for (const batch of committedBatches(cluster.client, bytes, aborted).batches) {
    readBatch(cluster.client, batch, 0, messages);
  }
  return messages;
}
