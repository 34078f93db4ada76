/** Rows a second at the start and at the end of a run. They are equal for a fixed rate. */
export interface Pace {
  from: number;
  to: number;
}

export interface Extent {
  pace?: Pace;
  rows?: number;
  durationMs?: number;
}

/** Monotonic, and the same in every thread. */
export function clockMs(): number {
  const [seconds, nanoseconds] = process.hrtime();
  return seconds * 1000 + nanoseconds / 1e6;
}

/** When each row of a paced run is due. It never looks at what was sent, so a stall cannot move it. */
export class Schedule {
  readonly rows: number;
  readonly durationMs: number;
  private readonly rowsPerMs: number;
  private readonly growth: number;

  constructor({ from, to }: Pace, { rows = Infinity, durationMs }: Extent) {
    const rampMs = durationMs ?? (2000 * rows) / (from + to);
    this.rowsPerMs = from / 1000;
    this.growth = (to - from) / 1000 / rampMs;
    this.rows = Math.min(rows, Math.max(1, Math.round(((from + to) * rampMs) / 2000)));
    this.durationMs = Math.min(rampMs, this.dueMs(this.rows));
  }

  /** Row 0 is due at once. */
  dueMs(row: number): number {
    if (row === 0) return 0;
    return (2 * row) / (this.rowsPerMs + Math.sqrt(Math.max(0, this.rowsPerMs ** 2 + 2 * this.growth * row)));
  }

  rowsDue(elapsedMs: number): number {
    if (elapsedMs >= this.durationMs) return this.rows;
    return Math.min(this.rows, Math.floor(elapsedMs * (this.rowsPerMs + (this.growth * elapsedMs) / 2)) + 1);
  }
}

export function scheduleOf(extent: Extent): Schedule | undefined {
  return extent.pace && new Schedule(extent.pace, extent);
}
