// Arrow's buffers are read directly: the package stays optional, and its own getters round timestamps and decimals.
import { invalidCall } from '../../errors.js';
import { withPoint } from '../numbers.js';
import { DAY_MS } from '../zone.js';

/** Numbers from the Arrow format. */
export const ARROW = {
  dictionary: -1,
  null: 1,
  int: 2,
  float: 3,
  binary: 4,
  utf8: 5,
  bool: 6,
  decimal: 7,
  date: 8,
  timestamp: 10,
  list: 12,
  struct: 13,
  fixedList: 16,
  map: 17,
  largeBinary: 19,
  largeUtf8: 20,
} as const;

type TypedArray = ArrayBufferView & ArrayLike<number | bigint>;

/** What is used of apache-arrow's `Data`. Bitmaps start at `offset`; all other buffers start at the first row. */
export interface ArrowData {
  type: {
    typeId: number;
    unit?: number;
    scale?: number;
    precision?: number;
    bitWidth?: number;
    listSize?: number;
    timezone?: string | null;
    children?: { name: string }[];
  };
  offset: number;
  length: number;
  nullCount: number;
  nullBitmap?: Uint8Array;
  values: TypedArray;
  valueOffsets: TypedArray;
  children: ArrowData[];
  dictionary?: { data: ArrowData[] };
}

export type ValueReader = (row: number) => unknown;

export function bytesOf({ buffer, byteOffset, byteLength }: ArrayBufferView): Buffer {
  return Buffer.from(buffer, byteOffset, byteLength);
}

export function bitAt(bitmap: ArrayLike<number>, at: number): boolean {
  return (bitmap[at >> 3] & (1 << (at & 7))) !== 0;
}

function isoText(ms: number): string {
  // Text that no rule takes, for a time that no Date can hold.
  return Math.abs(ms) <= 8.64e15 ? new Date(ms).toISOString() : 'out of range';
}

function timestampReader({ type, values }: ArrowData): ValueReader {
  const bytes = bytesOf(values);
  const perSecond = 1000n ** BigInt(type.unit!);
  return (row) => {
    const ticks = bytes.readBigInt64LE(8 * row);
    const fraction = ((ticks % perSecond) + perSecond) % perSecond;
    const seconds = isoText(Number((ticks - fraction) / perSecond) * 1000).slice(0, -5);
    // With no zone, an Arrow timestamp is a wall-clock time.
    return `${seconds}.${String(fraction).padStart(3 * type.unit!, '0')}${type.timezone ? 'Z' : ''}`;
  };
}

function decimalReader({ type, values }: ArrowData): ValueReader {
  const bytes = bytesOf(values);
  const width = (type.bitWidth ?? 128) / 8;
  return (row) => {
    let value = 0n;
    for (let at = width - 4; at >= 0; at -= 4) value = (value << 32n) | BigInt(bytes.readUInt32LE(width * row + at));
    const signed = BigInt.asIntN(8 * width, value);
    return type.scale! < 0 ? signed * 10n ** BigInt(-type.scale!) : withPoint(signed, type.scale!);
  };
}

function dictionaryReader({ dictionary, values }: ArrowData, name: string): ValueReader {
  const chunks = dictionary!.data.map((data) => ({ length: data.length, read: arrowReader(data, name) }));
  const known = new Map<number, unknown>();
  return (row) => {
    const code = Number(values[row]);
    if (!known.has(code)) {
      let at = code;
      let chunk = 0;
      while (at >= chunks[chunk].length) at -= chunks[chunk++].length;
      known.set(code, chunks[chunk].read(at));
    }
    return known.get(code);
  };
}

function presentReader(data: ArrowData, name: string): ValueReader {
  const { type, values, valueOffsets, children } = data;
  const child = (inner: ArrowData): ValueReader => arrowReader(inner, name);
  const items = <T>(row: number, read: (at: number) => T): T[] => {
    const from = type.listSize === undefined ? Number(valueOffsets[row]) : row * type.listSize;
    return Array.from({ length: type.listSize ?? Number(valueOffsets[row + 1]) - from }, (_, at) => read(from + at));
  };
  switch (type.typeId) {
    case ARROW.null:
      return () => null;
    case ARROW.float:
    case ARROW.int:
      if (type.typeId === ARROW.float && type.precision === 0) break;
      return (row) => values[row];
    case ARROW.bool:
      return (row) => bitAt(values as Uint8Array, data.offset + row);
    case ARROW.binary:
    case ARROW.largeBinary:
    case ARROW.utf8:
    case ARROW.largeUtf8: {
      const bytes = bytesOf(values);
      const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });
      const isText = type.typeId === ARROW.utf8 || type.typeId === ARROW.largeUtf8;
      return (row) => {
        const value = bytes.subarray(Number(valueOffsets[row]), Number(valueOffsets[row + 1]));
        try {
          return isText ? decoder.decode(value) : value;
        } catch {
          // Bytes, which a string column then rejects.
          return value;
        }
      };
    }
    case ARROW.decimal:
      return decimalReader(data);
    case ARROW.date:
      if (type.unit === 0) return (row) => isoText(Number(values[row]) * DAY_MS).slice(0, -14);
      return (row) => isoText(Number(bytesOf(values).readBigInt64LE(8 * row))).slice(0, -1);
    case ARROW.timestamp:
      return timestampReader(data);
    case ARROW.dictionary:
      return dictionaryReader(data, name);
    case ARROW.list:
    case ARROW.fixedList: {
      const read = child(children[0]);
      return (row) => items(row, read);
    }
    case ARROW.map: {
      const [key, value] = children[0].children.map(child);
      return (row) => new Map(items(row, (at) => [key(at), value(at)]));
    }
    case ARROW.struct: {
      const readers = children.map(child);
      return (row) => Object.fromEntries(readers.map((read, at) => [type.children![at].name, read(row)]));
    }
  }
  throw invalidCall(`The Arrow column "${name}" has the type ${type}, which has no match here.`, 'Cast it first.');
}

/** Reads each value as what `write` would be given for it. */
export function arrowReader(data: ArrowData, name: string): ValueReader {
  const read = presentReader(data, name);
  const { nullBitmap, offset } = data;
  if (data.nullCount === 0 || !nullBitmap?.length) return read;
  return (row) => (bitAt(nullBitmap, offset + row) ? read(row) : null);
}
