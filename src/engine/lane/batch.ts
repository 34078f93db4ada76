import type { BatchForm } from '../../stream-load/load-headers.js';
import type { Body } from '../../stream-load/transport.js';
import { untilAborted, Wakeup } from '../../util/promises.js';
import type { Spool } from './spool.js';

/** The BE holds a JSON body whole in memory, so a long transaction is sent as several loads. */
const LOAD_BYTES = 64 * 1024 * 1024;
/** A load that has had no rows for this long is ended, before some proxy ends it worse. */
const LOAD_IDLE_MS = 1000;

/** The rows of one transaction. It is sent while it grows. */
export class Batch {
  rows = 0;
  /** By `Date.now()`; 0 while it takes rows. */
  sealedAt = 0;
  /** Something waits for it, so it can no longer do without a permit. */
  due = false;
  /** How far the current attempt has come. */
  sentBytes = 0;
  readonly changed = new Wakeup();
  /** Row ends at which a load ends. */
  private readonly cuts: number[] = [];

  constructor(
    readonly form: BatchForm,
    readonly spool: Spool,
    readonly epoch: number,
    /** When its first row was written, by `Date.now()`. */
    readonly since: number,
    private readonly onProgress: () => void,
  ) {}

  get sealed(): boolean {
    return this.sealedAt !== 0;
  }

  /** Takes whole rows only. */
  append(bytes: Buffer, length: number): void {
    this.spool.append(bytes, length);
    if (this.spool.length - (this.cuts.at(-1) ?? 0) >= LOAD_BYTES) this.cuts.push(this.spool.length);
    this.changed.notify();
  }

  seal(): void {
    this.sealedAt = Date.now();
    this.changed.notify();
  }

  async until(condition: () => boolean, signal: AbortSignal): Promise<void> {
    while (!condition()) await untilAborted(this.changed.wait(), signal);
  }

  /** False if no rows past `place` come within `idleMs`, or ever. */
  private async hasMore(place: number, idleMs: number | undefined, signal: AbortSignal): Promise<boolean> {
    let idle = false;
    const wake = (): void => {
      idle = true;
      this.changed.notify();
    };
    const timer = idleMs === undefined ? undefined : setTimeout(wake, idleMs);
    await this.until(() => idle || this.sealed || place < this.spool.length, signal).finally(() => clearTimeout(timer));
    return place < this.spool.length;
  }

  private async *read(from: number, mayEndEarly: boolean, signal: AbortSignal): AsyncIterable<Uint8Array> {
    const { spool } = this;
    let place = from;
    this.sentBytes = from;
    while (place < spool.length || (await this.hasMore(place, mayEndEarly ? LOAD_IDLE_MS : undefined, signal))) {
      const cut = mayEndEarly ? this.cuts.find((end) => end > from) : undefined;
      if (place === cut) return;
      const chunk = spool.read(place, cut ?? spool.length);
      yield chunk;
      place += chunk.length;
      this.sentBytes = place;
      this.onProgress();
    }
  }

  /** All of the batch as one body. */
  readonly whole: Body = (signal) => this.read(0, false, signal);

  /** All of the batch as successive bodies, each of which must be sent to its end before the next is asked for. */
  async *parts(signal: AbortSignal, justOne: boolean): AsyncIterable<Body> {
    for (let from = 0; await this.hasMore(from, undefined, signal); from = this.sentBytes) {
      const start = from;
      let finished = false;
      const batch = this;
      yield async function* (ended) {
        finished = false;
        yield* batch.read(start, !justOne, ended);
        finished = true;
      };
      if (!finished) throw new Error('the server acknowledged a load before it had the whole body');
    }
  }
}
