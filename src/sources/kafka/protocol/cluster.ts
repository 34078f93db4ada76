import { isIP } from 'node:net';
import type { BaseOptions, Connection } from '@platformatic/kafka';
import { ignore, withDeadline } from '../../../util/promises.js';
import { type Client, KafkaFailure, toFailure } from './client.js';

export const REQUEST_TIMEOUT_MS = 30_000;
export const READ_COMMITTED = 1;
export const LATEST = -1;
export const EARLIEST = -2;
const CONNECT_TIMEOUT_MS = 10_000;
/** Each call has a deadline of its own. The client's would leave the connection out of step. */
const NO_CLIENT_TIMEOUT_MS = 2 ** 31 - 1;

export interface Address {
  host: string;
  port: number;
}

export interface ConnectionSettings extends Pick<BaseOptions, 'clientId' | 'tls' | 'sasl'> {
  brokers: Address[];
}

export interface Partition {
  topic: string;
  partition: number;
}

export interface Topic {
  name: string;
  /** Differs for a topic that was deleted and created again. */
  id: string;
  /** By partition. Absent while a partition has no leader. */
  leaders: (Address | undefined)[];
}

/** A broker answers one connection's requests in order, so requests that may wait long get their own. */
type Channel = 'group' | 'fetch' | 'lookup';

export function nameOf({ topic, partition }: Partition): string {
  return `${topic}:${partition}`;
}

export function groupBy<T, Key>(items: Iterable<T>, keyOf: (item: T) => Key): Map<Key, T[]> {
  const groups = new Map<Key, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}

/** Nests partitions under their topics, as every request does. */
export function byTopic<P extends Partition, Entry>(
  partitions: readonly P[],
  toEntry: (partition: P) => Entry,
): { name: string; partitions: Entry[] }[] {
  return [...groupBy(partitions, ({ topic }) => topic)].map(([name, own]) => ({ name, partitions: own.map(toEntry) }));
}

/** Connections to the brokers, and where each partition's leader is. */
export class Cluster {
  readonly clientOptions: BaseOptions;
  private readonly seeds: Address[];
  private readonly connections = new Map<string, { connection: Connection; ready: Promise<void> }>();
  /** One object per broker, so that addresses can be compared by identity. */
  private readonly addresses = new Map<string, Address>();
  private brokers: Address[] = [];
  private readonly topics = new Map<string, Topic>();
  private closed = false;

  constructor(
    readonly client: Client,
    { brokers, clientId, tls, sasl }: ConnectionSettings,
  ) {
    this.seeds = brokers;
    this.clientOptions = {
      clientId,
      bootstrapBrokers: this.seeds,
      connectTimeout: CONNECT_TIMEOUT_MS,
      tls,
      tlsServerName: Boolean(tls) && !isIP(this.seeds[0].host),
      sasl,
    };
  }

  /** Sends one request, once. Throws a KafkaFailure. */
  async call<T>(
    address: Address,
    channel: Channel,
    action: string,
    request: (connection: Connection) => Promise<T>,
    timeoutMs: number = REQUEST_TIMEOUT_MS,
  ): Promise<T> {
    if (this.closed) throw new KafkaFailure(action, 'the pipeline has stopped');
    const key = `${channel} ${address.host}:${address.port}`;
    const { connection, ready } = this.connections.get(key) ?? this.connect(key, address);
    const late = (): Error => new Error(`${address.host}:${address.port} sent no reply within ${timeoutMs} ms`);
    try {
      const reply = ready.then(() => request(connection));
      return await withDeadline(reply, timeoutMs, late);
    } catch (error) {
      const failure = toFailure(action, error);
      if (failure.response === undefined) this.drop(key, connection);
      throw failure;
    }
  }

  private connect(key: string, { host, port }: Address): { connection: Connection; ready: Promise<void> } {
    const options = { ...this.clientOptions, requestTimeout: NO_CLIENT_TIMEOUT_MS };
    const connection = new this.client.Connection(options.clientId, options);
    connection.on('error', ignore).on('close', () => this.drop(key, connection));
    const entry = { connection, ready: (async () => connection.connect(host, port))() };
    this.connections.set(key, entry);
    return entry;
  }

  private drop(key: string, connection: Connection): void {
    if (this.connections.get(key)?.connection !== connection) return;
    this.connections.delete(key);
    connection.close(ignore);
    connection.socket?.destroy();
  }

  /** Asks the first broker that answers. */
  async callAny<T>(action: string, request: (connection: Connection) => Promise<T>): Promise<T> {
    const silent: string[] = [];
    for (const address of new Set([...this.brokers, ...this.seeds.map((seed) => this.intern(seed))])) {
      try {
        const reply = await this.call(address, 'lookup', action, request);
        this.brokers = [address, ...this.brokers.filter((other) => other !== address)];
        return reply;
      } catch (error) {
        const failure = error as KafkaFailure;
        if (failure.reply) throw failure;
        silent.push(failure.problem.slice(failure.problem.indexOf(':') + 2));
      }
    }
    throw new KafkaFailure(action, silent.join(' '));
  }

  private intern({ host, port }: Address): Address {
    const key = `${host}:${port}`;
    if (!this.addresses.has(key)) this.addresses.set(key, { host, port });
    return this.addresses.get(key)!;
  }

  /** Reads the named topics, or all of them, anew. Those that do not exist are left out. */
  async describe(names: readonly string[] | null): Promise<Topic[]> {
    const { api } = this.client.metadataV12;
    const { brokers, topics } = await this.callAny('describe the topics', (connection) =>
      api.async(connection, names && [...names], false, false).catch((error) => {
        // A partition without a leader, or a topic that is gone, does not spoil the rest of the answer.
        if (!error.response || error.findBy('canRetry', false)) throw error;
        return error.response as Awaited<ReturnType<typeof api.async>>;
      }),
    );
    const byId = new Map(brokers.map((broker) => [broker.nodeId, this.intern(broker)]));
    const current = new Set(byId.values());
    this.brokers = [...new Set([...this.brokers.filter((address) => current.has(address)), ...current])];
    return topics
      .filter(({ isInternal, partitions }) => !isInternal && partitions.length > 0)
      .map(({ name, topicId, partitions }) => {
        const topic: Topic = { name: name!, id: topicId, leaders: [] };
        for (const { partitionIndex, leaderId } of partitions) topic.leaders[partitionIndex] = byId.get(leaderId);
        this.topics.set(topic.name, topic);
        return topic;
      });
  }

  idOf(topic: string): string | undefined {
    return this.topics.get(topic)?.id;
  }

  leaderOf({ topic, partition }: Partition): Address | undefined {
    return this.topics.get(topic)?.leaders[partition];
  }

  /** By partition name: the first offset at or after `time` (ms, EARLIEST or LATEST), or -1 if there is none. */
  async listOffsets(partitions: readonly Partition[], time: number): Promise<Map<string, number>> {
    const action = 'list offsets';
    const offsets = new Map<string, number>();
    for (const [leader, led] of groupBy(partitions, (partition) => this.leaderOf(partition))) {
      if (!leader) throw new KafkaFailure(action, `${nameOf(led[0])} has no leader`, 'LEADER_NOT_AVAILABLE', true);
      const request = byTopic(led, ({ partition }) => ({
        partitionIndex: partition,
        currentLeaderEpoch: -1,
        timestamp: BigInt(time),
      }));
      // Version 6 is the first with the compact encoding, which the client uses throughout.
      const { topics } = await this.call(leader, 'lookup', action, (connection) =>
        this.client.listOffsetsV6.api.async(connection, -1, READ_COMMITTED, request),
      );
      for (const { name: topic, partitions: found } of topics) {
        for (const entry of found)
          offsets.set(nameOf({ topic, partition: entry.partitionIndex }), Number(entry.offset));
      }
    }
    return offsets;
  }

  close(): void {
    this.closed = true;
    for (const [key, { connection }] of this.connections) this.drop(key, connection);
  }
}
