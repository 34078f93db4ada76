/** What happened in one interval. `due`, `written` and `committed` count rows. */
export interface Point {
  due: number;
  written: number;
  committed: number;
  bytes: number;
  retries: number;
  maxLatencyMs: number;
}

export interface TimelineData {
  intervalMs: number;
  points: Point[];
}

export const EMPTY_POINT: Point = { due: 0, written: 0, committed: 0, bytes: 0, retries: 0, maxLatencyMs: 0 };
const MAX_POINTS = 600;

export function combine(a: Point, b: Partial<Point>): Point {
  const result = { ...a, maxLatencyMs: Math.max(a.maxLatencyMs, b.maxLatencyMs ?? 0) };
  for (const name of ['due', 'written', 'committed', 'bytes', 'retries'] as const) result[name] += b[name] ?? 0;
  return result;
}

/** The interval doubles as the run grows, so a run of any length has a bounded number of points. */
export class Timeline implements TimelineData {
  points: Point[] = [];

  constructor(public intervalMs: number = 1000) {}

  add(elapsedMs: number, point: Partial<Point>): void {
    while (elapsedMs >= this.intervalMs * MAX_POINTS) {
      this.points = this.points.flatMap((first, i, all) => (i % 2 === 0 ? combine(first, all[i + 1] ?? {}) : []));
      this.intervalMs *= 2;
    }
    const index = Math.max(0, Math.floor(elapsedMs / this.intervalMs));
    while (this.points.length <= index) this.points.push(EMPTY_POINT);
    this.points[index] = combine(this.points[index], point);
  }

  data(): TimelineData {
    return { intervalMs: this.intervalMs, points: [...this.points] };
  }
}

/** Rows written a second during a backlog that lasted as long as rows fell due, if there was one. */
export function rateWhileBehind({ intervalMs, points }: TimelineData): number | undefined {
  let backlog = 0;
  let behind: Point[] = [];
  for (const point of points) {
    backlog += point.due - point.written;
    // A quarter of a second's rows is more than a pause for garbage collection leaves behind.
    if (point.due > 0) behind = backlog > (point.due * 250) / intervalMs ? [...behind, point] : [];
  }
  return behind.length > 0 ? (behind.reduce(combine).written * 1000) / (behind.length * intervalMs) : undefined;
}
