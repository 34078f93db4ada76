import type { SinkMetrics } from '../../types.js';
import { metric, sinkMetrics } from '../pipeline/metrics.js';
import type { PipelineMetric, PipelineStatus } from '../pipeline/types.js';
import { nameOf } from './protocol/cluster.js';
import type { Cursor } from './protocol/fetcher.js';

export interface Place extends Cursor {
  /** Every message before it has gone to the sink or to the dead letters. */
  writtenOffset: number;
  committedOffset: number;
  /** When the partition last had a checkpoint, or was seen to need none. */
  settledAt: number;
}

const COUNTERS = {
  messages: ['messages', 'Messages read, those read again after a rebalance included.'],
  deadLetters: ['dead_letters', 'Messages set aside.'],
  skipped: ['skipped_messages', 'Tombstones and events that were left out by rule.'],
  generations: ['rebalances', 'Assignments that this member has received.'],
} as const;

function lagOf({ endOffset, committedOffset }: Place): number {
  return Math.max(endOffset - committedOffset, 0);
}

/** What a member reports. It outlives the generations, so rebalances neither reset a counter nor hide a stall. */
export class Progress {
  phase = 'starting';
  readonly counts = { messages: 0, deadLetters: 0, skipped: 0, generations: 0 };
  /** Why the last generation or attempt to join failed, until things move again. */
  lastFailure: string | undefined;
  private current: { places: readonly Place[]; sink: { metrics(): SinkMetrics } } | undefined;
  private settledBefore = performance.now();
  private earlier = new Map<string, PipelineMetric>();

  constructor(private readonly stallTimeoutMs: number) {}

  /** When the slowest partition last moved. A member with no partitions is never behind. */
  get settledAt(): number {
    const earliest = (time: number, place: Place): number => Math.min(time, place.settledAt);
    return this.current?.places.reduce(earliest, performance.now()) ?? this.settledBefore;
  }

  begin(places: readonly Place[], sink: { metrics(): SinkMetrics }): void {
    this.current = { places, sink };
    this.phase = places.length > 0 ? 'streaming' : 'standby';
  }

  end(): void {
    this.settledBefore = this.settledAt;
    const totals = this.sinkTotals().filter(({ name }) => name.endsWith('_total'));
    this.earlier = new Map(totals.map((total) => [total.name, total]));
    this.current = undefined;
  }

  private sinkTotals(): PipelineMetric[] {
    if (!this.current) return [...this.earlier.values()];
    return sinkMetrics(this.current.sink.metrics()).map((sample) => ({
      ...sample,
      value: sample.value + (this.earlier.get(sample.name)?.value ?? 0),
    }));
  }

  private problem(): string | undefined {
    const { settledAt } = this;
    const stalledMs = performance.now() - settledAt;
    if (stalledMs <= this.stallTimeoutMs) return undefined;
    const slowest = this.current?.places.find((place) => place.settledAt === settledAt);
    const time = `for ${Math.round(stalledMs / 1000)} s`;
    if (!slowest)
      return `This member has been trying to join the group and take over ${time}. ${this.lastFailure ?? ''}`.trim();
    if (lagOf(slowest) === 0) return `Nothing could be fetched from ${nameOf(slowest)} ${time}.`;
    return `${nameOf(slowest)} has had no checkpoint ${time}, and is ${lagOf(slowest)} offsets behind.`;
  }

  status(): PipelineStatus {
    const places = this.current?.places ?? [];
    const lag = places.reduce((sum, place) => sum + lagOf(place), 0);
    const { messages, deadLetters } = this.counts;
    const share = this.current ? `${places.length} partitions, lag ${lag}, ` : '';
    const metrics = [
      ...this.sinkTotals(),
      ...Object.entries(COUNTERS).map(([count, [name, help]]) =>
        metric(`kafka_${name}_total`, help, this.counts[count as keyof typeof COUNTERS]),
      ),
      metric('kafka_partitions', 'Partitions assigned to this member.', places.length),
      ...places.map((place) =>
        metric('kafka_lag', 'Offsets from the last checkpoint to the end of the partition.', lagOf(place), {
          topic: place.topic,
          partition: `${place.partition}`,
        }),
      ),
    ];
    const summary = `${share}${messages} messages read, ${deadLetters} dead letters.`;
    return { phase: this.phase, summary, problem: this.problem(), metrics };
  }
}
