// The text of a canonical number, for the places that the kernels do not reach: nested values and long doubles.
import type { ColumnType } from '../schema/column-type.js';
import { EXACT_DIGITS_LIMIT, slotScale, withPoint } from './numbers.js';
import { wallClockText } from './values.js';
import { DAY_MS } from './zone.js';

export function doubleText(value: number): string {
  if (Object.is(value, -0)) return '-0.0';
  // A JSON reader takes digits with no point for an integer, and refuses one of more than 64 bits.
  return Math.abs(value) < EXACT_DIGITS_LIMIT ? String(value) : value.toExponential();
}

export function numberText(type: ColumnType, value: number): string {
  switch (type.kind) {
    case 'float':
    case 'double':
      return doubleText(value);
    case 'date':
      return wallClockText(value * DAY_MS).slice(0, 10);
    case 'datetime':
      return wallClockText(value);
    case 'decimal':
      return withPoint(value, slotScale(type.scale));
    default:
      return String(value);
  }
}

/** The server casts these from text, so that no double is involved. */
export function isQuotedInJson(type: ColumnType): boolean {
  return type.kind === 'integer' ? type.bits > 64 : ['decimal', 'date', 'datetime', 'bitmap'].includes(type.kind);
}
