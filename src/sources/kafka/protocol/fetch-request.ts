import { promisify } from 'node:util';
import type { Connection, Reader } from '@platformatic/kafka';
import { type Address, byTopic, type Cluster, type Partition, READ_COMMITTED } from './cluster.js';
import type { AbortedTransaction } from './record-batch.js';

const FETCH_API = 1;
const FETCH_VERSION = 12;
const NO_SESSION = [0, -1] as const;
/** Also the longest that a quiet topic delays a checkpoint, a rebalance or a stop. */
export const FETCH_WAIT_MS = 200;

export interface FetchLimits {
  /** Kafka exceeds both limits for a first batch that is larger. */
  maxBytes: number;
  maxPartitionBytes: number;
}

export interface FetchReply extends Partition {
  errorCode: number;
  /** The end of the committed messages. */
  endOffset: number;
  startOffset: number;
  aborted: AbortedTransaction[];
  bytes: Buffer;
}

/** Reads an array of structures. The client's own reader loses its place in tagged fields, which brokers do send. */
function readStructures<T>(reader: Reader, readOne: () => T): T[] {
  const readWithTags = (): T => {
    const structure = readOne();
    for (let tags = reader.readUnsignedVarInt(); tags > 0; tags--) {
      reader.readUnsignedVarInt();
      reader.skip(reader.readUnsignedVarInt());
    }
    return structure;
  };
  return reader.readArray(readWithTags, true, false);
}

function readPartition(reader: Reader, topic: string): FetchReply {
  const partition = reader.readInt32();
  const errorCode = reader.readInt16();
  reader.skip(8); // The high watermark counts open transactions too.
  const endOffset = Number(reader.readInt64());
  const startOffset = Number(reader.readInt64());
  const aborted = readStructures(reader, () => ({
    producerId: reader.readInt64(),
    firstOffset: Number(reader.readInt64()),
  }));
  reader.skip(4); // No rack is given, so no replica is preferred.
  return { topic, partition, errorCode, endOffset, startOffset, aborted, bytes: reader.readBytes() };
}

/** Unlike the client's parser, this leaves batches as bytes, and one partition's error does not hide the others. */
function parseResponse(_correlationId: number, _api: number, _version: number, reader: Reader): FetchReply[] {
  reader.skip(10); // Throttle time, and the error and id of a fetch session.
  return readStructures(reader, () => {
    const topic = reader.readString();
    return readStructures(reader, () => readPartition(reader, topic));
  }).flat();
}

export function fetchFrom(
  cluster: Cluster,
  leader: Address,
  wanted: readonly (Partition & { fetchOffset: number })[],
  { maxBytes, maxPartitionBytes }: FetchLimits,
  channel: 'fetch' | 'lookup',
): Promise<FetchReply[]> {
  const topics = byTopic(wanted, ({ partition, fetchOffset }) => ({
    partition,
    currentLeaderEpoch: -1,
    fetchOffset: BigInt(fetchOffset),
    lastFetchedEpoch: -1,
    partitionMaxBytes: maxPartitionBytes,
  })).map(({ name, partitions }) => ({ topicId: name, partitions }));
  const { createRequest } = cluster.client.fetchV12;
  const create = (): ReturnType<typeof createRequest> =>
    createRequest(FETCH_WAIT_MS, 1, maxBytes, READ_COMMITTED, ...NO_SESSION, topics, [], '');
  const send = (connection: Connection, done: (error: Error | null, replies?: FetchReply[]) => void): void =>
    connection.send(FETCH_API, FETCH_VERSION, create, parseResponse, true, true, done);
  return cluster.call(leader, channel, 'fetch messages', promisify(send)) as Promise<FetchReply[]>;
}
