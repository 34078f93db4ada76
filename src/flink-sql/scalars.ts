import type { FlinkType } from './flink-type.js';

/** A value that its Flink type cannot hold. The message completes "the value ...", and never quotes it. */
export class BadValue extends Error {}

const NUMBER = /^([+-]?)(?=\.?\d)(\d{0,400})(?:\.(\d{0,400}))?(?:e([+-]?\d{1,3}))?$/i;
const TIMESTAMP = /^(\d{4})-(\d\d?)-(\d\d?)(?:[ T](\d\d?):(\d\d?)(?::(\d\d?)(?:\.(\d{1,9}))?)?)?$/;

/** The number times 10 to the `scale`, rounded half away from zero, and whether that took no rounding. */
function scaled(text: string, scale: number): { units: bigint; exact: boolean } {
  const parts = NUMBER.exec(text);
  if (!parts) throw new BadValue('is not a number');
  const [, sign, whole, fraction = '', exponent = '0'] = parts;
  const shift = scale + Number(exponent) - fraction.length;
  const digits = BigInt(whole + fraction) * 10n ** BigInt(Math.max(shift, 0));
  const divisor = 10n ** BigInt(Math.max(-shift, 0));
  const units = (digits + divisor / 2n) / divisor;
  return { units: sign === '-' ? -units : units, exact: digits % divisor === 0n };
}

function integer(text: string, bits: number): string {
  const { units, exact } = scaled(text, 0);
  if (!exact) throw new BadValue('is not a whole number');
  if (BigInt.asIntN(bits, units) !== units) throw new BadValue('is out of range');
  return String(units);
}

function decimal(text: string, precision: number, scale: number): string {
  const { units } = scaled(text, scale);
  const digits = String(units < 0n ? -units : units);
  if (digits.length > precision) throw new BadValue('is out of range');
  const padded = digits.padStart(scale + 1, '0');
  return `${units < 0n ? '-' : ''}${scale === 0 ? padded : `${padded.slice(0, -scale)}.${padded.slice(-scale)}`}`;
}

/** The shortest text that reads back as the nearest number that `round` can give. */
function floating(text: string, round: (value: number) => number): string {
  if (!NUMBER.test(text)) throw new BadValue('is not a number');
  const value = round(Number(text));
  if (!Number.isFinite(value)) throw new BadValue('is out of range');
  let digits = 1;
  while (round(Number(value.toPrecision(digits))) !== value) digits++;
  return String(Number(value.toPrecision(digits)));
}

/** Returns YYYY-MM-DDTHH:MM:SS, and the digits of the fraction. */
function dateAndTime(text: string): [string, string] {
  const parts = TIMESTAMP.exec(text);
  if (!parts) throw new BadValue('is not of the form YYYY-MM-DD HH:MM:SS.fffffffff');
  const [year, month, day, hour, minute, second] = parts.slice(1, 7).map((part = '') => part.padStart(2, '0'));
  const iso = `${year}-${month}-${day}T${hour}:${minute}:${second}`;
  if (!new Date(`${iso}Z`).toJSON()?.startsWith(iso)) throw new BadValue('is not in the calendar');
  return [iso, parts[7] ?? ''];
}

/** Spelt as the connector spells it, which shows inside JSON strings: no zero seconds, and digits in threes. */
function timestamp(text: string, precision: number): string {
  const [iso, digits] = dateAndTime(text);
  const fraction = digits
    .slice(0, precision)
    .padEnd(9, '0')
    .replace(/(000)+$/, '');
  return fraction ? `${iso}.${fraction}` : iso.replace(/:00$/, '');
}

function binary(hex: string, length: number): string {
  if (!/^([\da-f]{2})*$/i.test(hex)) throw new BadValue('is not pairs of hexadecimal digits');
  if (hex.length > length * 2) throw new BadValue('is too long');
  return hex.padEnd(length * 2, '0');
}

/** What Flink makes of `text` as a value of `type`, as text again. Where Flink would wrap or cut it, this throws. */
export function scalarText(text: string, type: FlinkType): string {
  switch (type.kind) {
    case 'boolean':
      if (!/^(true|false)$/i.test(text.trim())) throw new BadValue('is neither TRUE nor FALSE');
      return text.trim().toLowerCase();
    case 'integer':
      return integer(text.trim(), type.bits);
    case 'decimal':
      return decimal(text.trim(), type.precision, type.scale);
    case 'float':
    case 'double':
      return floating(text.trim(), type.kind === 'float' ? Math.fround : Number);
    case 'date':
      return dateAndTime(text.trim())[0].slice(0, 10);
    case 'timestamp':
      return timestamp(text.trim(), type.precision);
    case 'binary':
      return binary(text, type.length);
    case 'char':
    case 'varchar': {
      const characters = type.length === Number.POSITIVE_INFINITY ? 0 : [...text].length;
      if (characters > type.length) throw new BadValue('is too long');
      return type.kind === 'char' ? text + ' '.repeat(type.length - characters) : text;
    }
    default:
      throw new Error(`${type.name} is not a scalar type.`);
  }
}
