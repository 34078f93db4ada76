export const DAY_MS = 86_400_000;
const MAX_CACHED_DAYS = 50_000;

function parseOffset(text: string): number | undefined {
  if (/^(?:UTC|GMT|Z)$/i.test(text)) return 0;
  const parts = /^(?:UTC|GMT)?([+-])(0?\d|1[0-8])(?::?([0-5]\d))?(?::([0-5]\d))?$/i.exec(text);
  if (!parts) return undefined;
  const seconds = Number(parts[2]) * 3600 + Number(parts[3] ?? 0) * 60 + Number(parts[4] ?? 0);
  return (parts[1] === '-' ? -seconds : seconds) * 1000;
}

/** Turns instants into wall-clock times, both as milliseconds since 1970. */
export class Zone {
  /** As StarRocks spells it. */
  readonly name: string;
  private readonly format: Intl.DateTimeFormat | undefined;
  /** By day; NaN for a day on which the offset changes. */
  private readonly offsets = new Map<number, number>();
  /** Absent for a named zone. */
  readonly fixedOffsetMs: number | undefined;

  /** Throws a RangeError for a name that is neither an offset nor an IANA zone. */
  constructor(name: string) {
    const fixedMs = parseOffset(name);
    if (fixedMs === undefined) {
      this.format = new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' });
      const known = this.format.resolvedOptions().timeZone;
      this.name = known.toLowerCase() === name.toLowerCase() ? known : name;
    } else {
      this.fixedOffsetMs = fixedMs;
      const clock = new Date(Math.abs(fixedMs)).toISOString().slice(11, 16);
      this.name = fixedMs === 0 ? 'UTC' : `${fixedMs < 0 ? '-' : '+'}${clock}`;
    }
  }

  wallClock(instantMs: number): number {
    return instantMs + (this.fixedOffsetMs ?? this.offsetAt(instantMs));
  }

  private offsetAt(instantMs: number): number {
    // Far outside the years that StarRocks has, and too far for Intl.
    if (!(Math.abs(instantMs) < 1e15)) return 0;
    const day = Math.floor(instantMs / DAY_MS);
    let offset = this.offsets.get(day);
    if (offset === undefined) {
      offset = this.lookUp(day * DAY_MS);
      if (offset !== this.lookUp((day + 1) * DAY_MS)) offset = Number.NaN;
      if (this.offsets.size >= MAX_CACHED_DAYS) this.offsets.clear();
      this.offsets.set(day, offset);
    }
    return Number.isNaN(offset) ? this.lookUp(instantMs) : offset;
  }

  private lookUp(instantMs: number): number {
    const text = this.format!.format(instantMs);
    return parseOffset(text.slice(text.indexOf('GMT')).replace('\u2212', '-'))!;
  }
}
