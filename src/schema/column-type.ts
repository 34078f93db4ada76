import { invalidOption } from '../errors.js';

export type ColumnType =
  | { kind: 'boolean' | 'float' | 'double' | 'date' | 'datetime' | 'json' | 'bitmap' | 'hll' | 'percentile' }
  | { kind: 'integer'; bits: number }
  | { kind: 'decimal'; precision: number; scale: number }
  | { kind: 'char' | 'varchar' | 'binary'; maxBytes: number }
  | { kind: 'array'; element: ColumnType }
  | { kind: 'map'; key: ColumnType; value: ColumnType }
  | { kind: 'struct'; fields: { name: string; type: ColumnType }[] };

export const MAX_VARCHAR_BYTES = 1_048_576;
const MAX_TYPE_DEPTH = 32;
const INTEGER_BITS = new Map(
  Object.entries({ tinyint: 8, smallint: 16, int: 32, integer: 32, bigint: 64, largeint: 128 }),
);
const PLAIN_KINDS = ['boolean', 'float', 'double', 'date', 'datetime', 'json', 'bitmap', 'hll', 'percentile'] as const;

class TypeReader {
  at = 0;

  constructor(private readonly text: string) {}

  /** Consumes a match at the current place, after white space. */
  private take(pattern: string): RegExpExecArray | null {
    const sticky = new RegExp(`\\s*(?:${pattern})`, 'iuy');
    sticky.lastIndex = this.at;
    const match = sticky.exec(this.text);
    if (match) this.at = sticky.lastIndex;
    return match;
  }

  private need(pattern: string): RegExpExecArray {
    const match = this.take(pattern);
    if (!match) throw new SyntaxError();
    return match;
  }

  type(depth: number): ColumnType {
    if (depth > MAX_TYPE_DEPTH) throw new SyntaxError();
    const name = this.need('(\\w+)')[1].toLowerCase();
    if (name !== 'array' && name !== 'map' && name !== 'struct') return this.scalar(name);
    this.need('<');
    const type = this.nested(name, depth + 1);
    this.need('>');
    return type;
  }

  private nested(kind: 'array' | 'map' | 'struct', depth: number): ColumnType {
    if (kind === 'array') return { kind, element: this.type(depth) };
    if (kind === 'map') {
      const key = this.type(depth);
      this.need(',');
      return { kind, key, value: this.type(depth) };
    }
    const fields = [];
    do {
      const [, quoted, bare] = this.need('`((?:[^`]|``)+)`|([^\\s:,<>]+)');
      this.take(':');
      fields.push({ name: bare ?? quoted.replaceAll('``', '`'), type: this.type(depth) });
      this.take(`comment\\s*(?:'[^']*'|"[^"]*")`);
    } while (this.take(','));
    return { kind, fields };
  }

  private scalar(name: string): ColumnType {
    const sizes = this.take('\\(\\s*(\\d+)\\s*(?:,\\s*(\\d+)\\s*)?\\)');
    const size = sizes ? Number(sizes[1]) : undefined;
    // information_schema spells BOOLEAN and LARGEINT as MySQL types.
    if (name === 'bool' || (name === 'tinyint' && size === 1)) return { kind: 'boolean' };
    if (name === 'bigint' && this.take('unsigned')) return { kind: 'integer', bits: 128 };
    const bits = INTEGER_BITS.get(name);
    if (bits) return { kind: 'integer', bits };
    if (/^(decimal(32|64|128|256|v2)?|numeric)$/.test(name)) {
      const type = { kind: 'decimal', precision: size ?? 10, scale: Number(sizes?.[2] ?? 0) } as const;
      if (type.precision < 1 || type.precision > 76 || type.scale > type.precision) throw new SyntaxError();
      return type;
    }
    if (name === 'string' || name === 'text') return { kind: 'varchar', maxBytes: 65_533 };
    if (name === 'char') return { kind: 'char', maxBytes: size ?? 1 };
    if (name === 'varchar') return { kind: 'varchar', maxBytes: size ?? MAX_VARCHAR_BYTES };
    if (name === 'varbinary' || name === 'binary') return { kind: 'binary', maxBytes: size ?? MAX_VARCHAR_BYTES };
    const kind = PLAIN_KINDS.find((plain) => plain === name);
    if (!kind) throw new SyntaxError();
    return { kind };
  }
}

/** Reads the type that `text` starts with, in the spelling of DDL or of information_schema. */
export function leadingType(text: string): { type: ColumnType; length: number } | undefined {
  const reader = new TypeReader(text);
  try {
    return { type: reader.type(0), length: reader.at };
  } catch {
    return undefined;
  }
}

export function parseType(text: string, column: string): ColumnType {
  const found = leadingType(text);
  if (found && text.slice(found.length).trim() === '') return found.type;
  throw invalidOption(
    `Column "${column}" has the type "${text}", which is not a StarRocks type that this client knows.`,
    'Give the type as in CREATE TABLE, through the schema option.',
  );
}
