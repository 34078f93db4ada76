export const INTEGER_BITS = { tinyint: 8, smallint: 16, int: 32, bigint: 64, largeint: 128 } as const;
export const MAX_STRING_BYTES = 1048576;

export type IntegerKind = keyof typeof INTEGER_BITS;
export type DecimalType = { kind: 'decimal'; precision: number; scale: number };
export type StringType = { kind: 'char' | 'varchar' | 'varbinary'; length: number };
export type Type =
  | { kind: IntegerKind }
  | { kind: 'null' | 'boolean' | 'float' | 'double' | 'date' | 'datetime' | 'json' | 'bitmap' | 'hll' | 'percentile' }
  | DecimalType
  | StringType
  | { kind: 'array'; element: Type }
  | { kind: 'map'; key: Type; value: Type }
  | { kind: 'struct'; fields: { name: string; type: Type }[] };

/** One character per byte, so that length and order are those of the server, and any bytes fit. */
export type Bytes = string;

/**
 * - BOOLEAN, integers and DECIMAL (unscaled): bigint. FLOAT and DOUBLE: number.
 * - Strings and VARBINARY: Bytes. DATE, DATETIME and JSON: the text that a query prints.
 * - ARRAY, STRUCT and PERCENTILE: a list. MAP: a list of [key, value]. BITMAP and HLL: a Set.
 */
export type Value = null | bigint | number | Bytes | Value[] | Set<Value>;
export type Row = Value[];

export const BOOLEAN: Type = { kind: 'boolean' };
export const BIGINT: Type = { kind: 'bigint' };
export const DOUBLE: Type = { kind: 'double' };
export const DATETIME: Type = { kind: 'datetime' };
export const JSON_TYPE: Type = { kind: 'json' };
export const VARCHAR: Type = { kind: 'varchar', length: Infinity };
export const VARBINARY: Type = { kind: 'varbinary', length: Infinity };

const NOT_ASCII = /[^\x00-\x7f]/;

export function toBytes(text: string): Bytes {
  return NOT_ASCII.test(text) ? Buffer.from(text).toString('latin1') : text;
}

export function fromBytes(bytes: Bytes): string {
  return NOT_ASCII.test(bytes) ? Buffer.from(bytes, 'latin1').toString() : bytes;
}

export function isInteger(type: Type): type is { kind: IntegerKind } {
  return type.kind in INTEGER_BITS;
}

export function isString(type: Type): type is StringType {
  return type.kind === 'varchar' || type.kind === 'char' || type.kind === 'varbinary';
}

export function isOneOf(type: Type, ...kinds: Type['kind'][]): boolean {
  return kinds.includes(type.kind);
}

export function isFloating(type: Type): boolean {
  return type.kind === 'float' || type.kind === 'double';
}

export function isNumeric(type: Type): boolean {
  return isInteger(type) || isFloating(type) || type.kind === 'decimal' || type.kind === 'boolean';
}

export function isNested(type: Type): boolean {
  return type.kind === 'array' || type.kind === 'map' || type.kind === 'struct';
}

export function isSketch(type: Type): boolean {
  return type.kind === 'bitmap' || type.kind === 'hll' || type.kind === 'percentile';
}

export function scaleOf(type: Type): number {
  return type.kind === 'decimal' ? type.scale : 0;
}

export function quoteName(name: string): string {
  return `\`${name.replaceAll('`', '``')}\``;
}

const DISPLAY_WIDTHS = { tinyint: 4, smallint: 6, int: 11, bigint: 20, largeint: 40 };

/** The spelling of SHOW CREATE TABLE. */
export function typeSql(type: Type): string {
  if (isInteger(type)) return `${type.kind}(${DISPLAY_WIDTHS[type.kind]})`;
  if (isString(type)) return Number.isFinite(type.length) ? `${type.kind}(${type.length})` : type.kind;
  switch (type.kind) {
    case 'decimal':
      return `decimal(${type.precision}, ${type.scale})`;
    case 'array':
      return `array<${typeSql(type.element)}>`;
    case 'map':
      return `map<${typeSql(type.key)},${typeSql(type.value)}>`;
    case 'struct': {
      const spell = (name: string): string => (/^[a-z_]\w*$/i.test(name) ? name : quoteName(name));
      return `struct<${type.fields.map((field) => `${spell(field.name)} ${typeSql(field.type)}`).join(', ')}>`;
    }
    default:
      return type.kind;
  }
}

/** The spelling of error messages. */
export function typeName(type: Type): string {
  return (isInteger(type) ? type.kind : typeSql(type)).toUpperCase();
}

/** Orders two values of one type, NULL first. */
export function compareValues(left: Value, right: Value): number {
  if (left === null || right === null) return Number(right === null) - Number(left === null);
  if (Array.isArray(left) && Array.isArray(right)) {
    for (let index = 0; index < Math.min(left.length, right.length); index++) {
      const order = compareValues(left[index], right[index]);
      if (order !== 0) return order;
    }
    return left.length - right.length;
  }
  return left < right ? -1 : Number(left > right);
}

/** A Map key that two lists share only when their values are equal. */
export function identityOf(values: Value[]): Value {
  const [only] = values;
  if (values.length === 1 && !Array.isArray(only)) {
    // A Map hashes a number several times faster than a bigint.
    return typeof only === 'bigint' && only < 2n ** 53n && only > -(2n ** 53n) ? Number(only) : only;
  }
  let identity = '';
  for (const value of values) {
    const text = Array.isArray(value) ? `${value.length}[${identityOf([...value, null])}` : String(value);
    identity += value === null ? '-' : `${text.length}:${text}`;
  }
  return identity;
}
