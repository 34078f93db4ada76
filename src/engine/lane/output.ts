import type { Kernels } from '../../encode/kernels/kernels.js';
import type { Batch } from './batch.js';

/** The encoded rows in the kernels' memory that no batch has been given yet. */
export class Output {
  readonly start: number;
  end: number;
  /** The batch that they are for. */
  owner: Batch | undefined;
  private readonly bytes: Buffer;

  constructor({ memory, outputAt }: Kernels) {
    this.start = this.end = outputAt;
    this.bytes = memory.u8.subarray(outputAt);
  }

  flush(): void {
    this.owner?.append(this.bytes, this.end - this.start);
    this.owner = undefined;
    this.end = this.start;
  }
}
