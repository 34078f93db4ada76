import type { CommitEvent, SinkEvent } from '../types.js';
import { LatencyRecorder } from './latency.js';
import { shareOf } from './operations.js';
import { type Measurement, perSecond, sum } from './report.js';
import type { Schedule } from './schedule.js';
import { Timeline } from './timeline.js';

/** The state of a run under way. */
export interface Snapshot {
  elapsedMs: number;
  /** From 0 to 1. */
  done: number;
  written: number;
  committed: number;
  bytes: number;
  /** Paced runs only: rows that are due and not yet written. */
  behind?: number;
  p50Ms: number;
  p99Ms: number;
  retries: Record<string, number>;
  /** Of the latest commit. */
  serverTimesMs: Record<string, number>;
}

type Recorded = Omit<Measurement, 'startedAt' | 'deletes' | 'errors' | 'interrupted' | 'limit'>;

/** The rows of one commit are recorded in this many groups, each as late as its oldest row. */
const GROUPS = 512;

/** Turns a sink's events into figures. Times count from the start of the run, and are passed in. */
export class Recorder {
  private readonly timeline = new Timeline();
  private readonly commitLatency = new LatencyRecorder();
  private readonly rowLatency = new LatencyRecorder();
  private readonly serverTimes = new Map<string, LatencyRecorder>();
  private readonly retries: Record<string, number> = {};
  private readonly committed: number[];
  private latestServerTimesMs: Record<string, number> = {};
  private bytes = 0;
  private written = 0;
  private due = 0;

  constructor(
    lanes: number,
    private readonly schedule: Schedule | undefined,
  ) {
    this.committed = new Array<number>(lanes).fill(0);
  }

  event(event: SinkEvent, elapsedMs: number): void {
    if (event.type === 'commit') {
      this.commit(event, elapsedMs);
      return;
    }
    this.retries[event.kind] = (this.retries[event.kind] ?? 0) + 1;
    this.timeline.add(elapsedMs, { retries: 1 });
  }

  private commit({ lane, rows, bytes, latencyMs, serverTimesMs }: CommitEvent, elapsedMs: number): void {
    const first = this.committed[lane];
    this.committed[lane] += rows;
    this.bytes += bytes;
    this.latestServerTimesMs = serverTimesMs;
    this.commitLatency.record(latencyMs);
    for (const [phase, ms] of Object.entries(serverTimesMs)) {
      if (!this.serverTimes.has(phase)) this.serverTimes.set(phase, new LatencyRecorder());
      this.serverTimes.get(phase)!.record(ms);
    }
    const worstMs = this.schedule ? this.recordRows(lane, first, first + rows, elapsedMs) : latencyMs;
    this.timeline.add(elapsedMs, { committed: rows, bytes, maxLatencyMs: Math.round(worstMs) });
  }

  /** A lane commits its rows in order, so their numbers say when each was due. Returns the longest wait. */
  private recordRows(lane: number, from: number, to: number, elapsedMs: number): number {
    const waitMs = (step: number): number => elapsedMs - this.schedule!.dueMs(step * this.committed.length + lane);
    const size = Math.ceil((to - from) / GROUPS);
    for (let step = from; step < to; step += size) this.rowLatency.record(waitMs(step), Math.min(size, to - step));
    return to > from ? waitMs(from) : 0;
  }

  /** Notes how many rows the lanes have written by now. */
  sample(written: number, elapsedMs: number, dueUntilMs: number = elapsedMs): Omit<Snapshot, 'done'> {
    const due = Math.max(this.due, this.schedule?.rowsDue(dueUntilMs) ?? 0);
    // Samples come just after an interval's end, and are about the time before them.
    this.timeline.add(elapsedMs - 25, { written: written - this.written, due: due - this.due });
    [this.written, this.due] = [written, due];
    const latency = this.schedule ? this.rowLatency : this.commitLatency;
    return {
      elapsedMs,
      written,
      committed: sum(this.committed),
      bytes: this.bytes,
      behind: this.schedule && Math.max(0, due - written),
      p50Ms: latency.percentileMs(50),
      p99Ms: latency.percentileMs(99),
      retries: { ...this.retries },
      serverTimesMs: this.latestServerTimesMs,
    };
  }

  /** Rows that were due and never committed count with their wait so far: leaving them out would hide a stall. */
  finish(durationMs: number): Recorded {
    const lanes = this.committed.length;
    for (const [lane, from] of this.committed.entries()) {
      if (this.schedule) this.recordRows(lane, from, shareOf(this.due, lane, lanes), durationMs);
    }
    const rows = sum(this.committed);
    const commitLatency = this.commitLatency.summary();
    return {
      durationMs: Math.round(durationMs),
      rows,
      bytes: this.bytes,
      commits: commitLatency.count,
      rowsPerSecond: perSecond(rows, durationMs),
      bytesPerSecond: perSecond(this.bytes, durationMs),
      unsentRows: Math.max(0, this.due - this.written),
      timeline: this.timeline.data(),
      commitLatency,
      rowLatency: this.schedule && this.rowLatency.summary(),
      serverTimes: Object.fromEntries([...this.serverTimes].map(([phase, times]) => [phase, times.summary()])),
      retries: this.retries,
    };
  }
}
