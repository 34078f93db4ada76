import type { Rejection } from '../../types.js';
import type { Origin } from './dead-letter-outlets.js';
import type { Partition } from './protocol/cluster.js';

/** Traces a row that the sink rejects back to its message. An entry lives from its write to its checkpoint. */
export class Origins {
  private readonly writes = new Map<number, { from: Partition; offsets: readonly number[] | number }>();
  /** The number of the next write. */
  count = 0;

  /** Returns the `source` for a write of records with these offsets, which never fall. */
  add(from: Partition, offsets: readonly number[]): string {
    const gapless = offsets.every((offset, index) => offset === offsets[0] + index);
    this.writes.set(this.count, { from, offsets: gapless ? offsets[0] : offsets });
    return `${this.count++}`;
  }

  find({ source, line }: Rejection): Origin | undefined {
    const write = source === undefined ? undefined : this.writes.get(Number(source));
    if (!write || line === undefined) return undefined;
    const { from, offsets } = write;
    const offset = typeof offsets === 'number' ? offsets + line - 1 : offsets[line - 1];
    return { topic: from.topic, partition: from.partition, offset };
  }

  forgetBefore(count: number): void {
    for (const number of this.writes.keys()) {
      if (number >= count) break;
      this.writes.delete(number);
    }
  }
}
