// What members tell each other through the coordinator, in the layout that Kafka's own tools can read.
import { randomBytes } from 'node:crypto';
import type { Client } from './client.js';
import { byTopic, type Partition, type Topic } from './cluster.js';

export function encodeSubscription({ Writer }: Client, topics: readonly string[]): Buffer {
  return (
    Writer.create()
      .appendInt16(0)
      .appendArray([...topics], (writer, topic) => writer.appendString(topic, false), false, false)
      // A member that rejoins with unchanged data is handed its old generation again, which would fence nothing.
      .appendBytes(randomBytes(8), false).buffer
  );
}

export function decodeSubscription({ Reader }: Client, bytes: Buffer): string[] {
  return Reader.from(bytes)
    .skip(2)
    .readArray((reader) => reader.readString(false), false, false);
}

export function encodeAssignment({ Writer }: Client, partitions: readonly Partition[]): Buffer {
  const writer = Writer.create().appendInt16(0);
  const topics = byTopic(partitions, ({ partition }) => partition);
  writer.appendInt32(topics.length);
  for (const { name, partitions: numbers } of topics) {
    writer.appendString(name, false).appendArray(numbers, (out, number) => out.appendInt32(number), false, false);
  }
  return writer.appendInt32(0).buffer;
}

export function decodeAssignment({ Reader }: Client, bytes: Buffer): Partition[] {
  if (bytes.length === 0) return [];
  const reader = Reader.from(bytes).skip(2);
  const readTopic = (): Partition[] => {
    const topic = reader.readString(false);
    return reader.readArray(() => ({ topic, partition: reader.readInt32() }), false, false);
  };
  return reader.readArray(readTopic, false, false).flat();
}

/** Gives each partition to the member that has the fewest so far, among those that subscribe to its topic. */
export function assign(subscriptions: Map<string, string[]>, topics: readonly Topic[]): Map<string, Partition[]> {
  const shares = new Map([...subscriptions.keys()].sort().map((member): [string, Partition[]] => [member, []]));
  for (const { name, leaders } of topics) {
    const takers = [...shares].filter(([member]) => subscriptions.get(member)!.includes(name));
    for (let partition = 0; partition < leaders.length && takers.length > 0; partition++) {
      const [, share] = takers.reduce((least, taker) => (taker[1].length < least[1].length ? taker : least));
      share.push({ topic: name, partition });
    }
  }
  return shares;
}
