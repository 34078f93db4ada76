import type { Latency } from './latency.js';
import type { Shard } from './operations.js';
import type { Pace } from './schedule.js';
import type { TimelineData } from './timeline.js';

export const REPORT_FORMAT = 'starrocks-ingest-stress';
export const REPORT_VERSION = 1;

/** What held the run back. `rate` means that neither side did: the run kept to the rate that was asked. */
export interface Limit {
  side: 'client' | 'cluster' | 'rate' | 'unknown';
  reason: string;
}

export interface Verification {
  ok: boolean;
  /** Rows that the table should hold, after updates and deletes. */
  expected: number;
  missing: number;
  different: number;
  /** Rows that were deleted, were never written, or stand twice. */
  unexpected: number;
  /** The first few faults, by key number and column, without values. */
  examples: string[];
  columnsNotCompared: string[];
}

/** What one sink did. */
export interface Measurement {
  startedAt: string;
  /** From the first row to the last commit. */
  durationMs: number;
  /** Committed, deletes included. */
  rows: number;
  deletes: number;
  bytes: number;
  commits: number;
  rowsPerSecond: number;
  bytesPerSecond: number;
  /** Due in a paced run, and not written when it ended. */
  unsentRows: number;
  timeline: TimelineData;
  /** Per commit, from the end of its batch. */
  commitLatency: Latency;
  /** Paced runs only: per row, from when it was due. */
  rowLatency?: Latency;
  serverTimes: Record<string, Latency>;
  retries: Record<string, number>;
  errors: Record<string, number>;
  /** Why the run ended early. */
  failure?: string;
  interrupted: boolean;
  limit: Limit;
  verification?: Verification;
}

export interface SweepSetting {
  workers: number;
  batchBytes: number;
  format: string;
  compression: string;
}

export interface SweepEntry extends SweepSetting {
  best: boolean;
  rowsPerSecond: number;
  p99Ms: number;
  limit: Limit['side'];
  failure?: string;
}

export interface Check {
  name: string;
  ok: boolean;
  found: string;
}

/** The JSON result. After a sweep, the measurement is that of the best setting. */
export interface Report extends Measurement {
  format: typeof REPORT_FORMAT;
  version: typeof REPORT_VERSION;
  emulator: boolean;
  target: { loadUrl: string; database: string; table: string };
  /** Everything that decides which rows are made. It must be the same in the shards of one test. */
  data: {
    workload?: string;
    seed: number;
    distribution: string;
    zipfExponent?: number;
    /** Absent when every row has a new key. */
    keys?: number;
    deletePercent: number;
    stringSize?: string;
    columns: Record<string, string>;
  };
  pace?: Pace;
  sinkOptions: Record<string, string>;
  shards: (Shard & { host: string; workers: number; rows: number; rowsPerSecond: number; limit: Limit['side'] })[];
  sweep?: SweepEntry[];
  checks: Check[];
  notes: string[];
}

export function sum(values: Iterable<number>): number {
  let total = 0;
  for (const value of values) total += value;
  return total;
}

export function perSecond(amount: number, durationMs: number): number {
  return durationMs > 0 ? Math.round((amount * 1000) / durationMs) : 0;
}

/** The latency that users of the run would feel. */
export function mainLatency(measurement: Measurement): Latency {
  return measurement.rowLatency ?? measurement.commitLatency;
}
