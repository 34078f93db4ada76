// Each function writes text at `at` and returns its end. It may spoil up to 3 bytes past that end.
import type { ColumnType } from '../schema/column-type.js';
import { EXACT_DIGITS_LIMIT, slotScale } from './numbers.js';
import { DAY_MS } from './zone.js';

/** 0000 to 9999 as little-endian ASCII. */
const QUADS = Int32Array.from({ length: 10_000 }, (_, n) => Buffer.from(String(n).padStart(4, '0')).readInt32LE());
export const POWERS_OF_TEN = Float64Array.from({ length: 19 }, (_, n) => Number(`1e${n}`));

function writeBelow1e4(out: DataView, at: number, value: number): number {
  const length = value < 100 ? (value < 10 ? 1 : 2) : value < 1000 ? 3 : 4;
  out.setInt32(at, QUADS[value] >> (32 - 8 * length), true);
  return at + length;
}

function writeBelow1e8(out: DataView, at: number, value: number): number {
  if (value < 10_000) return writeBelow1e4(out, at, value);
  const high = (value / 10_000) | 0;
  const end = writeBelow1e4(out, at, high);
  out.setInt32(end, QUADS[value - high * 10_000], true);
  return end + 4;
}

function writeUnsigned(out: DataView, at: number, value: number): number {
  if (value < 1e8) return writeBelow1e8(out, at, value | 0);
  const high = Math.floor(value / 1e8);
  const low = (value - high * 1e8) | 0;
  const middle = (low / 10_000) | 0;
  const end = writeBelow1e8(out, at, high | 0);
  out.setInt32(end, QUADS[middle], true);
  out.setInt32(end + 4, QUADS[low - middle * 10_000], true);
  return end + 8;
}

export function writeInteger(out: DataView, at: number, value: number): number {
  out.setUint8(at, 45);
  return writeUnsigned(out, value < 0 ? at + 1 : at, Math.abs(value));
}

/** Writes `value` / 10 ** `scale` with `scale` digits after the point, from 1 to 6. */
export function writeScaled(out: DataView, at: number, value: number, scale: number): number {
  out.setUint8(at, 45);
  const size = Math.abs(value);
  const whole = Math.floor(size / POWERS_OF_TEN[scale]);
  const micros = ((size - whole * POWERS_OF_TEN[scale]) * POWERS_OF_TEN[6 - scale]) | 0;
  const end = writeUnsigned(out, value < 0 ? at + 1 : at, whole);
  const high = (micros / 100) | 0;
  out.setUint8(end, 46);
  out.setInt32(end + 1, QUADS[high], true);
  if (scale > 4) out.setUint16(end + 5, QUADS[micros - high * 100] >> 16, true);
  return end + 1 + scale;
}

function writeAscii(out: DataView, at: number, text: string): number {
  for (let index = 0; index < text.length; index++) out.setUint8(at + index, text.charCodeAt(index));
  return at + text.length;
}

export function writeDouble(out: DataView, at: number, value: number): number {
  // Most doubles have few digits, and V8's shortest-digits search costs ten times as much as this.
  const micros = Math.floor(value * 1e6 + 0.5);
  if (micros / 1e6 === value && Math.abs(micros) < EXACT_DIGITS_LIMIT && value !== 0) {
    let end = writeScaled(out, at, micros, 6);
    while (out.getUint8(end - 1) === 48) end--;
    return out.getUint8(end - 1) === 46 ? end - 1 : end;
  }
  if (value === 0) return writeAscii(out, at, 1 / value < 0 ? '-0.0' : '0');
  // A JSON reader takes digits with no point for an integer, and refuses one of more than 64 bits.
  return writeAscii(out, at, Math.abs(value) < EXACT_DIGITS_LIMIT ? String(value) : value.toExponential());
}

export function writeDate(out: DataView, at: number, daysSince1970: number): number {
  // Counted from March of the year -400, in quarter days, so that centuries and years have whole lengths.
  const quarters = 4 * ((daysSince1970 | 0) + 865_565) + 3;
  const century = (quarters / 146_097) | 0;
  const inCentury = (quarters - century * 146_097) | 3;
  const year = (inCentury / 1461) | 0;
  const dayOfYear = (inCentury - year * 1461) >> 2;
  const month = ((5 * dayOfYear + 2) / 153) | 0;
  const day = dayOfYear - (((153 * month + 2) / 5) | 0) + 1;
  out.setInt32(at, QUADS[century * 100 + year - (month < 10 ? 400 : 399)], true);
  out.setInt32(at + 4, ((QUADS[month < 10 ? month + 3 : month - 9] >> 8) & 0xffff00) | 0x2d00002d, true);
  out.setUint16(at + 8, QUADS[day] >> 16, true);
  return at + 10;
}

export function writeDateTime(out: DataView, at: number, wallMs: number): number {
  const days = Math.floor(wallMs / DAY_MS);
  const inDay = (wallMs - days * DAY_MS) | 0;
  const seconds = (inDay / 1000) | 0;
  const minutes = (seconds / 60) | 0;
  const hours = (minutes / 60) | 0;
  const ms = inDay - seconds * 1000;
  writeDate(out, at, days);
  out.setInt32(at + 10, ((QUADS[hours] >> 8) & 0xffff00) | 0x3a000020, true);
  out.setInt32(at + 14, (QUADS[minutes - hours * 60] >> 16) | 0x3a0000, true);
  out.setUint16(at + 17, QUADS[seconds - minutes * 60] >> 16, true);
  if (ms === 0) return at + 19;
  out.setInt32(at + 19, (QUADS[ms] & ~0xff) | 46, true);
  return at + 23;
}

export type NumberWriter = (out: DataView, at: number, value: number) => number;

/** How the canonical number of a type becomes text, and whether JSON needs quotes around that. */
export function numberFormOf(type: ColumnType): { write: NumberWriter; quoted: boolean } {
  switch (type.kind) {
    case 'float':
    case 'double':
    case 'percentile':
      return { write: writeDouble, quoted: false };
    case 'date':
      return { write: writeDate, quoted: true };
    case 'datetime':
      return { write: writeDateTime, quoted: true };
    case 'decimal': {
      const scale = slotScale(type.scale);
      return {
        write: scale === 0 ? writeInteger : (out, at, value) => writeScaled(out, at, value, scale),
        quoted: true,
      };
    }
    default:
      return { write: writeInteger, quoted: type.kind === 'bitmap' || (type.kind === 'integer' && type.bits > 64) };
  }
}
