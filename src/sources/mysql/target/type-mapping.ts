import { MAX_VARCHAR_BYTES } from '../../../schema/column-type.js';
import { keyType } from '../../../schema/ddl.js';
import type { ColumnSchema } from '../../../types.js';
import type { ColumnDefinition, IntegerType } from '../ddl/types.js';
import { isRealDate } from './values.js';

const INTEGERS: Record<IntegerType, { bits: number; signed: string; unsigned: string }> = {
  tinyint: { bits: 8, signed: 'TINYINT', unsigned: 'SMALLINT' },
  smallint: { bits: 16, signed: 'SMALLINT', unsigned: 'INT' },
  mediumint: { bits: 24, signed: 'INT', unsigned: 'INT' },
  int: { bits: 32, signed: 'INT', unsigned: 'BIGINT' },
  bigint: { bits: 64, signed: 'BIGINT', unsigned: 'LARGEINT' },
};
const TEXT_BYTES = { time: 17, uuid: 36, inet4: 15, inet6: 45 };
const MAX_DECIMAL_DIGITS = 38;
const BYTES_PER_CHARACTER = 4;

export function isInteger(type: string): type is IntegerType {
  return Object.hasOwn(INTEGERS, type);
}

function varchar(bytes: number): string {
  return `VARCHAR(${Math.max(1, Math.min(bytes, MAX_VARCHAR_BYTES))})`;
}

function valueType(column: ColumnDefinition, tinyintAsBoolean: boolean): string {
  const { type, length = 0, labels = [] } = column;
  if (type === 'tinyint' && length === 1 && !column.unsigned && tinyintAsBoolean) return 'BOOLEAN';
  if (isInteger(type)) return INTEGERS[type][column.unsigned ? 'unsigned' : 'signed'];
  switch (type) {
    case 'decimal':
      return length > MAX_DECIMAL_DIGITS ? varchar(length + 3) : `DECIMAL(${length},${column.scale})`;
    case 'bit':
      return length === 1 ? 'BOOLEAN' : length < 64 ? 'BIGINT' : 'LARGEINT';
    case 'year':
      return 'SMALLINT';
    case 'timestamp':
      return 'DATETIME';
    case 'char':
    case 'varchar':
      return varchar(length * BYTES_PER_CHARACTER);
    case 'text':
      return varchar(MAX_VARCHAR_BYTES);
    case 'enum':
      return varchar(labels.reduce((most, label) => Math.max(most, [...label].length), 0) * BYTES_PER_CHARACTER);
    case 'set':
      return varchar([...labels.join(',')].length * BYTES_PER_CHARACTER);
    case 'binary':
    case 'varbinary':
      return `VARBINARY(${Math.max(length, 1)})`;
    case 'blob':
    case 'geometry':
      return `VARBINARY(${MAX_VARCHAR_BYTES})`;
    case 'time':
    case 'uuid':
    case 'inet4':
    case 'inet6':
      return varchar(TEXT_BYTES[type]);
    default:
      return type.toUpperCase();
  }
}

/** The default, if it is certain that MySQL and StarRocks store the same value for its text. */
function constantDefault(column: ColumnDefinition): string | undefined {
  if (typeof column.default !== 'object') return undefined;
  const { literal } = column.default;
  const { type, scale = 0, labels } = column;
  const certain = (): boolean => {
    if (isInteger(type)) return /^-?(0|[1-9]\d*)$/.test(literal);
    if (type === 'decimal') {
      const number = /^-?\d+(?:\.(\d+))?$/.exec(literal);
      return number !== null && (number[1]?.length ?? 0) <= scale && column.length! <= MAX_DECIMAL_DIGITS;
    }
    if (type === 'double' || type === 'float') return column.scale === undefined && /^-?\d+(\.\d+)?$/.test(literal);
    if (type === 'date') return /^\d{4}-\d\d-\d\d$/.test(literal) && isRealDate(literal);
    if (type === 'datetime') return /^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d$/.test(literal) && isRealDate(literal);
    // SHOW CREATE TABLE prints a question mark for a character that it cannot show.
    if (/[\0-\x1f?]| $|^[-.\d]*\.\d*$|^-?0\d/.test(literal)) return false;
    return type === 'char' || type === 'varchar' || (type === 'enum' && labels!.includes(literal));
  };
  return certain() ? literal : undefined;
}

/** Only keys are NOT NULL: zero dates become NULL, and shards may lack a column. */
export function mapColumn(column: ColumnDefinition, inKey: boolean, tinyintAsBoolean: boolean): ColumnSchema {
  const { name } = column;
  const type = valueType(column, tinyintAsBoolean);
  if (inKey) {
    const hex = type.startsWith('VARBINARY') && varchar(2 * (column.length ?? MAX_VARCHAR_BYTES));
    return { name, type: hex || keyType({ name, type }), nullable: false };
  }
  if (column.default === 'now' && type === 'DATETIME') return { name, type, defaultExpression: 'CURRENT_TIMESTAMP' };
  const constant = constantDefault(column);
  const fits = constant !== undefined && (type !== 'BOOLEAN' || constant === '0' || constant === '1');
  return fits ? { name, type, default: constant } : { name, type };
}

/** True when adding the column gives existing rows the same value in MySQL as `target` gives them. */
export function fillsAlike(column: ColumnDefinition, target: ColumnSchema): boolean {
  if (column.generated || column.autoIncrement || target.defaultExpression) return false;
  if (column.default !== undefined) return (constantDefault(column) ?? Number.NaN) === target.default;
  // Unless explicit_defaults_for_timestamp is on, a TIMESTAMP is NOT NULL without saying so.
  const nullable = column.type === 'timestamp' ? column.notNull === false : !column.notNull;
  return nullable && (target.default ?? null) === null;
}

/** True when MySQL leaves every value as it is in changing a column from `before` to `after`. */
export function keepsValues(before: ColumnDefinition, after: ColumnDefinition): boolean {
  if (before.generated !== after.generated || (after.notNull && !before.notNull)) return false;
  if (after.autoIncrement && !before.autoIncrement) return false;
  if (before.charset !== after.charset && after.charset !== 'utf8mb4') return false;
  if (isInteger(before.type) && isInteger(after.type)) {
    const growth = INTEGERS[after.type].bits - INTEGERS[before.type].bits;
    return Boolean(before.unsigned) === Boolean(after.unsigned) ? growth >= 0 : growth > 0 && !after.unsigned;
  }
  if (before.type === 'varchar' && after.type === 'text') return after.length! >= before.length! * BYTES_PER_CHARACTER;
  if (before.type !== after.type || (after.unsigned && !before.unsigned) || before.scale !== after.scale) return false;
  if (before.labels) return before.labels.every((label, index) => label === after.labels![index]);
  const [from, to] = [before.length ?? 0, after.length ?? 0];
  // A longer BINARY is padded with zeros, and a longer TIME shows more digits.
  return ['binary', 'time', 'float', 'double'].includes(after.type) ? from === to : from <= to;
}
