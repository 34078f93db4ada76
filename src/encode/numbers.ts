import { ExactNumber } from './json-text.js';
import { Problem, wrongKind } from './problem.js';

/** Below it, a double gives back the digits that it was made from. */
export const EXACT_DIGITS_LIMIT = 1e15;
const MAX_NUMBER_CHARS = 1100;
const PLAIN_DECIMAL = /^-?\d+(?:\.\d+)?$/;
const DECIMAL_TEXT = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,4}))?$/i;

/** The value is `digits` × 10 ** `exponent`; `digits` has no zero at either end. */
interface Digits {
  sign: '-' | '';
  digits: string;
  exponent: number;
}

function digitsOf(value: unknown): Digits {
  const numeric = typeof value === 'number' || typeof value === 'bigint' || typeof value === 'string';
  const text = value instanceof ExactNumber ? value.text : numeric ? String(value) : '';
  const parts = text.length <= MAX_NUMBER_CHARS && DECIMAL_TEXT.exec(text);
  if (!parts) throw wrongKind(value, 'a finite number');
  const [, sign, whole, fraction = '', exponent = '0'] = parts;
  const all = (whole + fraction).replace(/^0+/, '');
  const digits = all.replace(/0+$/, '');
  if (digits === '') return { sign: '', digits, exponent: 0 };
  const dropped = all.length - digits.length;
  return { sign: sign === '-' ? '-' : '', digits, exponent: Number(exponent) - fraction.length + dropped };
}

/** Whether `text` reads back as the same number once it has been a double. */
export function survivesDouble(text: string): boolean {
  if (!Number.isFinite(Number(text))) return false;
  const before = digitsOf(text);
  const after = digitsOf(Number(text));
  return before.digits === after.digits && before.exponent === after.exponent;
}

function toBigInt(value: unknown): bigint {
  if (typeof value === 'bigint') return value;
  if (typeof value === 'number' && Number.isInteger(value)) {
    throw new Problem('the number is beyond 2^53 and may have lost digits: give a bigint or text');
  }
  if (typeof value === 'string' && value.length <= MAX_NUMBER_CHARS && /^[+-]?\d+$/.test(value)) return BigInt(value);
  if (value instanceof ExactNumber) {
    const { sign, digits, exponent } = digitsOf(value);
    if (exponent >= 0) return BigInt(`${sign}0${digits}${'0'.repeat(Math.min(exponent, 40))}`);
  }
  throw wrongKind(value, 'an integer');
}

/** A safe integer stays a number; a larger one becomes its digits. */
export function integerRule(min: bigint, max: bigint): (value: unknown) => number | string {
  const low = Number(min);
  const high = Number(max);
  return (value) => {
    const short = typeof value === 'string' && value.length < 16 && /^-?\d+$/.test(value) ? Number(value) : value;
    if (Number.isSafeInteger(short) && (short as number) >= low && (short as number) <= high) {
      return (short as number) || 0;
    }
    const big = Number.isSafeInteger(short) ? BigInt(short as number) : toBigInt(value);
    if (big < min || big > max) throw new Problem(`it is outside the range from ${min} to ${max}`);
    return Number.isSafeInteger(Number(big)) ? Number(big) : String(big);
  };
}

/** A DECIMAL in a slot is an integer: the value × 10 ** this. */
export function slotScale(scale: number): number {
  return Math.min(scale, 6);
}

/** The size that a DECIMAL in a slot stays below. */
export function slotLimit({ precision, scale }: { precision: number; scale: number }): number {
  return Math.min(Number(`1e${precision - scale + slotScale(scale)}`), EXACT_DIGITS_LIMIT);
}

/** The text of `unscaled` / 10 ** `scale`. */
export function withPoint(unscaled: number | bigint, scale: number): string {
  if (scale === 0) return String(unscaled);
  const digits = String(unscaled < 0 ? -unscaled : unscaled).padStart(scale + 1, '0');
  return `${unscaled < 0 ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

/** Gives the scaled integer of a slot where that holds the value, else its text. */
export function decimalRule(precision: number, scale: number): (value: unknown) => number | string {
  const tooLarge = new Problem(`it has more than ${precision - scale} digits before the point`);
  const unscaled = 10n ** BigInt(scale - slotScale(scale));
  const unit = 10 ** slotScale(scale);
  const limit = slotLimit({ precision, scale });
  return (value) => {
    // Database drivers give decimals as text. Up to 15 digits, a double stands for them exactly.
    if (typeof value === 'string' && value.length < 16 && PLAIN_DECIMAL.test(value)) {
      const scaled = Math.round(Number(value) * unit);
      if (scaled / unit === Number(value) && Math.abs(scaled) < limit) return scaled || 0;
    }
    const { sign, digits, exponent } = digitsOf(value);
    const kept = digits.length + exponent + scale;
    if (digits === '' || kept < 0) return 0;
    if (kept > precision) throw tooLarge;
    const rounded = BigInt(digits.slice(0, kept).padEnd(kept, '0')) + (digits[kept] >= '5' ? 1n : 0n);

    if (String(rounded).length > precision) throw tooLarge;
    const small = Number(rounded / unscaled);
    if (rounded % unscaled === 0n && small < EXACT_DIGITS_LIMIT) return sign && small ? -small : small;
    return withPoint(sign ? -rounded : rounded, scale);
  };
}

const LOSES_DIGITS = new Problem('it is an integer that the type cannot hold exactly');
const OUT_OF_RANGE = new Problem("it is too large or too near zero for the column's type");

export function doubleRule(value: unknown): number {
  if (Number.isFinite(value)) return value as number;
  const { sign, digits, exponent } = digitsOf(value);
  const text = `${sign}0${digits}e${exponent}`;
  const number = Number(text);
  if (!Number.isFinite(number) || (number === 0 && digits !== '')) throw OUT_OF_RANGE;
  const whole = exponent >= 0 && !Number.isSafeInteger(number);
  if (whole && !survivesDouble(text) && BigInt(number) !== toBigInt(new ExactNumber(text))) throw LOSES_DIGITS;
  return number;
}

/** A fraction goes to the nearest FLOAT, as in any language. An integer must read back as it was given. */
export function floatRule(value: unknown): number {
  const number = doubleRule(value);
  const float = Math.fround(number);
  if (!Number.isFinite(float) || (float === 0 && number !== 0)) throw OUT_OF_RANGE;
  if (float !== number && Number.isSafeInteger(number) && Number(float.toPrecision(7)) !== number) throw LOSES_DIGITS;
  return number;
}
