import { setTimeout as sleep } from 'node:timers/promises';
import type { Connection } from '@platformatic/kafka';
import { ignore } from '../../../util/promises.js';
import { assign, decodeAssignment, decodeSubscription, encodeAssignment, encodeSubscription } from './assignment.js';
import { KafkaFailure } from './client.js';
import { type Address, byTopic, type Cluster, type Partition, REQUEST_TIMEOUT_MS } from './cluster.js';

/** No other consumer offers this protocol, so none can join the group and overwrite its records. */
const PROTOCOL = 'starrocks-ingest-1';
const LEAVE_TIMEOUT_MS = 3000;
const MAX_HEARTBEAT_INTERVAL_MS = 1000;

export interface GroupSettings {
  groupId: string;
  sessionTimeoutMs: number;
  rebalanceTimeoutMs: number;
}

export interface CommittedOffset extends Partition {
  offset: number;
  metadata: string;
}

/** This process's membership of a consumer group, by Kafka's classic protocol. */
export class Group {
  private memberId = '';
  private coordinator: Address | undefined;

  constructor(
    readonly cluster: Cluster,
    readonly settings: GroupSettings,
  ) {}

  /** Sends one request to the coordinator, once. */
  async call<T>(action: string, request: (connection: Connection) => Promise<T>, timeoutMs?: number): Promise<T> {
    const { cluster } = this;
    this.coordinator ??= await cluster.callAny("find the group's coordinator", async (connection) => {
      const reply = await cluster.client.findCoordinatorV4.api.async(connection, 0, [this.settings.groupId]);
      return reply.coordinators[0];
    });
    try {
      return await cluster.call(this.coordinator, 'group', action, request, timeoutMs);
    } catch (error) {
      if (!(error as KafkaFailure).fenced) this.coordinator = undefined;
      throw error;
    }
  }

  /** Resolves in a generation later than any that this member was in. */
  async join(topics: readonly string[]): Promise<Generation> {
    const { client } = this.cluster;
    const { groupId, sessionTimeoutMs, rebalanceTimeoutMs } = this.settings;
    const timeoutMs = rebalanceTimeoutMs + REQUEST_TIMEOUT_MS;
    const protocols = [{ name: PROTOCOL, metadata: encodeSubscription(client, topics) }];
    const member = [groupId, sessionTimeoutMs, rebalanceTimeoutMs, this.memberId] as const;
    try {
      const { generationId, memberId, members } = await this.call(
        'join the group',
        (connection) => client.joinGroupV6.api.async(connection, ...member, null, 'consumer', protocols),
        timeoutMs,
      );
      this.memberId = memberId!;
      const shares = await this.share(members);
      const { assignment } = await this.call(
        'assign partitions',
        (connection) =>
          client.syncGroupV4.api.async(connection, groupId, generationId, memberId!, null, '', '', shares),
        timeoutMs,
      );
      return new Generation(this, generationId, memberId!, decodeAssignment(client, assignment));
    } catch (error) {
      const { reply, response } = error as KafkaFailure;
      if (reply === 'UNKNOWN_MEMBER_ID') this.memberId = '';
      if (reply !== 'MEMBER_ID_REQUIRED') throw error;
      this.memberId = (response as { memberId: string }).memberId;
      return this.join(topics);
    }
  }

  /** Only the leader is told of the members. */
  private async share(
    members: { memberId: string; metadata: Buffer | null }[],
  ): Promise<{ memberId: string; assignment: Buffer }[]> {
    if (members.length === 0) return [];
    const { client } = this.cluster;
    const wanted = new Map(members.map(({ memberId, metadata }) => [memberId, decodeSubscription(client, metadata!)]));
    const topics = await this.cluster.describe([...new Set([...wanted.values()].flat())]);
    return [...assign(wanted, topics)].map(([memberId, own]) => ({
      memberId,
      assignment: encodeAssignment(client, own),
    }));
  }

  /** Every offset of the group, other members' too, with no commit half-way to the log. */
  async readOffsets(): Promise<CommittedOffset[]> {
    const { cluster, settings } = this;
    const request = [{ groupId: settings.groupId, memberEpoch: -1, topics: null }];
    const deadline = performance.now() + REQUEST_TIMEOUT_MS;
    for (;;) {
      try {
        const { groups } = await this.call('read the committed offsets', (connection) =>
          cluster.client.offsetFetchV8.api.async(connection, request, true),
        );
        return groups[0].topics.flatMap(({ name, partitions }) =>
          partitions.map((entry) => ({
            topic: name,
            partition: entry.partitionIndex,
            offset: Number(entry.committedOffset),
            metadata: entry.metadata ?? '',
          })),
        );
      } catch (error) {
        if ((error as KafkaFailure).reply !== 'UNSTABLE_OFFSET_COMMIT' || performance.now() > deadline) throw error;
        await sleep(20);
      }
    }
  }

  /** Spares the others the wait for this member's session to time out. */
  async leave(): Promise<void> {
    const { memberId, coordinator, cluster } = this;
    if (!memberId || !coordinator) return;
    const request = (connection: Connection): Promise<unknown> =>
      cluster.client.leaveGroupV4.api.async(connection, this.settings.groupId, [{ memberId }]);
    // The group's own connection may be waiting for a join.
    await cluster.call(coordinator, 'lookup', 'leave the group', request, LEAVE_TIMEOUT_MS).catch(ignore);
  }
}

/** One assignment. It sends heartbeats until `end`, whatever the sink is doing. */
export class Generation {
  /** The group waits for this member to rejoin. Commits are still accepted. */
  rebalancing = false;
  private readonly over = new AbortController();
  /** Aborted when nothing more can be committed. */
  readonly signal: AbortSignal = this.over.signal;

  constructor(
    private readonly group: Group,
    readonly id: number,
    private readonly memberId: string,
    readonly partitions: readonly Partition[],
  ) {
    this.keepAlive().catch((error: unknown) => this.end(error));
  }

  private async keepAlive(): Promise<void> {
    const { sessionTimeoutMs, rebalanceTimeoutMs } = this.group.settings;
    let heardAt = performance.now();
    let settledAt = heardAt;
    for (;;) {
      await sleep(Math.min(sessionTimeoutMs / 4, MAX_HEARTBEAT_INTERVAL_MS), undefined, { signal: this.signal });
      try {
        await this.heartbeat();
        heardAt = performance.now();
      } catch (error) {
        const { passing, fenced } = error as KafkaFailure;
        if (!passing || fenced || performance.now() - heardAt > sessionTimeoutMs) throw error;
      }
      if (!this.rebalancing) settledAt = performance.now();
      // Giving up the last checkpoint in time keeps this member in the group.
      if (performance.now() - settledAt > rebalanceTimeoutMs / 2) {
        throw new KafkaFailure('hand over', 'the last checkpoint took too long', 'REBALANCE_IN_PROGRESS');
      }
    }
  }

  /** Resolves only if no later generation has begun. */
  async heartbeat(): Promise<void> {
    const { cluster, settings } = this.group;
    const request = (connection: Connection): Promise<unknown> =>
      cluster.client.heartbeatV4.api.async(connection, settings.groupId, this.id, this.memberId, null);
    await this.group.call('take a heartbeat', request, settings.sessionTimeoutMs).catch((error: KafkaFailure) => {
      if (error.reply !== 'REBALANCE_IN_PROGRESS') throw error;
      this.rebalancing = true;
    });
  }

  /** True if the group has gone on without this member, which explains whatever else went wrong. */
  wasReplaced(): Promise<boolean> {
    return this.heartbeat().then(
      () => false,
      (error: KafkaFailure) => error.fenced,
    );
  }

  readOffsets(): Promise<CommittedOffset[]> {
    return this.group.readOffsets();
  }

  /** Never repeated: an unanswered commit could still land, after its successors. Only a new generation stops it. */
  async commit(offsets: readonly CommittedOffset[]): Promise<void> {
    this.signal.throwIfAborted();
    const { cluster, settings } = this.group;
    const topics = byTopic(offsets, ({ partition, offset, metadata }) => ({
      partitionIndex: partition,
      committedOffset: BigInt(offset),
      committedLeaderEpoch: -1,
      committedMetadata: metadata,
    }));
    await this.group.call('commit offsets', (connection) =>
      cluster.client.offsetCommitV8.api.async(connection, settings.groupId, this.id, this.memberId, null, topics),
    );
  }

  end(reason?: unknown): void {
    this.over.abort(reason);
  }
}
