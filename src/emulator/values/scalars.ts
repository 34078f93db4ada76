// Text to scalar, as the BE's converters do it, silent changes included. `undefined` means invalid.
import { parseDateTime } from './datetime.js';
import { parseJsonText } from './json.js';
import { printJson } from './print.js';
import {
  type Bytes,
  type DecimalType,
  INTEGER_BITS,
  type IntegerKind,
  isInteger,
  isString,
  MAX_STRING_BYTES,
  type StringType,
  type Type,
  type Value,
} from './types.js';

const INTEGER = /^[+-]?\d+$/;
const NUMBER = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/;

export function trimBlanks(text: Bytes): Bytes {
  let start = 0;
  let end = text.length;
  while (start < end && isBlank(text.charCodeAt(start))) start++;
  while (end > start && isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

function isBlank(code: number): boolean {
  return code === 32 || (code >= 9 && code <= 13);
}

export function fitInteger(value: bigint, kind: IntegerKind): bigint | undefined {
  return BigInt.asIntN(INTEGER_BITS[kind], value) === value ? value : undefined;
}

export function truncateToInteger(value: number, kind: IntegerKind): bigint | undefined {
  return Number.isFinite(value) ? fitInteger(BigInt(Math.trunc(value)), kind) : undefined;
}

export function fitString(text: Bytes, type: StringType): Bytes | undefined {
  return text.length <= Math.min(type.length, MAX_STRING_BYTES) ? text : undefined;
}

/** Digits are exact; anything else passes through a double. */
export function parseIntegerOrDouble(text: Bytes, kind: IntegerKind): bigint | undefined {
  if (INTEGER.test(text)) return fitInteger(BigInt(text), kind);
  return NUMBER.test(text) ? truncateToInteger(Number(text), kind) : undefined;
}

function parseInteger(text: Bytes, kind: IntegerKind): bigint | undefined {
  if (INTEGER_BITS[kind] < 64 || INTEGER.test(text)) return parseIntegerOrDouble(text, kind);
  const whole = parseDecimal(text, { kind: 'decimal', precision: 76, scale: 38 });
  return whole === undefined ? undefined : BigInt.asIntN(64, whole / 10n ** 38n);
}

export function parseFloating(text: Bytes, single: boolean): number | undefined {
  if (!NUMBER.test(text)) {
    if (/^[+-]?inf/i.test(text)) return text[0] === '-' ? -Infinity : Infinity;
    return /^[+-]?nan/i.test(text) ? Number.NaN : undefined;
  }
  const value = single ? Math.fround(Number(text)) : Number(text);
  const underflow = value === 0 && /^[^eE]*[1-9]/.test(text);
  return Number.isFinite(value) && !underflow ? value : undefined;
}

/** Rounds half away from zero. */
export function rescale(unscaled: bigint, from: number, to: number): bigint {
  if (to >= from) return to === from ? unscaled : unscaled * 10n ** BigInt(to - from);
  const divisor = 10n ** BigInt(from - to);
  return (unscaled + (unscaled < 0n ? -divisor : divisor) / 2n) / divisor;
}

function parseDecimal(text: Bytes, type: DecimalType): bigint | undefined {
  const match = NUMBER.exec(text);
  if (!match) return undefined;
  const [, sign, whole, fraction = '', exponentText = '0'] = match;
  const exponent = Number(exponentText);
  if (exponent < -128 || exponent > 127) return undefined;
  const digits = (whole + fraction).replace(/^0+/, '');
  if (digits === '') return 0n;
  const wholeDigits = digits.length - fraction.length + exponent;
  if (wholeDigits > type.precision - type.scale) return undefined;
  // Digits past the precision are cut before rounding: 12.345 is 12.35 in (10,2), but 12.34 in (4,2).
  const kept = digits.slice(0, type.precision);
  return rescale(BigInt(sign + kept), kept.length - wholeDigits, type.scale);
}

function parseBoolean(text: Bytes): bigint | undefined {
  if (NUMBER.test(text)) return Number(text) === 0 ? 0n : 1n;
  const word = text.toLowerCase();
  return word === 'true' ? 1n : word === 'false' ? 0n : undefined;
}

export function decodeBase64(text: Bytes): Bytes | undefined {
  const letters = text.replace(/[ \t\r\n]/g, '');
  const valid = /^[A-Za-z0-9+/]*={0,2}$/.test(letters) && letters.replace(/=+$/, '').length % 4 !== 1;
  return valid ? Buffer.from(letters, 'base64').toString('latin1') : undefined;
}

export function parseScalar(field: Bytes, type: Type): Value | undefined {
  if (isString(type)) return fitString(field, type);
  const text = trimBlanks(field);
  if (isInteger(type)) return parseInteger(text, type.kind);
  switch (type.kind) {
    case 'boolean':
      return parseBoolean(text);
    case 'float':
    case 'double':
      return parseFloating(text, type.kind === 'float');
    case 'decimal':
      return parseDecimal(text, type);
    case 'date':
      return parseDateTime(text)?.slice(0, 10);
    case 'datetime':
      return parseDateTime(text);
    case 'json': {
      // The server stores an empty field as a value of no type, which prints as nothing.
      if (field === '') return '';
      const json = parseJsonText(text);
      return json === undefined ? undefined : printJson(json);
    }
    default:
      return undefined;
  }
}
