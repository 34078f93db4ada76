import type { ColumnDefinition } from '../ddl/types.js';
import { inet6Text } from '../target/values.js';

export const NULL_FIELD = 0xfb;
const BYTE_TYPES = ['binary', 'varbinary', 'blob', 'geometry', 'bit'];

export function isFloating(column: ColumnDefinition): boolean {
  return column.type === 'float' || column.type === 'double';
}

/** The bytes taken by a field's length, which starts with `first`. */
export function prefixBytes(first: number): number {
  return first <= NULL_FIELD ? 1 : first === 0xfc ? 3 : first === 0xfd ? 4 : 9;
}

/** For a field that is not NULL. */
export function fieldLength(buffer: Buffer, at: number): number {
  const first = buffer[at];
  return first < NULL_FIELD ? first : buffer.readUIntLE(at + 1, Math.min(prefixBytes(first) - 1, 6));
}

/** A field in the form of a `SourceRow`. */
export function fieldValue(column: ColumnDefinition, bytes: Buffer): unknown {
  if (column.type === 'inet6') return inet6Text(bytes);
  if (isFloating(column)) return Number(bytes.toString());
  return BYTE_TYPES.includes(column.type) ? bytes : bytes.toString();
}

/**
 * Rows as the server sent them: text fields, each after its length. They stay in the socket's buffers. As objects they
 * took five times as long to get into the sink, much of it in collecting garbage.
 */
export class WireRows {
  readonly buffers: Buffer[] = [];
  readonly starts: number[] = [];
  readonly sizes: number[] = [];

  get length(): number {
    return this.starts.length;
  }

  add(buffer: Buffer, start: number, end: number): void {
    this.buffers.push(buffer);
    this.starts.push(start);
    this.sizes.push(end - start);
  }

  /** The first `count` fields of a row. */
  fields(row: number, count: number): (Buffer | null)[] {
    const buffer = this.buffers[row];
    let at = this.starts[row];
    return Array.from({ length: count }, () => {
      const isNull = buffer[at] === NULL_FIELD;
      const from = at + prefixBytes(buffer[at]);
      at = isNull ? from : from + fieldLength(buffer, at);
      return isNull ? null : buffer.subarray(from, at);
    });
  }

  values(row: number, columns: readonly ColumnDefinition[]): unknown[] {
    return this.fields(row, columns.length).map((field, at) => field && fieldValue(columns[at], field));
  }

  filter(keeps: (row: number) => boolean): WireRows {
    const kept = new WireRows();
    for (const [row, start] of this.starts.entries()) {
      if (keeps(row)) kept.add(this.buffers[row], start, start + this.sizes[row]);
    }
    return kept;
  }
}
