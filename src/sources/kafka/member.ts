import { setTimeout as sleep } from 'node:timers/promises';
import { IngestError, invalidOption, messageOf } from '../../errors.js';
import { displayName } from '../../schema/ddl.js';
import { TableEvolver } from '../../schema/evolve.js';
import { ignore, untilAborted } from '../../util/promises.js';
import type { PipelineConfig } from '../pipeline/config.js';
import type { Source } from '../pipeline/run-pipeline.js';
import type { PipelineStatus } from '../pipeline/types.js';
import type { KafkaSettings } from './config.js';
import { type Outlet, openOutlet } from './dead-letter-outlets.js';
import { Loader, type Shared } from './loader.js';
import type { Stamp } from './offset-store.js';
import { type Place, Progress } from './progress.js';
import { type Client, KafkaFailure } from './protocol/client.js';
import { Cluster, EARLIEST, LATEST, nameOf, type Partition } from './protocol/cluster.js';
import { type Generation, Group } from './protocol/group.js';
import { Subscription, type Topics } from './subscription.js';

const RETRY_MS = 500;
const LAG_INTERVAL_MS = 1000;
const OPEN_TIMEOUT_MS = 15_000;

/** One process of a consumer group. It joins, loads what it is given, hands over, and joins again. */
export class Member implements Source, Shared {
  readonly cluster: Cluster;
  readonly subscription: Subscription;
  readonly progress: Progress;
  outlet: Outlet | undefined;
  private readonly group: Group;
  /** For a new group that does not start at the beginning: where, by partition name. */
  private firstOffsets = new Map<string, number>();
  /** The last save of a sink of this process that did not close. */
  private former: Stamp | undefined;
  private current: { generation: Generation; loader: Loader } | undefined;

  constructor(
    client: Client,
    readonly config: PipelineConfig,
    readonly settings: KafkaSettings,
  ) {
    this.subscription = new Subscription(settings, config.router, config.logger);
    this.cluster = new Cluster(client, settings.connection);
    this.group = new Group(this.cluster, settings.group);
    this.progress = new Progress(config.stallTimeoutMs + config.checkpointIntervalMs);
  }

  status(): PipelineStatus {
    return this.progress.status();
  }

  async open(): Promise<void> {
    const { names } = await this.subscription.discover(this.cluster);
    const missing = this.settings.topics.find((topic) => !names.includes(topic));
    if (missing) throw invalidOption(`The topic "${missing}" does not exist.`, 'Check its name, or create it first.');
    if (names.length === 0) this.config.logger.warn({}, 'No topic matches topic-pattern yet.');
    await this.checkTables(names);
    this.outlet = await openOutlet(this.cluster, this.settings.deadLetters);
    // A cluster that has never had a consumer group needs a moment to set up its coordinator.
    for (const deadline = performance.now() + OPEN_TIMEOUT_MS; ; await sleep(RETRY_MS)) {
      try {
        return await this.findFirstOffsets(names);
      } catch (error) {
        if (!(error as KafkaFailure).passing || performance.now() > deadline) throw error;
      }
    }
  }

  /** Before joining, because a member that fails later costs the whole group two rebalances. */
  private async checkTables(topics: readonly string[]): Promise<void> {
    const evolver = new TableEvolver(this.config.sink.evolve);
    for (const topic of topics) {
      for (const target of this.subscription.targetsOf(topic)) {
        if ((await evolver.read(target)) || this.settings.format === 'debezium-json') continue;
        const problem = `The table "${displayName(target)}", for the topic "${topic}", does not exist.`;
        throw new IngestError('TABLE_NOT_FOUND', problem, 'Create it: plain messages carry no schema.');
      }
    }
  }

  /** Only a new group has a choice. A partition that appears later is read from its beginning, or it would lose messages. */
  private async findFirstOffsets(topics: readonly string[]): Promise<void> {
    const { cluster, settings } = this;
    if ((await this.group.readOffsets()).length > 0 || settings.startTime === EARLIEST) return;
    const partitions = (await cluster.describe(topics)).flatMap(({ name, leaders }) =>
      Array.from(leaders, (_, partition) => ({ topic: name, partition })),
    );
    const ends = await cluster.listOffsets(partitions, LATEST);
    const found = await cluster.listOffsets(partitions, settings.startTime);
    this.firstOffsets = new Map([...ends, ...[...found].filter(([, offset]) => offset >= 0)]);
  }

  readonly startOffsets = async (unread: Partition[]): Promise<Map<string, number>> => {
    const offsets = await this.cluster.listOffsets(unread, EARLIEST);
    for (const name of offsets.keys()) offsets.set(name, this.firstOffsets.get(name) ?? offsets.get(name)!);
    return offsets;
  };

  async run(stop: AbortSignal): Promise<void> {
    const { progress } = this;
    let failingSince = Number.NEGATIVE_INFINITY;
    while (!stop.aborted) {
      try {
        await this.serveGeneration(stop);
      } catch (error) {
        if (error === stop.reason) break;
        if (!(error instanceof KafkaFailure && error.passing)) throw error;
        if (error.fenced || progress.settledAt > failingSince) failingSince = performance.now();
        if (performance.now() - failingSince > this.settings.reconnectTimeoutMs) throw error;
        if (error.problem !== progress.lastFailure) this.config.logger.warn({ reason: error.problem }, 'rejoining');
        progress.lastFailure = error.problem;
        if (!error.fenced) await sleep(RETRY_MS);
      }
    }
    await this.release();
  }

  private async serveGeneration(stop: AbortSignal): Promise<void> {
    const { progress } = this;
    progress.phase = 'joining';
    const topics = await untilAborted(this.subscription.discover(this.cluster), stop);
    const joining = this.group.join(topics.names);
    const generation = await untilAborted(joining, stop).catch((error: unknown) => {
      joining.then((late) => late.end(), ignore);
      throw error;
    });
    progress.counts.generations++;
    progress.phase = 'recovering';
    const loader = new Loader(this, generation);
    this.current = { generation, loader };
    let outdated = false;
    this.watchLag(generation.signal, loader).catch(ignore);
    this.topicsChanged(generation.signal, topics).then(() => {
      outdated = true;
    }, ignore);
    try {
      await loader.run(this.former, () => stop.aborted || outdated || generation.rebalancing);
      this.former = progress.lastFailure = undefined;
    } catch (error) {
      // A member that wakes from a stall may first notice that its transactions are gone.
      const replaced = !(error instanceof KafkaFailure) && (await generation.wasReplaced());
      generation.end(error);
      await loader.abort();
      this.former = loader.store.lastStamp ?? this.former;
      throw replaced ? new KafkaFailure('keep this member', messageOf(error), 'UNKNOWN_MEMBER_ID') : error;
    } finally {
      generation.end();
      progress.end();
    }
  }

  /** Fetches bring the end offsets too, but they stop under backpressure, just when the lag matters. */
  private async watchLag(signal: AbortSignal, loader: { places: Place[] }): Promise<void> {
    for (;;) {
      await sleep(LAG_INTERVAL_MS, undefined, { signal });
      const { places } = loader;
      const ends = await this.cluster.listOffsets(places, LATEST).catch(ignore);
      for (const place of places) place.endOffset = Math.max(place.endOffset, ends?.get(nameOf(place)) ?? 0);
    }
  }

  private async topicsChanged(signal: AbortSignal, { signature }: Topics): Promise<void> {
    for (;;) {
      await sleep(this.settings.discoveryIntervalMs, undefined, { signal });
      const now = await this.subscription.discover(this.cluster).catch((error: unknown) => {
        this.config.logger.warn({ reason: messageOf(error) }, 'topics could not be listed');
      });
      if (now && now.signature !== signature) return;
    }
  }

  async abort(): Promise<void> {
    this.current?.generation.end(new IngestError('SINK_CLOSED', 'The pipeline was aborted.', 'Start it again.'));
    await Promise.all([this.current?.loader.abort(), this.release()]);
  }

  private async release(): Promise<void> {
    await this.group.leave();
    this.cluster.close();
    await this.outlet?.close().catch(ignore);
  }
}
