import { analysisError } from '../errors.js';
import { fromJson, jsonAsText } from './from-json.js';
import { parseJsonText } from './json.js';
import { printAsJson, printValue } from './print.js';
import { fitInteger, parseScalar, rescale, truncateToInteger } from './scalars.js';
import {
  type Bytes,
  isFloating,
  isInteger,
  isNested,
  isNumeric,
  isSketch,
  isString,
  scaleOf,
  type Type,
  typeName,
  type Value,
} from './types.js';

export type Cast = (value: Value) => Value;
type PartialCast = (value: Exclude<Value, null>) => Value | undefined;

/** SQL's CAST: a value that does not convert gives NULL, and a string is never cut to length. */
export function castBetween(from: Type, to: Type): Cast {
  const convert = from.kind === 'null' ? () => null : conversion(from, to);
  return (value) => (value === null ? null : (convert(value) ?? null));
}

function conversion(from: Type, to: Type): PartialCast {
  if (isNested(from) && from.kind === to.kind) return nestedConversion(from, to);
  if (from.kind === to.kind && to.kind !== 'decimal') return (value) => value;
  if (isString(from) && to.kind === 'bitmap') return (value) => bitmapFromText(value as Bytes);
  if (isSketch(from) || isSketch(to)) throw invalidCast(from, to);
  if (from.kind === 'json') return (value) => fromJsonText(value as Bytes, to);
  if (isString(to)) return (value) => printValue(value, from);
  if (isString(from)) return (value) => fromText(value as Bytes, to);
  if (to.kind === 'json') return (value) => printAsJson(value, from);
  if (isNested(from) || isNested(to)) throw invalidCast(from, to);
  if (isNumeric(from) && isNumeric(to)) return numericConversion(from, to);
  if (isNumeric(to)) return (value) => parseScalar((value as Bytes).slice(0, 19).replace(/\D/g, ''), to);
  return (value) => parseScalar(printValue(value, from)!, to);
}

function invalidCast(from: Type, to: Type): Error {
  return analysisError(`Invalid type cast from ${typeName(from)} to ${typeName(to)}`);
}

export function bitmapFromText(text: Bytes): Value {
  const members = text === '' ? [] : text.split(',').map((member) => member.trim());
  return members.every((member) => /^\d+$/.test(member)) ? new Set(members.map(BigInt)) : null;
}

function fromText(text: Bytes, to: Type): Value | undefined {
  if (isNested(to)) return fromJsonText(text, to);
  // Unlike the CSV converter, CAST takes no fraction for an integer, and makes a JSON string of `true` or `-1`.
  if (isInteger(to) && /[.eE]/.test(text)) return undefined;
  return to.kind === 'json' && /^\s*[^\s{["\d]/.test(text) ? JSON.stringify(text) : parseScalar(text, to);
}

function fromJsonText(text: Bytes, to: Type): Value | undefined {
  const json = parseJsonText(text) ?? null;
  if (json === null) return null;
  if (isString(to)) return typeof json === 'string' ? json : text;
  return isNested(to) ? fromJson(json, to) : parseScalar(jsonAsText(json), to);
}

function numericConversion(from: Type, to: Type): PartialCast {
  if (to.kind === 'boolean') return (value) => (Number(value) === 0 ? 0n : 1n);
  if (isFloating(to)) {
    const round = to.kind === 'float' ? Math.fround : Number;
    return (value) => round(Number(from.kind === 'decimal' ? printValue(value, from) : value));
  }
  if (isFloating(from)) {
    if (isInteger(to)) return (value) => truncateToInteger(value as number, to.kind);
    return (value) => parseScalar(printValue(value, from)!, to);
  }
  if (isInteger(to)) return (value) => fitInteger((value as bigint) / 10n ** BigInt(scaleOf(from)), to.kind);
  const limit = 10n ** BigInt(to.kind === 'decimal' ? to.precision : 0);
  return (value) => {
    const scaled = rescale(value as bigint, scaleOf(from), scaleOf(to));
    return scaled < limit && scaled > -limit ? scaled : undefined;
  };
}

function nestedConversion(from: Type, to: Type): PartialCast {
  if (from.kind === 'array' && to.kind === 'array') {
    const element = castBetween(from.element, to.element);
    return (value) => (value as Value[]).map(element);
  }
  if (from.kind === 'map' && to.kind === 'map') {
    const [key, item] = [castBetween(from.key, to.key), castBetween(from.value, to.value)];
    return (value) => (value as Value[][]).map((entry) => [key(entry[0]), item(entry[1])]);
  }
  if (from.kind !== 'struct' || to.kind !== 'struct' || from.fields.length !== to.fields.length) {
    throw invalidCast(from, to);
  }
  const casts = from.fields.map((field, at) => castBetween(field.type, to.fields[at].type));
  return (value) => casts.map((cast, at) => cast((value as Value[])[at]));
}
