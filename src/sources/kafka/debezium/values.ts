// Debezium's encodings of decimals, times and bytes, turned into values that the sink takes.
import { ExactNumber } from '../../../encode/json-text.js';
import { BadValue } from '../message.js';

export type Decode = (value: unknown) => unknown;

const NANOS_PER = { ms: 1_000_000n, us: 1000n, ns: 1n };
const NANOS_PER_SECOND = 1_000_000_000n;
const SECONDS_PER_DAY = 86_400n;
const MAX_SCALE = 1000;
/** Of 0000-01-01 and 10000-01-01. */
const FIRST_SECOND = -62_167_219_200n;
const END_SECOND = 253_402_300_800n;

export function isBase64(text: string): boolean {
  return text.length % 4 === 0 && /^[A-Za-z0-9+/]*={0,2}$/.test(text);
}

function decodeBase64(value: unknown): Buffer {
  if (typeof value !== 'string' || !isBase64(value)) throw new BadValue('the value is not base64');
  return Buffer.from(value, 'base64');
}

/** The text of a string, a number or a boolean. */
export function textOf(value: unknown): string {
  if (value instanceof ExactNumber) return value.text;
  if (typeof value === 'object') throw new BadValue('the value is an object or an array');
  return `${value}`;
}

function integerOf(value: unknown): bigint {
  const digits = textOf(value);
  if (!/^-?\d{1,20}$/.test(digits)) throw new BadValue('the value is not a whole number');
  return BigInt(digits);
}

function fractionOf(nanos: bigint): string {
  return nanos === 0n ? '' : `.${`${nanos}`.padStart(9, '0').replace(/(000)+$/, '')}`;
}

function calendarOf(seconds: bigint): string {
  if (seconds < FIRST_SECOND || seconds >= END_SECOND) throw new BadValue('the date is outside the years 0 to 9999');
  return new Date(Number(seconds) * 1000).toISOString().slice(0, 19).replace('T', ' ');
}

function date(days: unknown): string {
  return calendarOf(integerOf(days) * SECONDS_PER_DAY).slice(0, 10);
}

/** The source's wall-clock time, counted as if it were UTC. The text has no zone, so it is stored as it is. */
function timestamp(unit: bigint): Decode {
  return (value) => {
    const total = integerOf(value) * unit;
    const nanos = ((total % NANOS_PER_SECOND) + NANOS_PER_SECOND) % NANOS_PER_SECOND;
    return calendarOf((total - nanos) / NANOS_PER_SECOND) + fractionOf(nanos);
  };
}

/** MySQL's TIME can be negative, or longer than a day. */
function time(unit: bigint): Decode {
  return (value) => {
    const signed = integerOf(value) * unit;
    const total = signed < 0n ? -signed : signed;
    const seconds = total / NANOS_PER_SECOND;
    const clock = [seconds / 3600n, (seconds / 60n) % 60n, seconds % 60n].map((part) => `${part}`.padStart(2, '0'));
    return `${signed < 0n ? '-' : ''}${clock.join(':')}${fractionOf(total % NANOS_PER_SECOND)}`;
  };
}

/** The unscaled number in two's complement, or a plain number under the converter's `decimal.format=NUMERIC`. */
export function decimal(scale: number): Decode {
  return (value) => {
    if (typeof value !== 'string') return value;
    const bytes = decodeBase64(value);
    if (bytes.length === 0 || bytes.length > MAX_SCALE || !Number.isInteger(scale) || Math.abs(scale) > MAX_SCALE) {
      throw new BadValue('the value is not a decimal');
    }
    const unscaled = BigInt.asIntN(bytes.length * 8, BigInt(`0x${bytes.toString('hex')}`));
    if (scale <= 0) return `${unscaled * 10n ** BigInt(-scale)}`;
    const digits = `${unscaled < 0n ? -unscaled : unscaled}`.padStart(scale + 1, '0');
    return `${unscaled < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
  };
}

export function variableDecimal(struct: unknown): unknown {
  const { scale, value } = struct as { scale: number; value: unknown };
  if (typeof value !== 'string') throw new BadValue('the value is not a decimal');
  return decimal(scale)(value);
}

export const ENCODINGS = {
  date,
  'time-ms': time(NANOS_PER.ms),
  'time-us': time(NANOS_PER.us),
  'time-ns': time(NANOS_PER.ns),
  'timestamp-ms': timestamp(NANOS_PER.ms),
  'timestamp-us': timestamp(NANOS_PER.us),
  'timestamp-ns': timestamp(NANOS_PER.ns),
  text: (value: unknown): unknown => value,
} satisfies Record<string, Decode>;

/** By the names that users give to the encodings of messages without a schema. */
export function encodingNamed(name: string): Decode | undefined {
  const scale = /^decimal\((\d{1,2})\)$/.exec(name)?.[1];
  if (scale !== undefined) return decimal(Number(scale));
  return Object.hasOwn(ENCODINGS, name) ? ENCODINGS[name as keyof typeof ENCODINGS] : undefined;
}
