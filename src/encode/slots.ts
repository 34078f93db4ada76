import { TAGS_AT } from './row-layout.js';

/** What packing a row gives. All but PACKED are negative, so that they can stand in for a place. */
export const PACKED = 0;
export const FULL = -1;
export const REJECTED = -2;
export const IGNORED = -3;

/** Room for a record's header, tags and slots, and for reads that run a word past the end of a text. */
export const ROW_OVERHEAD_BYTES = 128 * 1024;
export const MAX_FIELDS = 10_000;

export function align(place: number): number {
  return (place + 7) & ~7;
}

/** Where a row's slots start, from the start of the row. */
export function slotsAt(fieldCount: number): number {
  return align(TAGS_AT + fieldCount);
}

/** Where a row's texts start, from the start of the row. */
export function textsAt(fieldCount: number): number {
  return slotsAt(fieldCount) + 8 * fieldCount;
}

/** Buffer's own methods behind `write` and `toString`, which skip the checks of their arguments. */
export interface Bytes extends Buffer {
  utf8Write(text: string, at: number, maxBytes: number): number;
  latin1Write(text: string, at: number, maxBytes: number): number;
  utf8Slice(from: number, to: number): string;
  latin1Slice(from: number, to: number): string;
}

export interface Memory {
  u8: Bytes;
  i32: Int32Array;
  f64: Float64Array;
  view: DataView;
}

export function viewsOf(buffer: ArrayBufferLike): Memory {
  return {
    u8: Buffer.from(buffer) as Bytes,
    i32: new Int32Array(buffer),
    f64: new Float64Array(buffer),
    view: new DataView(buffer),
  };
}

/** Where packers put rows, and what they say when they cannot. */
export class Outlet {
  /** Per lane: where its next row goes, and where its room ends. */
  readonly heads: Int32Array;
  readonly limits: Int32Array;
  /** The lane that takes rows with no key. */
  turn = 0;
  /** The lane of the last row, and so the one that is FULL. */
  lane = 0;
  /** Set with REJECTED. */
  column: string | undefined;
  reason = '';

  constructor(
    readonly memory: Memory,
    readonly lanes: number,
  ) {
    this.heads = new Int32Array(lanes);
    this.limits = new Int32Array(lanes);
  }

  reject(column: string | undefined, reason: string): typeof REJECTED {
    this.column = column;
    this.reason = reason;
    return REJECTED;
  }
}
