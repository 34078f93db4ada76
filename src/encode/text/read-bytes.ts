// Readers of the usual spellings, straight from bytes. Each returns where its value ends, or -1 for any other
// spelling, valid or not. What they store equals what the rules of values.ts give for the same text.
import type { ColumnType } from '../../schema/column-type.js';
import { slotLimit, slotScale } from '../numbers.js';
import { END_TIME_MS, MIN_TIME_MS, readTime, timeRead } from '../read-time.js';
import { integerRange } from '../values.js';
import { POWERS_OF_TEN } from '../write-numbers.js';
import { jsonSpecialBytes, zeroBytes } from '../write-text.js';
import { DAY_MS, type Zone } from '../zone.js';

/** Stores a canonical number in `f64[slot]`. */
export type NumberReader = (u8: Uint8Array, from: number, end: number, f64: Float64Array, slot: number) => number;

const MAX_DIGITS = 15;

/** Stores the digits as one integer, scaled by 10 ** `scale`; with a negative `scale`, stores the number itself. */
function readNumber(u8: Uint8Array, from: number, end: number, f64: Float64Array, slot: number, scale: number): number {
  const first = u8[from] === 45 ? from + 1 : from;
  let at = first;
  let value = 0;
  let fraction = 0;
  for (; at < end && (u8[at] - 48) >>> 0 <= 9; at++) value = value * 10 + (u8[at] - 48);
  if (at === first) return -1;
  if (scale !== 0 && at < end && u8[at] === 46) {
    const point = at++;
    for (; at < end && (u8[at] - 48) >>> 0 <= 9; at++) value = value * 10 + (u8[at] - 48);
    fraction = at - point - 1;
    if (fraction === 0) return -1;
  }
  if (at - first > MAX_DIGITS || (scale >= 0 && fraction > scale) || (value === 0 && first !== from)) return -1;
  if (scale !== 0) value = scale < 0 ? value / POWERS_OF_TEN[fraction] : value * POWERS_OF_TEN[scale - fraction];
  f64[slot] = first === from ? value : -value;
  return at;
}

function rangeReader(scale: number, min: number, max: number): NumberReader {
  return (u8, from, end, f64, slot) => {
    const at = readNumber(u8, from, end, f64, slot, scale);
    return f64[slot] >= min && f64[slot] <= max ? at : -1;
  };
}

const readBoolean: NumberReader = (u8, from, end, f64, slot) => {
  const first = u8[from];
  f64[slot] = first === 116 || first === 49 ? 1 : 0;
  if (first === 48 || first === 49) return from + 1;
  if (from + 4 > end) return -1;
  const rest = u8[from + 1] | (u8[from + 2] << 8) | (u8[from + 3] << 16);
  if (first === 116) return rest === 0x657572 ? from + 4 : -1;
  return first === 102 && rest === 0x736c61 && u8[from + 4] === 101 ? from + 5 : -1;
};

function timeReader(zone: Zone, unitMs: number): NumberReader {
  return (u8, from, end, f64, slot) => {
    const at = readTime(u8, from, end, zone);
    const { wallMs } = timeRead;
    if (timeRead.micros !== 0 || timeRead.tooFine || wallMs < MIN_TIME_MS || wallMs >= END_TIME_MS) return -1;
    f64[slot] = wallMs / unitMs;
    return unitMs === 1 || at === from + 10 ? at : -1;
  };
}

export function numberReader(type: ColumnType, zone: Zone): NumberReader | undefined {
  switch (type.kind) {
    case 'boolean':
      return readBoolean;
    case 'integer':
    case 'bitmap': {
      const [min, max] = integerRange(type);
      return rangeReader(0, Number(min), Number(max));
    }
    case 'decimal':
      return rangeReader(slotScale(type.scale), 1 - slotLimit(type), slotLimit(type) - 1);
    case 'float':
      return rangeReader(-1, -(2 ** 24), 2 ** 24);
    case 'double':
      return rangeReader(-1, -Number.MAX_VALUE, Number.MAX_VALUE);
    case 'date':
      return timeReader(zone, DAY_MS);
    case 'datetime':
      return timeReader(zone, 1);
    default:
      return undefined;
  }
}

/** The place of the first byte whose top bit is set in `marks`, within its word. */
function firstMarked(marks: number): number {
  return (31 - Math.clz32(marks & -marks)) >> 3;
}

/** Finds a `repeated` byte, or a place at or past `end`. Reads up to 3 bytes past `end`. */
export function findByte(view: DataView, from: number, end: number, bytes: number): number {
  for (let at = from; at <= end; at += 4) {
    const marks = zeroBytes(view.getInt32(at, true) ^ bytes);
    if (marks !== 0) return at + firstMarked(marks);
  }
  return end;
}

/** Finds the next quote, backslash or control character. There must be one. */
export function findJsonSpecial(view: DataView, from: number): number {
  for (let at = from; ; at += 4) {
    const marks = jsonSpecialBytes(view.getInt32(at, true));
    if (marks !== 0) return at + firstMarked(marks);
  }
}

export function skipSpace(u8: Uint8Array, from: number, end: number): number {
  let at = from;
  while (at < end && (u8[at] === 32 || u8[at] === 9 || u8[at] === 10 || u8[at] === 13)) at++;
  return at;
}

/** Passes over the JSON value at `from` without checking it. */
export function skipJsonValue(u8: Uint8Array, from: number, end: number): number {
  let depth = 0;
  for (let at = from; at < end; at++) {
    const byte = u8[at];
    if (byte === 34) {
      for (at++; at < end && u8[at] !== 34; at++) if (u8[at] === 92) at++;
      if (depth === 0) return Math.min(at + 1, end);
    } else if ((byte | 32) === 123) depth++;
    else if ((byte | 32) === 125) {
      if (depth <= 1) return at + depth;
      depth--;
    } else if (depth === 0 && (byte === 44 || byte <= 32)) return at;
  }
  return end;
}

/** Passes over the CSV field at `from` without checking it. */
export function skipCsvField(u8: Uint8Array, from: number, end: number, separator: number, quote: number): number {
  let at = from;
  while (at < end && u8[at] === quote) {
    for (at++; at < end && u8[at] !== quote; ) at++;
    at++;
  }
  while (at < end && u8[at] !== separator) at++;
  return Math.min(at, end);
}
