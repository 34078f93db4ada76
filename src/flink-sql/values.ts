import type { FlinkType } from './flink-type.js';
import type { Literal } from './literals.js';
import { BadValue, scalarText } from './scalars.js';

/** Nested values are JSON text, which string, JSON, ARRAY, MAP and STRUCT columns all take. */
export type Value = string | number | bigint | boolean | null;

type Plain = Exclude<Literal, { kind: 'cast' }>;
type Kind = FlinkType['kind'];

/** The kinds of literal that each type takes. The first is the type's own. */
const TAKES: Record<Kind, Plain['kind'][]> = {
  boolean: ['boolean'],
  integer: ['number'],
  decimal: ['number'],
  float: ['number'],
  double: ['number'],
  char: ['text'],
  varchar: ['text'],
  binary: ['hex'],
  date: ['date', 'text'],
  timestamp: ['timestamp', 'date', 'text'],
  array: ['array'],
  map: ['map'],
  row: ['row'],
};

/** What only a CAST converts. */
function castable(literal: Plain, kind: Kind): boolean {
  const [own] = TAKES[kind];
  if (literal.kind === 'text') return own === 'number' || own === 'boolean';
  if (literal.kind === 'timestamp') return own === 'date';
  return own === 'text' && (literal.kind === 'number' || literal.kind === 'date');
}

function itemTypes(type: FlinkType, count: number): FlinkType[] {
  if (type.kind === 'array') return Array.from({ length: count }, () => type.element);
  if (type.kind === 'map') {
    if (count % 2 !== 0) throw new BadValue('has a key without a value');
    return Array.from({ length: count }, (_, i) => (i % 2 === 0 ? type.key : type.value));
  }
  const fields = type.kind === 'row' ? type.fields : [];
  if (count !== fields.length) throw new BadValue(`has ${count} fields, not ${fields.length}`);
  return fields.map((field) => field.type);
}

function coerce(literal: Literal, type: FlinkType, explicit: boolean): Plain {
  const plain = literal.kind === 'cast' ? coerce(literal.value, literal.type, true) : literal;
  if (plain.kind === 'null') {
    if (!type.nullable) throw new BadValue('is NULL, but is declared NOT NULL');
    return plain;
  }
  if (!TAKES[type.kind].includes(plain.kind) && !(explicit && castable(plain, type.kind))) {
    throw new BadValue(`is a ${plain.kind} value, which ${type.name} does not take`);
  }
  if ('text' in plain) return { kind: TAKES[type.kind][0] as typeof plain.kind, text: scalarText(plain.text, type) };
  const types = itemTypes(type, plain.items.length);
  return { kind: plain.kind, items: plain.items.map((item, i) => coerce(item, types[i], explicit)) };
}

function scalarValue(text: string, kind: Kind): Value {
  if (kind === 'boolean') return text === 'true';
  if (kind === 'integer') return BigInt(text);
  if (kind === 'binary') return BigInt.asIntN(64, BigInt(`0x${text}`));
  return kind === 'float' || kind === 'double' ? Number(text) : text;
}

/** As the connector writes it: in a ROW a boolean is 0 or 1 and a decimal a number; elsewhere a decimal is a string. */
function jsonText(literal: Plain, type: FlinkType, inRow: boolean): string {
  if (literal.kind === 'null') return 'null';
  if ('text' in literal) {
    const value = scalarValue(literal.text, type.kind);
    if (inRow && type.kind === 'boolean') return value ? '1' : '0';
    return typeof value === 'string' && !(inRow && type.kind === 'decimal') ? JSON.stringify(value) : String(value);
  }
  const types = itemTypes(type, literal.items.length);
  const items = literal.items.map((item, i) => jsonText(item as Plain, types[i], type.kind === 'row'));
  if (type.kind === 'array') return `[${items.join(',')}]`;
  const members = new Map<string, string>();
  if (type.kind === 'row')
    for (const [i, { name }] of type.fields.entries()) members.set(JSON.stringify(name), items[i]);
  else for (let i = 0; i < items.length; i += 2) members.set(jsonKey(items[i]), items[i + 1]);
  return `{${[...members].map(([key, value]) => `${key}:${value}`).join(',')}}`;
}

function jsonKey(json: string): string {
  if (json === 'null') throw new BadValue('has a NULL key, which JSON cannot hold');
  return json.startsWith('"') ? json : JSON.stringify(json);
}

/** The value that the sink is given for `literal` in a Flink column of `type`. Throws `BadValue`. */
export function toValue(literal: Literal, type: FlinkType): Value {
  const plain = coerce(literal, type, false);
  if (plain.kind === 'null') return null;
  return 'text' in plain ? scalarValue(plain.text, type.kind) : jsonText(plain, type, false);
}
