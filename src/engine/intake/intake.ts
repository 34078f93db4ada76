import { setImmediate as nextTurn } from 'node:timers/promises';
import { compilePacker, type Packer, tooLarge } from '../../encode/packer.js';
import type { TablePlan } from '../../encode/plan.js';
import { RowSlots } from '../../encode/row-slots.js';
import { FULL, IGNORED, type Outlet, PACKED } from '../../encode/slots.js';
import type { Rejection } from '../../types.js';
import { untilAborted, Wakeup } from '../../util/promises.js';
import type { Ring } from './ring.js';

/** A feed has no more rows. */
export const END = 1;
/** A feed packs no more rows than this between two looks at the clock. */
export const ROWS_PER_STEP = 256;
/** The event loop gets a turn this often, however many rows are waiting. */
const SLICE_MS = 4;
/** How long a block waits for more rows. */
const LINGER_MS = 5;
const ACCEPTED = Promise.resolve();

export type RowPlace = Pick<Rejection, 'row' | 'source' | 'line'>;

/** Rows on their way into the rings. */
export interface Feed {
  /** Packs some rows, and adds them to the target's `offered`. Gives PACKED, END, or the next row's status. */
  step(): number;
  /** Passes over the next row. */
  skip(): RowPlace;
}

/** One table, as the side that packs rows sees it. */
export class Target {
  /** Rows handed over so far, good or bad. */
  offered = 0;
  readonly slots: RowSlots;
  readonly pack: Packer;

  constructor(
    readonly plan: TablePlan,
    outlet: Outlet,
  ) {
    this.slots = new RowSlots(plan, outlet);
    this.pack = compilePacker(this.slots);
  }
}

export function rejectionOf({ database, table }: TablePlan, { column, reason }: Outlet, place: RowPlace): Rejection {
  const { row, source, line } = place;
  const where = { ...(source !== undefined && { source }), ...(line !== undefined && { line }) };
  return { database, table, ...(column !== undefined && { column }), reason, row, by: 'client', ...where };
}

export interface IntakeHooks {
  rejected(target: Target, rejection: Rejection): void;
  ignored(target: Target): void;
  /** Something to wait for after a rejection, if they are piling up. */
  congestion(): Promise<void> | undefined;
}

/** Moves rows into the lanes' rings, and waits while those are full. One feed runs at a time. */
export class Intake {
  readonly source = { items: 0, waiting: false };
  private readonly room = new Wakeup();
  private linger: NodeJS.Timeout | undefined;
  /** When the rows that no lane has been sent yet began to gather, by `Date.now()`. */
  private since = 0;
  private sliceEnd = 0;
  private rowsUntilCheck = 0;

  constructor(
    readonly outlet: Outlet,
    private readonly rings: Ring[],
    private readonly signal: AbortSignal,
    private readonly hooks: IntakeHooks,
  ) {
    for (const ring of rings) ring.onRoom = () => this.room.notify();
    signal.addEventListener('abort', () => clearTimeout(this.linger));
  }

  get bufferedBytes(): number {
    return this.rings.reduce((sum, { bytes }) => sum + bytes, 0);
  }

  /** When each lane's oldest unread row was written. */
  get unreadSince(): number[] {
    return this.rings.flatMap((ring) => ring.oldestUnreadAt ?? (ring.hasUnsentRows ? this.since : []));
  }

  /** The short way for one good row that fits. Gives undefined, with nothing done, for anything else. */
  tryRow(target: Target, row: unknown, flags: number): Promise<void> | undefined {
    if (typeof row !== 'object' || row === null || Symbol.iterator in row || Symbol.asyncIterator in row)
      return undefined;
    try {
      if (target.pack(row, flags) !== PACKED) return undefined;
    } catch {
      return undefined;
    }
    target.offered++;
    if (--this.rowsUntilCheck > 0) return ACCEPTED;
    this.rowsUntilCheck = ROWS_PER_STEP;
    this.startLinger();
    return this.endOfSlice() ?? ACCEPTED;
  }

  private startLinger(): void {
    if (this.linger !== undefined) return;
    this.since = Date.now();
    this.linger = setTimeout(() => this.publish(), LINGER_MS);
  }

  private endOfSlice(): Promise<void> | undefined {
    const now = performance.now();
    if (now < this.sliceEnd) return undefined;
    // After a pause of the caller's own, the loop has had its turn.
    const wasIdle = this.sliceEnd === 0;
    this.sliceEnd = now + SLICE_MS;
    if (wasIdle) {
      setImmediate(() => {
        this.sliceEnd = 0;
      });
    }
    return wasIdle ? undefined : nextTurn();
  }

  /** Hands every row that has been packed to its lane. */
  publish(): void {
    clearTimeout(this.linger);
    this.linger = undefined;
    this.rowsUntilCheck = 0;
    for (const ring of this.rings) ring.publish(this.since);
  }

  /** Resolves when the lanes have read every row. */
  async drain(): Promise<void> {
    this.publish();
    while (!this.rings.every((ring) => ring.isRead)) await untilAborted(this.room.wait(), this.signal);
  }

  /** Gives undefined if the feed was emptied without waiting. */
  run(target: Target, feed: Feed): Promise<void> | undefined {
    const wait = this.advance(target, feed);
    return wait && this.resume(wait, target, feed);
  }

  private async resume(first: Promise<void>, target: Target, feed: Feed): Promise<void> {
    for (let wait: Promise<void> | undefined = first; wait; wait = this.advance(target, feed)) await wait;
  }

  private advance(target: Target, feed: Feed): Promise<void> | undefined {
    for (;;) {
      this.signal.throwIfAborted();
      this.startLinger();
      const status = feed.step();
      let wait: Promise<void> | undefined;
      if (status === FULL) wait = this.makeRoom(target, feed);
      else if (status < 0) wait = this.leaveOut(target, feed, status);
      wait ??= this.endOfSlice();
      if (wait !== undefined || status === END) return wait;
    }
  }

  private makeRoom(target: Target, feed: Feed): Promise<void> | undefined {
    const { outlet } = this;
    const ring = this.rings[outlet.lane];
    if (ring.hasUnsentRows) {
      ring.publish(this.since);
      // Tables with no key go to the lanes a block at a time.
      if (outlet.lane === outlet.turn) outlet.turn = (outlet.turn + 1) % outlet.lanes;
      return undefined;
    }
    const next = ring.widen();
    if (next === 'never')
      return this.leaveOut(target, feed, outlet.reject(undefined, tooLarge(target.plan.maxRowBytes)));
    return next === 'wait' ? untilAborted(this.room.wait(), this.signal) : undefined;
  }

  private leaveOut(target: Target, feed: Feed, status: number): Promise<void> | undefined {
    const place = feed.skip();
    target.offered++;
    if (status === IGNORED) this.hooks.ignored(target);
    else this.hooks.rejected(target, rejectionOf(target.plan, this.outlet, place));
    return status === IGNORED ? undefined : this.hooks.congestion();
  }
}
