import { type Memory, ROW_OVERHEAD_BYTES, viewsOf } from '../../encode/slots.js';
import type { Batch } from './batch.js';

/** It stays in the processor's cache, and copying it on to a batch's pages is cheap. */
export const OUTPUT_BYTES = 256 * 1024;

/** Where a lane's encoders write. It always has room for one more row, so they need no bounds checks. */
export class Output {
  readonly memory: Memory;
  length = 0;
  /** The batch that the bytes are for. */
  owner: Batch | undefined;

  constructor(maxRowBytes: number) {
    // JSON can take six bytes for one, and adds the names. Pages that no row reaches cost no real memory.
    const largestRow = 12 * (maxRowBytes + ROW_OVERHEAD_BYTES);
    this.memory = viewsOf(Buffer.allocUnsafeSlow(8 * Math.ceil((OUTPUT_BYTES + largestRow) / 8)).buffer);
  }

  flush(): void {
    this.owner?.append(this.memory.u8, this.length);
    this.owner = undefined;
    this.length = 0;
  }
}
