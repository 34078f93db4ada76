import { isMap, isTypedArray } from 'node:util/types';
import type { ColumnType } from '../schema/column-type.js';
import { looksMisspelt } from '../util/nearest.js';
import { parseJsonExact } from './json-text.js';
import { isQuotedInJson, numberText } from './number-text.js';
import { asJson, Problem, wrongKind } from './problem.js';
import { FULL, type Memory } from './slots.js';
import { integerRange, isNested, type Rule, ruleOf, textRule } from './values.js';
import { HALF_SURROGATE, putText } from './write-text.js';
import type { Zone } from './zone.js';

/** Checks a value and writes its text at `at`. Returns the end. Throws a Problem, or FULL if it would pass `limit`. */
export type NestedWriter = (value: unknown, at: number, limit: number) => number;

interface Context {
  memory: Memory;
  zone: Zone;
  /** CSV has a syntax of its own: a quote is doubled, and a backslash is plain. */
  csv: boolean;
}

/** Each writer leaves this much room, for a number and for the punctuation that the writers above it add. */
const MARGIN = 128;
const NULL_WORD = 0x6c6c756e;

function put({ memory }: Context, text: string, at: number, limit: number): number {
  const end = putText(memory.u8, text, at, limit - MARGIN);
  if (end < 0) throw end === FULL ? FULL : new Problem(HALF_SURROGATE);
  return end;
}

function putString(context: Context, text: string, maxBytes: number, at: number, limit: number): number {
  const { u8 } = context.memory;
  const { length } = text;
  if (length <= maxBytes && at + length + MARGIN < limit) {
    let index = 0;
    for (; index < length; index++) {
      const unit = text.charCodeAt(index);
      if (unit < 32 || unit > 126 || unit === 34 || unit === 92) break;
      u8[at + 1 + index] = unit;
    }
    if (index === length) {
      u8[at] = u8[at + 1 + length] = 34;
      return at + length + 2;
    }
  }
  if (!text.isWellFormed()) throw new Problem(HALF_SURROGATE);
  if (Buffer.byteLength(text) > maxBytes) throw new Problem(`it is longer than ${maxBytes} bytes`);
  return put(context, context.csv ? `"${text.replaceAll('"', '""')}"` : JSON.stringify(text), at, limit);
}

function putInt32(u8: Uint8Array, value: number, at: number): number {
  u8[at] = 45;
  const size = Math.abs(value);
  let end = value < 0 ? at + 2 : at + 1;
  for (let bound = 10; bound <= size; bound *= 10) end++;
  for (let place = end, rest = size >>> 0; place === end || rest > 0; rest = (rest / 10) >>> 0)
    u8[--place] = 48 + (rest % 10);
  return end;
}

function scalarRule(type: ColumnType, zone: Zone): Rule {
  // Inside a nested value there is no decoding on the server: the column gets the bytes of the text.
  return type.kind === 'binary' ? textRule : ruleOf(type, zone);
}

function scalarWriter(type: ColumnType, context: Context, isMapKey: boolean): NestedWriter {
  const { u8 } = context.memory;
  const rule = scalarRule(type, context.zone);

  const maxBytes = 'maxBytes' in type ? type.maxBytes : Number.POSITIVE_INFINITY;
  const isTime = type.kind === 'date' || type.kind === 'datetime';
  const quotesNumber = context.csv ? isTime : isQuotedInJson(type) || isMapKey;
  const quotesText = context.csv ? isTime || 'maxBytes' in type : type.kind !== 'json';
  const general: NestedWriter = (value, at, limit) => {
    const canonical = rule(value) as number | string | null;
    if (typeof canonical !== 'number') {
      if (canonical !== null && quotesText) return putString(context, canonical, maxBytes, at, limit);
      return put(context, canonical ?? 'null', at, limit);
    }
    const text = numberText(type, canonical);
    return put(context, quotesNumber ? `"${text}"` : text, at, limit);
  };
  if (type.kind === 'varchar') {
    return (value, at, limit) =>
      typeof value === 'string' ? putString(context, value, maxBytes, at, limit) : general(value, at, limit);
  }
  if (type.kind !== 'integer' || quotesNumber) return general;
  const [min, max] = integerRange(type).map(Number);
  return (value, at, limit) =>
    typeof value === 'number' && (value | 0) === value && value >= min && value <= max
      ? putInt32(u8, value, at)
      : general(value, at, limit);
}

function putMember(view: DataView, write: NestedWriter, value: unknown, at: number, limit: number): number {
  if (at + MARGIN > limit) throw FULL;
  if (value !== null && value !== undefined) return write(value, at, limit);
  view.setInt32(at, NULL_WORD, true);
  return at + 4;
}

/** Members are each written after a comma. The first comma, if there is one, becomes the opening bracket. */
function enclose(u8: Uint8Array, start: number, end: number, bracket: number): number {
  const last = Math.max(end, start + 1);
  u8[start] = bracket;
  u8[last] = bracket + 2;
  return last + 1;
}

function arrayWriter(element: ColumnType, context: Context): NestedWriter {
  const { u8, view } = context.memory;
  const write = writerOf(element, context);
  return (value, start, limit) => {
    if (!Array.isArray(value) && !isTypedArray(value)) throw wrongKind(value, 'an array');
    let at = start;
    for (let index = 0; index < value.length; index++) {
      u8[at] = 44;
      at = putMember(view, write, value[index], at + 1, limit);
    }
    return enclose(u8, start, at, 91);
  };
}

/** An object whose properties are its data: not an array, a Date, a Set or the like. */
function isRecord(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object') return false;
  return (value as object).constructor === Object || Object.prototype.toString.call(value) === '[object Object]';
}

function mapWriter(keyType: ColumnType, valueType: ColumnType, context: Context): NestedWriter {
  const { u8, view } = context.memory;
  const writeKey = scalarWriter(keyType, context, true);
  const writeValue = writerOf(valueType, context);
  const keyRule = scalarRule(keyType, context.zone);
  const putEntry = (key: unknown, value: unknown, at: number, limit: number): number => {
    u8[at] = 44;
    const colon = putMember(view, writeKey, key, at + 1, limit);
    u8[colon] = 58;
    return putMember(view, writeValue, value, colon + 1, limit);
  };
  return (value, start, limit) => {
    let at = start;
    if (isRecord(value) && keyType.kind === 'varchar') {
      for (const key of Object.keys(value)) {
        const member = value[key];
        if (member !== undefined) at = putEntry(key, member, at, limit);
      }
    } else if (isRecord(value) || isMap(value)) {
      const seen = new Set<unknown>();
      for (const [key, member] of isRecord(value) ? Object.entries(value) : value) {
        if (member === undefined) continue;
        if (key === null || key === undefined) throw new Problem('it has a null key');
        if (seen.size === seen.add(keyRule(key)).size) throw new Problem('two of its keys are the same value');
        at = putEntry(key, member, at, limit);
      }
    } else throw wrongKind(value, 'a Map or an object');
    return enclose(u8, start, at, 123);
  };
}

function structWriter(fields: { name: string; type: ColumnType }[], context: Context): NestedWriter {
  const { u8, view } = context.memory;
  const names = fields.map(({ name }) => name);
  const members = fields.map(({ name, type }) => ({
    name,
    inherited: name in Object.prototype,
    label: Buffer.from(`,${JSON.stringify(name)}:`),
    write: writerOf(type, context),
  }));
  return (value, start, limit) => {
    if (!isRecord(value)) throw wrongKind(value, 'an object');
    let at = start;
    for (const { name, inherited, label, write } of members) {
      const member = inherited && !Object.hasOwn(value, name) ? undefined : value[name];
      if (member === undefined) {
        const near = Object.keys(value).find((given) => !names.includes(given) && looksMisspelt(given, name));
        if (near) throw new Problem(`it has "${near}" but no "${name}"`);
      }
      if (at + label.length + MARGIN > limit) throw FULL;
      for (let index = 0; index < label.length; index++) u8[at++] = label[index];
      at = putMember(view, write, member, at, limit);
    }
    return enclose(u8, start, at, 123);
  };
}

function writerOf(type: ColumnType, context: Context): NestedWriter {
  if (type.kind === 'array') return arrayWriter(type.element, context);
  if (type.kind === 'map') return mapWriter(type.key, type.value, context);
  if (type.kind === 'struct') return structWriter(type.fields, context);
  return scalarWriter(type, context, false);
}

/** For an ARRAY, MAP or STRUCT column, which also takes its value as JSON text. */
export function nestedWriter(type: ColumnType, context: Context): NestedWriter {
  const write = writerOf(type, context);
  return (value, at, limit) => {
    if (at + MARGIN > limit) throw FULL;
    if (typeof value !== 'string') return write(value, at, limit);
    return write(asJson(() => parseJsonExact(value)) ?? value, at, limit);
  };
}

/** Whether the server's CSV reader can take every value of the type. */
export function travelsAsCsv(type: ColumnType): boolean {
  const simple = (inner: ColumnType): boolean => !isNested(inner) && inner.kind !== 'json' && inner.kind !== 'binary';
  if (type.kind === 'array') return type.element.kind === 'array' ? travelsAsCsv(type.element) : simple(type.element);
  return type.kind === 'map' ? simple(type.key) && simple(type.value) : type.kind !== 'struct';
}
