import { createSink } from '../../index.js';
import { displayName } from '../../schema/ddl.js';
import { TableEvolver } from '../../schema/evolve.js';
import type { Rejection, Sink } from '../../types.js';
import { ignore, untilAborted, withDeadline } from '../../util/promises.js';
import type { PipelineConfig } from '../pipeline/config.js';
import type { KafkaSettings } from './config.js';
import type { BadMessage, Outlet } from './dead-letter-outlets.js';
import { DeadLetters } from './dead-letters.js';
import { DebeziumFormat } from './debezium/format.js';
import type { Delivery, MessageFormat } from './delivery.js';
import { OffsetStore, type Stamp } from './offset-store.js';
import { Origins } from './origins.js';
import { PlainFormat } from './plain-format.js';
import type { Place, Progress } from './progress.js';
import { type Cluster, nameOf, type Partition } from './protocol/cluster.js';
import { Fetcher, type Slice } from './protocol/fetcher.js';
import type { Generation } from './protocol/group.js';
import type { Subscription } from './subscription.js';
import { Tables } from './tables.js';
import { TransactionBudget } from './transaction-budget.js';

const ABORT_TIMEOUT_MS = 2500;
/** How long loading may go on past the time for a checkpoint, while the one before is unfinished. */
const MAX_OVERDUE_MS = 10_000;

/** What all of a member's generations share. */
export interface Shared {
  config: PipelineConfig;
  settings: KafkaSettings;
  cluster: Cluster;
  subscription: Subscription;
  progress: Progress;
  outlet: Outlet | undefined;
  startOffsets(unread: Partition[]): Promise<Map<string, number>>;
}

/** Loads one generation's partitions through a sink of its own, which ends with the generation. */
export class Loader {
  readonly store: OffsetStore;
  places: Place[] = [];
  private readonly origins = new Origins();
  private readonly letters: DeadLetters;
  private readonly format: MessageFormat;
  private readonly budget: TransactionBudget;
  private lanes = 1;
  private sink: Promise<Sink> | undefined;
  private checkpointing: Promise<void> | undefined;

  constructor(
    private readonly shared: Shared,
    private readonly generation: Generation,
  ) {
    const { cluster, outlet, progress, settings, config, subscription } = shared;
    const widths = generation.partitions.map(({ topic }) => subscription.targetsOf(topic).length);
    this.budget = new TransactionBudget(
      config.sink.options,
      widths.reduce((a, b) => Math.max(a, b), 1),
    );
    this.store = new OffsetStore(generation);
    this.letters = new DeadLetters(cluster, outlet, (count) => {
      progress.counts.deadLetters += count;
    });
    const debezium = settings.format === 'debezium-json';
    this.format = debezium ? new DebeziumFormat(settings, config.logger) : new PlainFormat(settings);
  }

  /** Resolves after a last checkpoint, once `handOver` says so. Rejects as soon as the generation ends. */
  run(former: Stamp | undefined, handOver: () => boolean): Promise<void> {
    return untilAborted(this.load(former, handOver), this.generation.signal);
  }

  /** What a hung server keeps the sink from rolling back is left to the partitions' next owners. */
  async abort(): Promise<void> {
    const aborted = Promise.resolve(this.sink?.then((sink) => sink.abort()));
    await withDeadline(aborted, ABORT_TIMEOUT_MS, () => new Error()).catch(ignore);
  }

  private async load(former: Stamp | undefined, handOver: () => boolean): Promise<void> {
    const { config, settings, cluster, progress } = this.shared;
    const { signal } = this.generation;
    this.sink = this.createSink();
    const sink = await this.sink;
    this.lanes = sink.metrics().rowsPerLane.length;
    await this.takeOver(sink, former);
    const tables = new Tables(sink, new TableEvolver(config.sink.evolve, signal), config, settings.ignoreDeletes);
    const fetcher = new Fetcher(cluster, this.places, this.format.withKeys, config.logger);
    let dueAt = performance.now() + config.checkpointIntervalMs;
    while (!handOver()) {
      for (const slice of await fetcher.next()) {
        signal.throwIfAborted();
        await this.deliver(slice, sink, tables);
        if (handOver()) break;
      }
      signal.throwIfAborted();
      if (performance.now() < dueAt + (this.checkpointing ? MAX_OVERDUE_MS : 0)) continue;
      await this.beginCheckpoint(sink);
      dueAt = performance.now() + config.checkpointIntervalMs;
    }
    progress.phase = 'handing-over';
    await this.checkpoint(sink);
    await sink.close();
  }

  private createSink(): Promise<Sink> {
    const { options } = this.shared.config.sink;
    const [first] = this.generation.partitions;
    return createSink({
      ...options,
      database: first ? this.shared.subscription.targetsOf(first.topic)[0].database : 'information_schema',
      semantic: 'exactly-once',
      checkpoints: this.store,
      maxOpenTransactions: this.budget.maxOpenTransactions,
      onRejectedRow: (rejection) => this.setAside(this.letterFor(rejection)),
    });
  }

  private async takeOver(sink: Sink, former: Stamp | undefined): Promise<void> {
    const { config, progress, startOffsets } = this.shared;
    const offsets = await this.store.takeOver(sink, startOffsets, former, config.logger);
    this.generation.signal.throwIfAborted();
    const { settledAt } = progress;
    this.places = this.generation.partitions.map((partition, index) => {
      const at = offsets[index];
      return { ...partition, fetchOffset: at, endOffset: at, writtenOffset: at, committedOffset: at, settledAt };
    });
    progress.begin(this.places, sink);
    config.logger.info({ generation: this.generation.id, partitions: this.places.map(nameOf) }, 'assigned');
  }

  private async deliver({ cursor, messages, nextOffset }: Slice<Place>, sink: Sink, tables: Tables): Promise<void> {
    const { progress, subscription } = this.shared;
    const { topic, partition } = cursor;
    const targets = subscription.targetsOf(topic);
    if (messages.values.length > 0 && !this.budget.allows(targets, this.lanes)) await this.beginCheckpoint(sink);
    const delivery: Delivery = {
      topic,
      messages,
      targets,
      tables,
      write: async (target, records, offsets, text) => {
        if (records.length === 0) return;
        const writer = await tables.open(target);
        this.budget.spend(target);
        await writer.writeRecords(records, { ...text, source: this.origins.add(cursor, offsets) });
      },
      setAside: (index, target, { message: reason, column }) => {
        const origin = { topic, partition, offset: messages.offsets[index] };
        const [key, value] = [messages.keys.get(index), messages.values[index]];
        void this.setAside({ origin, table: displayName(target), column, reason, key, value, original: true });
      },
      skip: () => progress.counts.skipped++,
      commitBefore: (index) => {
        cursor.writtenOffset = messages.offsets[index];
        return this.checkpoint(sink);
      },
    };
    await this.format.load(delivery);
    if (this.letters.full) await this.letters.settled();
    progress.counts.messages += messages.values.length;
    cursor.writtenOffset = nextOffset;
    if (cursor.committedOffset === nextOffset && nextOffset >= cursor.endOffset) cursor.settledAt = performance.now();
  }

  private letterFor(rejection: Rejection): BadMessage {
    const { row, column, reason } = rejection;
    const value = Buffer.from(String(row));
    return {
      origin: this.origins.find(rejection),
      table: displayName(rejection),
      column,
      reason,
      value,
      original: false,
    };
  }

  private setAside(letter: BadMessage): Promise<void> {
    const written = this.letters.add(letter);
    written.catch((error: unknown) => this.generation.end(error));
    return written;
  }

  /** Waits for the checkpoint before. Messages go on loading while this one completes. Its failure ends the generation. */
  private async beginCheckpoint(sink: Sink): Promise<void> {
    await this.checkpointing;
    this.budget.renew();
    if (this.places.every((place) => place.writtenOffset === place.committedOffset)) return;
    // The sink waits for the letters that it caused, and knows nothing of the others.
    await this.letters.settled();
    const offsets = this.places.map((place) => place.writtenOffset);
    const writes = this.origins.count;
    this.checkpointing = sink.checkpoint(this.store.mark(offsets)).then(() => {
      this.places.forEach((place, index) => {
        if (place.committedOffset !== offsets[index]) place.settledAt = performance.now();
        place.committedOffset = offsets[index];
      });
      this.origins.forgetBefore(writes);
      this.checkpointing = undefined;
    });
    this.checkpointing.catch((error: unknown) => this.generation.end(error));
  }

  private async checkpoint(sink: Sink): Promise<void> {
    await this.beginCheckpoint(sink);
    await this.checkpointing;
  }
}
