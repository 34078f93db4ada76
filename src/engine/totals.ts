import type { SinkMetrics } from '../types.js';
import type { BatchReport } from './protocol.js';

const LATENCY_WINDOW = 128;

type Counters = Pick<SinkMetrics, Exclude<keyof SinkMetrics & `total${string}`, 'totalSpilledBytes'>>;

/** The metrics that only ever add up, and the recent commit latencies. */
export class Totals {
  readonly counters: Counters = {
    totalFlushBytes: 0,
    totalFlushRows: 0,
    totalFlushSucceededTimes: 0,
    totalFlushFailedTimes: 0,
    totalFilteredRows: 0,
    totalRejectedRows: 0,
    totalIgnoredDeletes: 0,
    totalRetries: 0,
  };
  private readonly latencies: number[] = [];

  addCommit({ rows, bytes, receipt }: BatchReport, latencyMs: number): void {
    const { counters } = this;
    counters.totalFlushRows += rows;
    counters.totalFlushBytes += bytes;
    counters.totalFilteredRows += receipt?.filteredRows ?? 0;
    this.latencies[counters.totalFlushSucceededTimes++ % LATENCY_WINDOW] = latencyMs;
  }

  commitLatencyMs(): SinkMetrics['commitLatencyMs'] {
    const sorted = this.latencies.toSorted((a, b) => a - b);
    const at = (share: number): number => sorted[Math.ceil(share * sorted.length) - 1] ?? 0;
    return { p50: at(0.5), p99: at(0.99), max: at(1) };
  }
}
