import { isUtf8 } from 'node:buffer';
import { invalidCall } from '../../errors.js';
import type { Columns } from '../../types.js';
import { ARROW, type ArrowData, arrowReader, bytesOf, type ValueReader } from './arrow-values.js';

/** How a column lies in memory, which is all that a compiled packer depends on. */
export type ColumnForm =
  | { kind: 'values' | 'other' | 'int64' | 'bits' | 'utf8' | 'days' }
  | { kind: 'timestamp'; ticksPerMs: number; zoned: boolean }
  | { kind: 'decimal128'; scale: number };

export interface Column {
  form: ColumnForm;
  read: ValueReader;
  /** By form: the values themselves, their 32-bit words, a bitmap, or a view of their text. */
  values: unknown;
  /** For `utf8`: where each value starts, and where the text that is known to be valid ends. */
  offsets: Int32Array | undefined;
  textEnd: number;
  /** Absent when no value is null. */
  validity: Uint8Array | undefined;
  /** Where bitmaps start. */
  firstBit: number;
}

export interface ColumnBatch {
  length: number;
  columns: Map<string, Column>;
}

interface ArrowBatch {
  numRows: number;
  schema: { fields: { name: string }[] };
  data: ArrowData;
  batches?: ArrowBatch[];
}

function wordsOf({ buffer, byteOffset, byteLength }: ArrayBufferView): Int32Array {
  return new Int32Array(buffer, byteOffset, byteLength >> 2);
}

function arrowForm({ type, values, valueOffsets, length }: ArrowData): [ColumnForm, unknown] {
  switch (type.typeId) {
    case ARROW.int:
    case ARROW.float:
      return values instanceof BigInt64Array ? [{ kind: 'int64' }, wordsOf(values)] : [{ kind: 'values' }, values];
    case ARROW.bool:
      return [{ kind: 'bits' }, values];
    case ARROW.utf8:
      if (!isUtf8(bytesOf(values).subarray(Number(valueOffsets[0]), Number(valueOffsets[length])))) break;
      return [{ kind: 'utf8' }, new DataView(values.buffer, values.byteOffset, values.byteLength)];
    case ARROW.date:
      if (type.unit !== 0) break;
      return [{ kind: 'days' }, values];
    case ARROW.timestamp:
      return [{ kind: 'timestamp', ticksPerMs: 1000 ** (type.unit! - 1), zoned: !!type.timezone }, wordsOf(values)];
    case ARROW.decimal:
      if ((type.bitWidth ?? 128) !== 128) break;
      return [{ kind: 'decimal128', scale: type.scale! }, wordsOf(values)];
  }
  return [{ kind: 'other' }, undefined];
}

function fromArrow(batch: ArrowBatch, isWanted: (name: string) => boolean): ColumnBatch {
  const columns = new Map<string, Column>();
  batch.schema.fields.forEach(({ name }, at) => {
    if (!isWanted(name)) return;
    if (columns.has(name)) throw invalidCall(`Two Arrow columns are named "${name}".`, 'Keep one.');
    const data = batch.data.children[at];
    const read = arrowReader(data, name);
    const [form, values] = arrowForm(data);
    const validity = data.nullCount > 0 && data.nullBitmap?.length ? data.nullBitmap : undefined;
    const offsets = form.kind === 'utf8' ? (data.valueOffsets as Int32Array) : undefined;
    columns.set(name, {
      form,
      read,
      values,
      offsets,
      textEnd: offsets?.[data.length] ?? 0,
      validity,
      firstBit: data.offset,
    });
  });
  return { length: batch.numRows, columns };
}

function fromArrays(arrays: Record<string, ArrayLike<unknown>>, isWanted: (name: string) => boolean): ColumnBatch {
  const columns = new Map<string, Column>();
  let length: number | undefined;
  for (const [name, array] of Object.entries(arrays)) {
    if (!isWanted(name) || array === undefined) continue;
    if (!Array.isArray(array) && !ArrayBuffer.isView(array)) {
      throw invalidCall(`The column "${name}" is not an array.`, 'Give arrays, typed arrays or an Arrow batch.');
    }
    length ??= array.length;
    if (array.length !== length) {
      throw invalidCall(
        `The column "${name}" has ${array.length} values, and the first has ${length}.`,
        'Even them up.',
      );
    }
    const [kind, values] =
      array instanceof BigInt64Array ? (['int64', wordsOf(array)] as const) : (['values', array] as const);
    const read: ValueReader = (row) => array[row];
    columns.set(name, {
      form: { kind },
      read,
      values,
      offsets: undefined,
      textEnd: 0,
      validity: undefined,
      firstBit: 0,
    });
  }
  return { length: length ?? 0, columns };
}

export function columnBatches(given: Columns, isWanted: (name: string) => boolean): ColumnBatch[] {
  if (typeof given !== 'object' || given === null) {
    throw invalidCall('writeColumns was given no columns.', 'Give arrays by column name, or an Arrow batch.');
  }
  if (typeof given.numRows !== 'number') return [fromArrays(given as Record<string, ArrayLike<unknown>>, isWanted)];
  const arrow = given as unknown as ArrowBatch;
  return (arrow.batches ?? [arrow]).map((batch) => fromArrow(batch, isWanted));
}
