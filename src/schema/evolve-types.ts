import { type ColumnType, MAX_VARCHAR_BYTES, parseType } from './column-type.js';

const INTEGER_DIGITS: Record<number, number> = { 8: 3, 16: 5, 32: 10, 64: 19, 128: 39 };
/** No number or date is longer as text. */
const SCALAR_TEXT_BYTES = 80;
const MAX_DECIMAL_DIGITS = 38;

function parse(type: string): ColumnType {
  return parseType(type, type);
}

function digitsOf(type: ColumnType): { whole: number; scale: number } | undefined {
  if (type.kind === 'decimal') return { whole: type.precision - type.scale, scale: type.scale };
  return type.kind === 'integer' ? { whole: INTEGER_DIGITS[type.bits], scale: 0 } : undefined;
}

/** True when every value of `narrow` fits a column of type `wide` and reads back the same. */
export function holds(wide: string, narrow: string): boolean {
  const a = parse(wide);
  const b = parse(narrow);
  switch (a.kind) {
    case 'integer':
      return b.kind === 'boolean' || (b.kind === 'integer' && b.bits <= a.bits);
    case 'decimal': {
      const digits = digitsOf(b);
      return digits !== undefined && digits.scale <= a.scale && digits.whole <= a.precision - a.scale;
    }
    case 'char':
    case 'varchar':
      return (b.kind === 'char' || b.kind === 'varchar') && b.maxBytes <= a.maxBytes;
    case 'binary':
      return b.kind === 'binary' && b.maxBytes <= a.maxBytes;
    case 'double':
      return b.kind === 'double' || b.kind === 'float';
    case 'datetime':
      return b.kind === 'datetime' || b.kind === 'date';
    default:
      return JSON.stringify(a) === JSON.stringify(b);
  }
}

/** True when `wide` holds `narrow` and is of the same kind, so that its values also print the same. */
export function covers(wide: string, narrow: string): boolean {
  return parse(wide).kind === parse(narrow).kind && holds(wide, narrow);
}

/** True for the widenings that StarRocks documents for MODIFY COLUMN. */
export function widensInPlace(from: string, to: string): boolean {
  return holds(to, from) && ['integer', 'varchar', 'float', 'date'].includes(parse(from).kind) && !isDecimal(to);
}

function isDecimal(type: string): boolean {
  return parse(type).kind === 'decimal';
}

function textBytes(type: ColumnType): number {
  if (type.kind === 'char' || type.kind === 'varchar') return type.maxBytes;
  return ['json', 'binary', 'array', 'map', 'struct'].includes(type.kind) ? MAX_VARCHAR_BYTES : SCALAR_TEXT_BYTES;
}

/** A type that takes the values of both. Unrelated types meet in VARCHAR. */
export function commonType(first: string, second: string): string {
  if (holds(first, second)) return first;
  if (holds(second, first)) return second;
  const types = [parse(first), parse(second)];
  const [a, b] = types.map(digitsOf);
  if (a && b) {
    const scale = Math.max(a.scale, b.scale);
    const precision = Math.max(a.whole, b.whole) + scale;
    if (precision <= MAX_DECIMAL_DIGITS) return `DECIMAL(${precision},${scale})`;
  }
  return `VARCHAR(${Math.max(...types.map(textBytes))})`;
}
