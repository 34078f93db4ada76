// One SharedArrayBuffer holds the gauges and each lane's ring. Most of it is slack for rows of the
// largest size, which costs no real memory until such a row comes.
import { align, ROW_OVERHEAD_BYTES } from '../encode/slots.js';
import { invalidOption } from '../errors.js';
import type { Settings } from '../options/settings.js';

const KIB = 1024;
const GAUGES = ['rows', 'bufferedBytes', 'spilledBytes', 'oldestRowAt'] as const;
/** A cache line each, so that lanes do not slow each other. */
const GAUGE_BYTES = 64;

export interface RingPlace {
  base: number;
  /** A row may start before this, and run on into the slack. */
  wrapAt: number;
  end: number;
  blockBytes: number;
}

export interface LanePlace {
  ring: RingPlace;
  /** For encoded batches and held rows. */
  budgetBytes: number;
}

export function placeOf({ maxBufferBytes, maxRowBytes, lanes }: Settings, lane: number): LanePlace {
  const share = Math.max(maxBufferBytes / lanes, 256 * KIB);
  const ringBytes = align(Math.min(share / 8, 4096 * KIB));
  // Each block costs two messages and a write to a socket, which showed in the profile at a quarter of this size.
  const blockBytes = align(ringBytes / 4);
  const withSlack = ringBytes + align(maxRowBytes + ROW_OVERHEAD_BYTES);
  const base = (lanes + 1) * GAUGE_BYTES + lane * withSlack;
  return {
    // It ends a little early, since some texts are written a word at a time.
    ring: { base, wrapAt: base + ringBytes, end: base + withSlack - 16, blockBytes },
    // The budget is looked at between rows, so room is left for a block's worth of pages past it.
    budgetBytes: share - ringBytes - 3 * blockBytes - 32 * KIB,
  };
}

export function allocateShared(settings: Settings): SharedArrayBuffer {
  const bytes = placeOf(settings, settings.lanes).ring.base;
  // Places are int32s.
  if (bytes < 2 ** 31) return new SharedArrayBuffer(bytes);
  throw invalidOption('parallelism times maxRowBytes must stay under about 1.5 GiB.', 'Lower one of them.');
}

/** Numbers that one thread writes and others read with no message. */
export class Gauges {
  private readonly values: Float64Array;

  constructor(buffer: SharedArrayBuffer) {
    this.values = new Float64Array(buffer);
  }

  /** How many more permits the coordinator would give to batches that could also wait. */
  get sparePermits(): number {
    return this.values[0];
  }

  set sparePermits(count: number) {
    this.values[0] = count;
  }

  get(lane: number, name: (typeof GAUGES)[number]): number {
    return this.values[((lane + 1) * GAUGE_BYTES) / 8 + GAUGES.indexOf(name)];
  }

  set(lane: number, name: (typeof GAUGES)[number], value: number): void {
    this.values[((lane + 1) * GAUGE_BYTES) / 8 + GAUGES.indexOf(name)] = value;
  }
}
