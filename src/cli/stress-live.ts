import { byteSize, counted, percent, short, timeSpan, whole } from '../stress/format.js';
import type { Snapshot } from '../stress/recorder.js';
import { perSecond } from '../stress/report.js';
import { describeCounts, phaseName } from '../stress/summary.js';

export interface Screen {
  isTTY?: boolean;
  columns?: number;
  write(text: string): unknown;
}

const REDRAW_MS = 200;
const PLAIN_LINE_MS = 2000;
const HISTORY_SECONDS = 40;
/** Commits come in lumps, so a rate is taken over this many seconds. */
const RATE_SECONDS = 3;
const BAR_WIDTH = 30;

function sparkline(values: number[]): string {
  const max = Math.max(1, ...values);
  return values.map((value) => ' ▁▂▃▄▅▆▇█'[Math.ceil((value / max) * 8)]).join('');
}

/** A block that is redrawn in place on a terminal, and a plain line now and then elsewhere. */
export class LiveView {
  /** One snapshot a second. */
  private history: Snapshot[] = [];
  private shownAtMs = 0;
  private height = 0;

  constructor(private readonly screen: Screen) {}

  status(text: string): void {
    this.replaceBlock([]);
    this.screen.write(`${text}\n`);
  }

  update(now: Snapshot): void {
    // The next setting of a sweep starts its clock anew.
    if (now.elapsedMs < (this.history.at(-1)?.elapsedMs ?? Infinity) || now.elapsedMs < this.shownAtMs) {
      this.history = [{ ...now, elapsedMs: 0, written: 0, committed: 0, bytes: 0 }];
      this.shownAtMs = 0;
    }
    if (now.elapsedMs - this.history.at(-1)!.elapsedMs >= 1000)
      this.history = [...this.history.slice(-HISTORY_SECONDS), now];
    if (now.elapsedMs - this.shownAtMs < (this.screen.isTTY ? REDRAW_MS : PLAIN_LINE_MS)) return;
    this.shownAtMs = now.elapsedMs;
    if (this.screen.isTTY) this.replaceBlock(this.block(now));
    else this.screen.write(`${this.line(now)}\n`);
  }

  private rate(now: Snapshot, name: 'committed' | 'bytes'): number {
    const [from, to] = [
      this.history.at(-1 - RATE_SECONDS) ?? this.history[0],
      this.history[1] ? this.history.at(-1)! : now,
    ];
    return perSecond(to[name] - from[name], to.elapsedMs - from.elapsedMs);
  }

  private latency({ committed, p50Ms, p99Ms }: Snapshot): string {
    return committed > 0 ? `p50 ${timeSpan(p50Ms)}, p99 ${timeSpan(p99Ms)}` : 'no commit yet';
  }

  private line(now: Snapshot): string {
    const parts = [
      `${counted(now.committed, 'row')} committed`,
      `${short(this.rate(now, 'committed'))} rows/s`,
      this.latency(now),
      now.behind !== undefined && `${whole(now.behind)} behind`,
      `retries: ${describeCounts(now.retries)}`,
    ];
    return `${timeSpan(now.elapsedMs)} (${percent(now.done)}): ${parts.filter(Boolean).join(', ')}`;
  }

  private block(now: Snapshot): string[] {
    const bar = '█'.repeat(Math.round(now.done * BAR_WIDTH)).padEnd(BAR_WIDTH, '░');
    const committed = this.history.slice(1).map((snapshot, i) => snapshot.committed - this.history[i].committed);
    const behind = now.behind === undefined ? '' : `, ${whole(now.behind)} behind`;
    const slowest = Object.entries(now.serverTimesMs).sort((a, b) => b[1] - a[1]);
    return [
      `${bar} ${percent(now.done)}  ${timeSpan(now.elapsedMs)}${now.done === 1 ? ', waiting for the last commits' : ''}`,
      `Throughput  ${short(this.rate(now, 'committed'))} rows/s, ${byteSize(this.rate(now, 'bytes'))}/s  ${sparkline(committed)}`,
      `Rows        ${whole(now.committed)} committed, ${whole(Math.max(0, now.written - now.committed))} under way${behind}`,
      `Latency     ${this.latency(now)}`,
      `Server      ${
        slowest
          .slice(0, 3)
          .map(([phase, ms]) => `${phaseName(phase)} ${timeSpan(ms)}`)
          .join(', ') || '-'
      }`,
      `Retries     ${describeCounts(now.retries)}`,
    ];
  }

  /** Lines are cut to the terminal's width: one that wrapped would throw off the count of lines to erase. */
  private replaceBlock(lines: string[]): void {
    if (this.height === 0 && lines.length === 0) return;
    const width = (this.screen.columns || 80) - 1;
    const erase = this.height > 0 ? `\r\x1b[${this.height}A\x1b[J` : '';
    this.screen.write(erase + lines.map((line) => `${line.slice(0, width)}\n`).join(''));
    this.height = lines.length;
  }

  close(): void {
    this.replaceBlock([]);
  }
}
