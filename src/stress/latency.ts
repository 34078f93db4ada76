import { build, decodeFromCompressedBase64, encodeIntoCompressedBase64, type Histogram } from 'hdr-histogram-js';

/** Times in milliseconds. */
export interface Latency {
  count: number;
  mean: number;
  p50: number;
  p90: number;
  p99: number;
  p999: number;
  max: number;
  /** Microseconds, in HdrHistogram's compressed form. Percentiles cannot be averaged, but these can be added. */
  histogram: string;
}

export class LatencyRecorder {
  // Counts are 64 bits wide: a long run has more than 2 ** 32 rows.
  private readonly histogram: Histogram = build({ bitBucketSize: 64, numberOfSignificantValueDigits: 3 });

  static of(latencies: Latency[]): LatencyRecorder {
    const merged = new LatencyRecorder();
    for (const latency of latencies) merged.histogram.add(decodeFromCompressedBase64(latency.histogram, 64));
    return merged;
  }

  record(ms: number, count: number = 1): void {
    this.histogram.recordValueWithCount(Math.max(0, Math.round(ms * 1000)), count);
  }

  percentileMs(percentile: number): number {
    return this.histogram.totalCount === 0 ? 0 : this.histogram.getValueAtPercentile(percentile) / 1000;
  }

  summary(): Latency {
    const [p50, p90, p99, p999, max] = [50, 90, 99, 99.9, 100].map((percentile) => this.percentileMs(percentile));
    const { totalCount: count, mean } = this.histogram;
    const histogram = encodeIntoCompressedBase64(this.histogram);
    return { count, mean: Math.round(mean) / 1000, p50, p90, p99, p999, max, histogram };
  }
}
