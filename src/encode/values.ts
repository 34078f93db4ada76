import { isUtf8 } from 'node:buffer';
import { isDate, isUint8Array } from 'node:util/types';
import type { ColumnType } from '../schema/column-type.js';
import { ExactNumber, parseJsonExact, stringifyJsonExact } from './json-text.js';
import { decimalRule, doubleRule, floatRule, integerRule, survivesDouble } from './numbers.js';
import { asJson, Problem, wrongKind } from './problem.js';
import { END_TIME_MS, MIN_TIME_MS, readTime, timeRead } from './read-time.js';
import { DAY_MS, type Zone } from './zone.js';

/**
 * The one form of a value, whichever way it was spelt: what its slot holds and what its hash is made from.
 * A BOOLEAN is 0 or 1, a DATE its day since 1970, a DATETIME its wall-clock millisecond (or text, if it is finer).
 */
export type Canonical = number | string | Uint8Array | null;

/** Takes any value but null and undefined. Throws a Problem. Lengths in bytes are checked by whoever writes them. */
export type Rule = (value: unknown) => Canonical;

const BOOLEANS = new Map<unknown, number>([
  ...[true, 1, 1n, '1', 'true'].map((value) => [value, 1] as const),
  ...[false, 0, 0n, '0', 'false'].map((value) => [value, 0] as const),
]);

function booleanRule(value: unknown): number {
  const found = BOOLEANS.get(typeof value === 'string' ? value.slice(0, 6).toLowerCase() : value);
  if (found === undefined) throw wrongKind(value, 'true, false, 1 or 0');
  return found;
}

const timeText = Buffer.alloc(64);

/** Leaves its result in `timeRead`. */
function readTimeValue(value: unknown, zone: Zone): void {
  if (typeof value === 'string') {
    const length = value.length < 48 ? timeText.write(value) : 0;
    if (readTime(timeText, 0, length, zone) !== length) {
      throw new Problem('it is not a real date of the form YYYY-MM-DD[ HH:MM[:SS[.ffffff]][Z or an offset]]');
    }
    if (timeRead.tooFine) throw new Problem('it is finer than a microsecond');
  } else if (isDate(value)) {
    if (Number.isNaN(value.getTime())) throw new Problem('it is an invalid Date');
    timeRead.wallMs = zone.wallClock(value.getTime());
    timeRead.micros = 0;
    timeRead.zoned = true;
  } else throw wrongKind(value, 'a Date or text');
  if (timeRead.wallMs < MIN_TIME_MS || timeRead.wallMs >= END_TIME_MS) {
    throw new Problem('it is outside the years 0000 to 9999');
  }
}

export function wallClockText(wallMs: number): string {
  return new Date(wallMs).toISOString().slice(0, 23).replace('T', ' ');
}

function dateTimeRule(value: unknown, zone: Zone): number | string {
  readTimeValue(value, zone);
  const { wallMs, micros } = timeRead;
  return micros === 0 ? wallMs : wallClockText(wallMs) + String(micros).padStart(3, '0');
}

function dateRule(value: unknown, zone: Zone): number {
  readTimeValue(value, zone);
  const { wallMs, micros, zoned } = timeRead;
  if (!zoned && (wallMs % DAY_MS !== 0 || micros !== 0)) throw new Problem('it has a time of day, which a DATE drops');
  return Math.floor(wallMs / DAY_MS);
}

export function textRule(value: unknown): string {
  if (typeof value === 'string') return value;
  if (value instanceof ExactNumber) return value.text;
  if (typeof value === 'bigint' || typeof value === 'boolean' || typeof value === 'number') return String(value);
  if (typeof value !== 'object') throw wrongKind(value, 'text');
  if (isUint8Array(value)) {
    if (!isUtf8(value)) throw new Problem('its bytes are not UTF-8');
    return Buffer.from(value.buffer, value.byteOffset, value.length).toString();
  }
  const json = asJson(() => stringifyJsonExact(value));
  // A Date, or another object that stands for a string.
  return json[0] === '"' ? JSON.parse(json) : json;
}

function charRule(value: unknown): string {
  const text = textRule(value);
  if (text.includes('\0')) throw new Problem('it holds a NUL, at which StarRocks ends a CHAR');
  return text;
}

/** StarRocks keeps integers of 64 bits, and makes a double of any other number. */
function checkJsonNumber(text: string): void {
  const fits = /^-?\d{1,20}$/.test(text) && BigInt(text) >= -(2n ** 63n) && BigInt(text) < 2n ** 64n;
  if (!fits && (/^-?\d+$/.test(text) || !survivesDouble(text))) {
    throw new Problem('it holds a number with more digits than a JSON column keeps: make that a string');
  }
}

function jsonRule(value: unknown): string | null {
  const text = asJson(() =>
    stringifyJsonExact(typeof value === 'string' ? parseJsonExact(value) : value, checkJsonNumber),
  );
  // A JSON load cannot tell JSON's null from SQL's, and the outcome must be the same in CSV.
  return text === 'null' ? null : text;
}

function binaryRule(value: unknown): Uint8Array {
  if (!isUint8Array(value)) throw wrongKind(value, 'a Buffer or Uint8Array (base64 in CSV and JSON text)');
  return value;
}

/** For a field that only feeds `columns` expressions, where the server casts text. */
export function scratchRule(zone: Zone): Rule {
  return (value) => {
    if (typeof value === 'boolean') return value ? '1' : '0';
    return isDate(value) ? wallClockText(dateTimeRule(value, zone) as number) : textRule(value);
  };
}

export function integerRange(type: ColumnType): [min: bigint, max: bigint] {
  if (type.kind !== 'integer') return [0n, 2n ** 64n - 1n];
  const half = 2n ** BigInt(type.bits - 1);
  return [-half, half - 1n];
}

export function isNested(type: ColumnType): boolean {
  return type.kind === 'array' || type.kind === 'map' || type.kind === 'struct';
}

/** For every type that is not nested. */
export function ruleOf(type: ColumnType, zone: Zone): Rule {
  switch (type.kind) {
    case 'boolean':
      return booleanRule;
    case 'integer':
    case 'bitmap':
      return integerRule(...integerRange(type));
    case 'float':
      return floatRule;
    case 'double':
    case 'percentile':
      return doubleRule;
    case 'decimal':
      return decimalRule(type.precision, type.scale);
    case 'date':
      return (value) => dateRule(value, zone);
    case 'datetime':
      return (value) => dateTimeRule(value, zone);
    case 'char':
      return charRule;
    case 'json':
      return jsonRule;
    case 'binary':
      return binaryRule;
    default:
      return textRule;
  }
}
