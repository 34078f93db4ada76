import type { LoadStatus } from '../sources/files/load.js';

const BAR_INTERVAL_MS = 200;
const LINE_INTERVAL_MS = 5000;
const BAR_WIDTH = 20;
const CLEAR_LINE = '\r\x1b[2K';

export function formatCount(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${(bytes / 1000 ** power).toFixed(power === 0 ? 0 : 1)} ${['B', 'kB', 'MB', 'GB', 'TB'][power]}`;
}

export function formatSeconds(seconds: number): string {
  const whole = Math.ceil(seconds);
  if (whole < 60) return `${whole} s`;
  const minutes = Math.floor(whole / 60);
  return minutes < 60 ? `${minutes} min ${whole % 60} s` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** `seconds` is the time spent in the phase so far. The parts are in order of importance, for narrow terminals. */
export function progressLine(status: LoadStatus, seconds: number, bar: boolean): string {
  const { phase, bytesRead, bytesTotal, rows, rejectedRows } = status;
  const rate = (bytesRead - status.bytesResumed) / seconds;
  const share = bytesTotal ? Math.min(1, bytesRead / bytesTotal) : undefined;
  const drawn = '#'.repeat(Math.floor((share ?? 0) * BAR_WIDTH)).padEnd(BAR_WIDTH, '-');
  const amount =
    share === undefined ? formatBytes(bytesRead) : `${bar ? `[${drawn}] ` : ''}${Math.floor(share * 100)}%`;
  const moving = phase !== 'committing' && rate > 0;
  const parts = [
    `${phase} ${amount}`,
    moving && `${formatBytes(rate)}/s`,
    moving && bytesTotal && `${formatSeconds(Math.max(0, bytesTotal - bytesRead) / rate)} left`,
    rows > 0 && formatCount(rows, 'row'),
    rejectedRows > 0 && `${rejectedRows.toLocaleString('en-US')} bad`,
  ];
  return parts.filter(Boolean).join(', ');
}

/** Progress on standard error: a bar on a terminal, and a line every few seconds elsewhere. */
export class Progress {
  private readonly terminal = process.stderr.isTTY === true && process.env.TERM !== 'dumb';
  private readonly timer: NodeJS.Timeout;
  private phase = { name: 'starting', sinceMs: performance.now() };
  private shownAtMs = performance.now();

  constructor(private readonly status: () => LoadStatus) {
    this.timer = setInterval(() => this.tick(), BAR_INTERVAL_MS).unref();
  }

  private tick(): void {
    const status = this.status();
    const now = performance.now();
    if (status.phase !== this.phase.name) this.phase = { name: status.phase, sinceMs: now - BAR_INTERVAL_MS / 2 };
    if (status.phase === 'starting' || (!this.terminal && now - this.shownAtMs < LINE_INTERVAL_MS)) return;
    this.shownAtMs = now;
    const line = progressLine(status, (now - this.phase.sinceMs) / 1000, this.terminal);
    process.stderr.write(this.terminal ? CLEAR_LINE + line.slice(0, (process.stderr.columns || 80) - 1) : `${line}\n`);
  }

  /** Makes room for a message. The bar comes back below it. */
  clear(): void {
    if (this.terminal) process.stderr.write(CLEAR_LINE);
  }

  stop(): void {
    clearInterval(this.timer);
    this.clear();
  }
}
