import { parseType } from '../../../schema/column-type.js';
import type { ColumnSchema, TableSchema } from '../../../types.js';
import { BadValue, type Row } from '../message.js';
import type { Field } from './connect-schema.js';
import { type Decode, decimal, ENCODINGS, isBase64 } from './values.js';

/** What the user says about messages without a schema. */
export interface Encodings {
  /** By lower-case column name. */
  byColumn: ReadonlyMap<string, Decode>;
  timestampUnit?: 'ms' | 'us' | 'ns';
  decimals?: 'base64' | 'text';
}

/** PostgreSQL leaves unchanged large values out of its log, and Debezium sends this text, or its bytes, instead. */
const PLACEHOLDER = '__debezium_unavailable_value';
const PLACEHOLDER_BYTES = Buffer.from(PLACEHOLDER).toString('base64');

function unlessText(decode: Decode): Decode {
  return (value) => (typeof value === 'string' ? value : decode(value));
}

/** The same number is a valid time in several units, and "1234" is valid base64, so neither is guessed. */
function decodeByColumn({ name, type: text }: ColumnSchema, { timestampUnit, decimals }: Encodings): Decode {
  const type = parseType(text, name);
  if (type.kind === 'date') return unlessText(ENCODINGS.date);
  if (type.kind === 'datetime') {
    return unlessText((value) => {
      if (timestampUnit) return ENCODINGS[`timestamp-${timestampUnit}`](value);
      throw new BadValue('the time is a number of unknown unit (set debezium-json.timestamp-unit)');
    });
  }
  if (type.kind !== 'decimal' || decimals === 'text') return ENCODINGS.text;
  if (decimals === 'base64') return decimal(type.scale);
  return (value) => {
    if (typeof value !== 'string' || !isBase64(value)) return value;
    throw new BadValue('the decimal may be base64 or text (set debezium-json.decimals)');
  };
}

/** Turns the rows of one message schema, or of none, into rows of one table. */
export class Layout {
  /** By lower-case name. */
  private readonly columns = new Map<string, { name: string; decode: Decode }>();

  constructor(schema: TableSchema, fields: readonly Field[], encodings: Encodings) {
    const declared = new Map(fields.map(({ column, decode }) => [column.name.toLowerCase(), decode]));
    for (const column of schema.columns) {
      const key = column.name.toLowerCase();
      const decode = declared.get(key) ?? encodings.byColumn.get(key) ?? decodeByColumn(column, encodings);
      this.columns.set(key, { name: column.name, decode });
    }
  }

  /** With `only`, the other columns are not looked at: a "before" row may hold anything in them. */
  decode(given: Row, only?: readonly string[]): Row {
    const row: Row = {};
    for (const property of Object.keys(given)) {
      const value = given[property];
      const { name, decode } = this.columns.get(property) ??
        this.columns.get(property.toLowerCase()) ?? { name: property };
      if (name === '__op' || name === '__proto__' || (only && !only.includes(name))) continue;
      try {
        if (decode && (value === PLACEHOLDER || value === PLACEHOLDER_BYTES)) {
          throw new BadValue('Debezium left the value out (set REPLICA IDENTITY FULL on the source table)');
        }
        row[name] = value === null || !decode ? value : decode(value);
      } catch (error) {
        throw error instanceof BadValue ? new BadValue(error.message, name) : error;
      }
    }
    return row;
  }
}
