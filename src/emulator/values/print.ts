// Values as the MySQL port sends them.
import type { Json } from './json.js';
import { type Bytes, compareValues, isNested, isNumeric, isSketch, type Type, toBytes, type Value } from './types.js';

export function printValue(value: Value, type: Type): Bytes | null {
  if (value === null || isSketch(type)) return null;
  if (isNested(type)) return printNested(value, type);
  if (typeof value === 'number') return printFloating(value, type.kind === 'float');
  return type.kind === 'decimal' ? printDecimal(value as bigint, type.scale) : String(value);
}

export function toHex(bytes: Bytes): string {
  return Buffer.from(bytes, 'latin1').toString('hex').toUpperCase();
}

function printDecimal(unscaled: bigint, scale: number): string {
  if (scale === 0) return String(unscaled);
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, '0');
  return `${unscaled < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

function shortestSingle(value: number): number {
  for (let digits = 1; digits < 9; digits++) {
    const shorter = Number(value.toPrecision(digits));
    if (Math.fround(shorter) === value) return shorter;
  }
  return Number(value.toPrecision(9));
}

function printFloating(value: number, single: boolean): string {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? 'nan' : value < 0 ? '-inf' : 'inf';
  if (value === 0) return Object.is(value, -0) ? '-0' : '0';
  const shortest = single ? shortestSingle(value) : value;
  const size = Math.abs(shortest);
  return size >= 1e-4 && size < 1e16 ? String(shortest) : shortest.toExponential().replace(/e([+-])(\d)$/, 'e$10$2');
}

/** Close to JSON, but map keys may be bare, and only the quote and the backslash are escaped. */
function printNested(value: Value, type: Type): Bytes {
  if (value === null) return 'null';
  const items = value as Value[];
  switch (type.kind) {
    case 'array':
      return `[${items.map((item) => printNested(item, type.element)).join(',')}]`;
    case 'map':
      return `{${(items as Value[][]).map(([key, item]) => `${printNested(key, type.key)}:${printNested(item, type.value)}`).join(',')}}`;
    case 'struct':
      return `{${type.fields.map((field, at) => `"${toBytes(field.name)}":${printNested(items[at], field.type)}`).join(',')}}`;
    case 'json':
      return `'${(value as Bytes).replace(/['\\]/g, '\\$&')}'`;
    case 'varbinary':
      return `"${toHex(value as Bytes)}"`;
    default:
      return isNumeric(type) ? printValue(value, type)! : `"${(value as Bytes).replace(/["\\]/g, '\\$&')}"`;
  }
}

function printObject(keys: Bytes[], values: Bytes[]): Bytes {
  const order = keys.map((_, at) => at).sort((left, right) => compareValues(keys[left], keys[right]));
  return `{${order.map((at) => `${JSON.stringify(keys[at])}: ${values[at]}`).join(', ')}}`;
}

/** A JSON column's text: keys sorted, and every number but a 64-bit integer held as a double. */
export function printJson(json: Json): Bytes {
  if (json === null || typeof json !== 'object') return JSON.stringify(json);
  if (json.kind === 'array') return `[${json.values.map(printJson).join(', ')}]`;
  if (json.kind === 'object') return printObject(json.keys, json.values.map(printJson));
  const integer = /^-?\d{1,20}$/.test(json.text) ? BigInt(json.text) : undefined;
  return integer !== undefined && integer >= -(2n ** 63n) && integer < 2n ** 64n ? `${integer}` : `${+json.text}`;
}

/** The result of `cast(value AS JSON)`. */
export function printAsJson(value: Value, type: Type): Bytes {
  if (value === null) return 'null';
  const items = value as Value[];
  switch (type.kind) {
    case 'array':
      return `[${items.map((item) => printAsJson(item, type.element)).join(', ')}]`;
    case 'map':
      return printObject(
        (items as Value[][]).map(([key]) => printValue(key, type.key) ?? 'null'),
        (items as Value[][]).map(([, item]) => printAsJson(item, type.value)),
      );
    case 'struct':
      return printObject(
        type.fields.map((field) => toBytes(field.name)),
        type.fields.map((field, at) => printAsJson(items[at], field.type)),
      );
    case 'boolean':
      return String(value === 1n);
    default:
      return type.kind === 'json' || isNumeric(type) ? printValue(value, type)! : JSON.stringify(value);
  }
}
