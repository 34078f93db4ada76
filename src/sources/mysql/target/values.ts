import { type ColumnType, parseType } from '../../../schema/column-type.js';
import { findColumn } from '../../../schema/ddl.js';
import type { ColumnSchema } from '../../../types.js';
import type { ColumnDefinition } from '../ddl/types.js';

/** A row's values by column position, in one form whether the snapshot or the binlog gave them. */
export type SourceRow = Record<number, unknown>;
export type TargetRow = Record<string, unknown>;
/** Never sees NULL. */
export type Convert = (value: never) => unknown;

/** A target column, filled from a `place` in the source's rows or with a `constant`. */
export interface Loading {
  target: ColumnSchema;
  place?: number;
  convert?: Convert;
  constant?: string | null;
}

/** A double gives back this many digits as they were. */
const DOUBLE_DIGITS = 15;
const MONTH_DAYS = [0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

function twoDigits(text: string, at: number): number {
  return (text.charCodeAt(at) - 48) * 10 + text.charCodeAt(at + 1) - 48;
}

/** MySQL can store 0000-00-00, 2024-00-10 and 2023-02-30. */
export function isRealDate(text: string): boolean {
  const month = twoDigits(text, 5);
  const day = twoDigits(text, 8);
  if (!(day >= 1 && day <= MONTH_DAYS[month])) return false;
  if (month !== 2 || day !== 29) return true;
  const year = Number(text.slice(0, 4));
  return year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
}

export function bitsToInteger(bits: Buffer): number | string {
  return bits.length <= 6 ? bits.readUIntBE(0, bits.length) : BigInt(`0x${bits.toString('hex')}`).toString();
}

/** As MariaDB 10 prints an address. zongji does not, so both readers take the bytes, which may lack their last zeros. */
export function inet6Text(stored: Buffer): string {
  const bytes = Buffer.concat([stored], 16);
  const full = Array.from({ length: 8 }, (_, at) => bytes.readUInt16BE(2 * at).toString(16)).join(':');
  const zeros = [...full.matchAll(/\b0(?::0)*\b/g)].sort((a, b) => b[0].length - a[0].length)[0];
  if (!zeros) return full;
  const text = `${full.slice(0, zeros.index)}::${full.slice(zeros.index + zeros[0].length)}`.replace(/:{3,}/, '::');
  return text.replace(/^(::(?:ffff:)?)\w+:\w+$/, (_, start: string) => start + bytes.subarray(12).join('.'));
}

function dateConverter(column: ColumnDefinition, target: ColumnType, nullable: boolean, onZero: () => void): Convert {
  const midnight = target.kind === 'datetime' ? ' 00:00:00' : '';
  // A TIMESTAMP is read in UTC, and the sink converts it to the pipeline's zone.
  const suffix = column.type === 'timestamp' ? 'Z' : column.type === 'date' ? midnight : '';
  return (text: string) => {
    if (isRealDate(text)) return text + suffix;
    onZero();
    if (nullable) return null;
    // Any other impossible date is left for the sink to reject, because two keys must not become one.
    return /^[-0:. ]+$/.test(text) ? `0000-01-01${midnight}` : text;
  };
}

function converter(column: ColumnDefinition, target: ColumnSchema, onZeroDate: () => void): Convert | undefined {
  const type = parseType(target.type, target.name);
  switch (column.type) {
    case 'date':
    case 'datetime':
    case 'timestamp':
      return dateConverter(column, type, target.nullable !== false, onZeroDate);
    case 'decimal':
      // The sink takes a number several times faster than text.
      return type.kind === 'decimal' && column.length! <= DOUBLE_DIGITS ? Number : undefined;
    case 'bit':
      return bitsToInteger;
    case 'binary':
    case 'varbinary':
    case 'blob':
    case 'geometry':
      return type.kind === 'binary' ? undefined : (bytes: Buffer) => bytes.toString('hex');
    default:
      return undefined;
  }
}

/** Says where each of `targets` gets its value. One that is neither in the source nor a constant is left to the sink. */
export function loadingsOf(
  columns: readonly ColumnDefinition[],
  targets: readonly ColumnSchema[],
  constants: readonly { name: string; value: string | null }[],
  onZeroDate: () => void,
): Loading[] {
  return targets.flatMap((target): Loading | [] => {
    const constant = findColumn(constants, target.name)?.value;
    const column = findColumn(columns, target.name);
    if (target.generated) return [];
    if (column) return { target, place: columns.indexOf(column), convert: converter(column, target, onZeroDate) };
    return constant === undefined || (constant === null && target.nullable === false) ? [] : { target, constant };
  });
}

/** One object literal keeps every row in one shape, which the sink's own compiled code depends on for its speed. */
export function compileRowMapper(loadings: readonly Loading[]): (row: SourceRow) => TargetRow {
  const properties = loadings.map(({ target, place, convert, constant }, at) => {
    const name = target.name === '__proto__' ? '["__proto__"]' : JSON.stringify(target.name);
    if (place === undefined) return `${name}: ${JSON.stringify(constant)}`;
    return `${name}: ${convert ? `row[${place}] === null ? null : convert[${at}](row[${place}])` : `row[${place}]`}`;
  });
  const converters = loadings.map(({ convert }) => convert);
  return new Function('convert', `return (row) => ({ ${properties.join(', ')} });`)(converters);
}

/** Equal for two keys exactly when they have the same values. */
export function identityOf(key: readonly unknown[]): string {
  const texts = key.map((value) => (Buffer.isBuffer(value) ? value.toString('latin1') : String(value)));
  return texts.length === 1 ? texts[0] : JSON.stringify(texts);
}
