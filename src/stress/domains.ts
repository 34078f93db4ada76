import type { ColumnType } from '../schema/column-type.js';

/** The values that a column may take, by number. */
export interface Domain {
  size: number;
  at(index: number): unknown;
  /** Only where the values are distinct, as a key needs: the number of a value in the server's text. */
  indexOf?(text: string): number;
}

/** Below 2 ** 53, so that every index is exact. */
export const MAX_DOMAIN_SIZE = 1e15;
const DAY_MS = 86_400_000;

/** A decimal number as a count of 10 ** -scale, or undefined if it is not one. */
export function toUnits(text: string, scale: number): bigint | undefined {
  const parts = /^(-?\d+)(?:\.(\d+))?$/.exec(text);
  const fraction = (parts?.[2] ?? '').replace(/0+$/, '');
  return parts && fraction.length <= scale ? BigInt(parts[1] + fraction.padEnd(scale, '0')) : undefined;
}

function fromUnits(units: bigint, scale: number): string {
  const digits = (units < 0n ? -units : units).toString().padStart(scale + 1, '0');
  return (units < 0n ? '-' : '') + (scale === 0 ? digits : `${digits.slice(0, -scale)}.${digits.slice(-scale)}`);
}

/** Numbers where a double holds them exactly and prints them without an exponent, and text elsewhere. */
export function numberDomain(min: bigint, max: bigint, scale: number): Domain {
  const limit = BigInt(MAX_DOMAIN_SIZE);
  const step = (max - min) / limit + 1n;
  const size = Number((max - min) / step) + 1;
  const indexOf = (text: string): number => {
    const offset = (toUnits(text, scale) ?? min - step) - min;
    return offset % step === 0n ? Number(offset / step) : -1;
  };
  if (step > 1n || max >= limit || min <= -limit || scale > 6) {
    return { size, indexOf, at: (index) => fromUnits(min + BigInt(index) * step, scale) };
  }
  const [first, divisor] = [Number(min), 10 ** scale];
  return { size, indexOf, at: scale === 0 ? (index) => first + index : (index) => (first + index) / divisor };
}

/** The smallest and the greatest value of an integer or DECIMAL type, in units of its scale. */
export function numberLimits(type: ColumnType & { kind: 'integer' | 'decimal' }): [bigint, bigint, number] {
  if (type.kind === 'integer') return [-(2n ** BigInt(type.bits - 1)), 2n ** BigInt(type.bits - 1) - 1n, 0];
  const max = 10n ** BigInt(type.precision) - 1n;
  return [-max, max, type.scale];
}

/** Reads a date or a time without a zone as if it were in UTC. NaN if it is neither. */
export function wallClockMs(text: string): number {
  const parts = /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d(?::\d\d(?:\.\d{1,3})?)?)0*)?$/.exec(text);
  const ms = parts ? Date.parse(`${parts[1]}T${parts[2] ?? '00:00'}Z`) : Number.NaN;
  // Date.parse moves 30 February into March.
  return parts && !Number.isNaN(ms) && new Date(ms).toISOString().startsWith(parts[1]) ? ms : Number.NaN;
}

export function listDomain(values: readonly unknown[]): Domain {
  return { size: values.length, at: (index) => values[index] };
}

export function timeDomain(fromMs: number, toMs: number, unit: 'day' | 'second' | 'ms', asText: boolean): Domain {
  const stepMs = { day: DAY_MS, second: 1000, ms: 1 }[unit];
  const size = Math.floor((toMs - fromMs) / stepMs) + 1;
  const indexOf = (text: string): number => (wallClockMs(text) - fromMs) / stepMs;
  const dateAt = (index: number): Date => new Date(fromMs + index * stepMs);
  if (unit !== 'day' && !asText) return { size, indexOf, at: dateAt };
  const length = { day: 10, second: 19, ms: 23 }[unit];
  const at = (index: number): string => dateAt(index).toISOString().slice(0, length).replace('T', ' ');
  // toISOString costs more than all the rest of a row.
  if (size <= 4096) return { ...listDomain(Array.from({ length: size }, (_, index) => at(index))), indexOf };
  return { size, indexOf, at };
}

export function patternDomain(prefix: string, digits: number, suffix: string): Domain {
  return {
    size: 10 ** digits,
    at: (index) => prefix + index + suffix,
    indexOf: (text) => Number(text.slice(prefix.length, text.length - suffix.length)),
  };
}

/** Distinct text of one length. */
export function codeDomain(bytes: number, maxSize: number): Domain {
  return {
    size: Math.min(36 ** bytes, maxSize),
    at: (index) => index.toString(36).padStart(bytes, '0'),
    indexOf: (text) => Number.parseInt(text, 36),
  };
}
