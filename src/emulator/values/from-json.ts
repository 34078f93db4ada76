// A JSON value into a column, as the BE's JSON scanner does it. `undefined` means invalid.
import { holdsBadValue, isJsonObject, itemsOf, type Json, memberOf } from './json.js';
import { printJson } from './print.js';
import { parseFloating, parseIntegerOrDouble, parseScalar, trimBlanks } from './scalars.js';
import { type Bytes, isFloating, isInteger, type Type, toBytes, type Value } from './types.js';

/** What a string column gets: booleans as 1 and 0, arrays and objects minified. */
export function jsonAsText(json: Exclude<Json, null>): Bytes {
  if (typeof json === 'string') return json;
  if (typeof json === 'boolean') return json ? '1' : '0';
  return json.kind === 'number' ? json.text : json.text.replace(/("(?:[^"\\]|\\.)*")|[ \t\r\n]+/g, '$1');
}

/** The types that the scanner reads as numbers. It reads the other scalars as text, and casts that. */
export function isJsonNumberType(type: Type): boolean {
  return isFloating(type) || (isInteger(type) && type.kind !== 'largeint');
}

export function fromJson(json: Json, type: Type): Value | undefined {
  if (json === null) return null;
  // A bad member becomes NULL, even in strict mode.
  const member = (value: Json | undefined, memberType: Type): Value => fromJson(value ?? null, memberType) ?? null;
  switch (type.kind) {
    case 'json':
      return holdsBadValue(json) ? undefined : printJson(json);
    case 'array':
      return itemsOf(json)?.map((item) => member(item, type.element));
    case 'map':
      if (!isJsonObject(json)) return undefined;
      return [...new Map(json.keys.map((key, at) => [member(key, type.key), member(json.values[at], type.value)]))];
    case 'struct':
      if (!isJsonObject(json)) return undefined;
      return type.fields.map((field) => member(memberOf(json, toBytes(field.name)), field.type));
    default:
      return scalarFromJson(json, type);
  }
}

function scalarFromJson(json: Exclude<Json, null>, type: Type): Value | undefined {
  if (typeof json === 'object' && json.kind === 'bad') return undefined;
  const text = jsonAsText(json);
  if (type.kind === 'boolean' && typeof json === 'string' && /\d[.eE]|\.\d/.test(text)) return undefined;
  // LARGEINT is cast from text, and a cast takes no fraction.
  if (type.kind === 'largeint' && /[.eE]/.test(text)) return undefined;
  if (!isJsonNumberType(type)) return parseScalar(text, type);
  if (typeof json === 'boolean') return undefined;
  if (isInteger(type)) return parseIntegerOrDouble(trimBlanks(text), type.kind);
  return parseFloating(trimBlanks(text), type.kind === 'float');
}
