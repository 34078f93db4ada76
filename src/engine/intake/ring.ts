import type { Outlet } from '../../encode/slots.js';
import { ignore } from '../../util/promises.js';
import type { RingPlace } from '../shared-memory.js';

/** Hands the bytes to the lane, and resolves when it has read them. `since` is when the first row was written. */
export type SendBlock = (from: number, to: number, since: number) => Promise<void>;

interface Block {
  from: number;
  to: number;
  since: number;
}

/** The writer's side of one lane's ring. Rows gather in a block, which is handed over whole. */
export class Ring {
  /** Called when the lane has read a block. */
  onRoom: () => void = ignore;
  private readonly unread: Block[] = [];
  /** Where the block that is being filled starts. */
  private start = 0;

  constructor(
    private readonly outlet: Outlet,
    private readonly lane: number,
    private readonly place: RingPlace,
    private readonly send: SendBlock,
  ) {
    this.startBlock(place.base);
  }

  get hasUnsentRows(): boolean {
    return this.outlet.heads[this.lane] > this.start;
  }

  get isRead(): boolean {
    return this.unread.length === 0;
  }

  get bytes(): number {
    return this.unread.reduce((sum, { from, to }) => sum + to - from, this.outlet.heads[this.lane] - this.start);
  }

  get oldestUnreadAt(): number | undefined {
    return this.unread[0]?.since;
  }

  private get roomEnd(): number {
    const oldest = this.unread[0];
    return oldest !== undefined && oldest.from >= this.start ? oldest.from : this.place.end;
  }

  private startBlock(at: number): void {
    this.start = this.outlet.heads[this.lane] = at;
    this.outlet.limits[this.lane] = Math.min(at + this.place.blockBytes, this.roomEnd);
  }

  publish(since: number): void {
    if (!this.hasUnsentRows) return;
    const block = { from: this.start, to: this.outlet.heads[this.lane], since };
    this.unread.push(block);
    this.startBlock(block.to >= this.place.wrapAt ? this.place.base : block.to);
    // A lane that fails says so itself.
    this.send(block.from, block.to, since).then(() => {
      this.unread.shift();
      this.onRoom();
    }, ignore);
  }

  /** For a row that did not fit in an empty block. */
  widen(): 'retry' | 'wait' | 'never' {
    const { limits } = this.outlet;
    const size = limits[this.lane] - this.start;
    if (limits[this.lane] < this.roomEnd) {
      limits[this.lane] = Math.min(this.start + Math.max(2 * size, this.place.blockBytes), this.roomEnd);
      return 'retry';
    }
    if (!this.isRead) return 'wait';
    if (this.start !== this.place.base) {
      this.startBlock(this.place.base);
      return 'retry';
    }
    this.startBlock(this.place.base);
    return 'never';
  }
}
