// Readers of the usual spellings. Each returns where its value ends, or -1 for any other spelling, valid or not.
// They store what the rules of src/encode/values.ts give for the same text, or the text itself where the server reads
// the same value from it. A byte that no value holds follows every row, so they need no other bound.
import * as abi from '../src/encode/kernels/abi';
import { NULL, NUMBER, TAGS_AT, TEXT } from '../src/encode/row-layout';
import { wallClock } from './host';
import { DAYS_BEFORE_1970 } from './write-values';

const MAX_SAFE_INTEGER: u64 = 9_007_199_254_740_991;
const DAY_MS = 86_400_000.0;

export function tagOf(step: i32): i32 {
  return abi.SPARE_ROW + TAGS_AT + load<i32>(step, abi.FIELD);
}

function slotOf(step: i32): i32 {
  return abi.SPARE_ROW + load<i32>(abi.SCAN_PROGRAM + abi.SLOTS_AT) + 8 * load<i32>(step, abi.FIELD);
}

export function has(step: i32, trait: i32): bool {
  return (load<i32>(step, abi.TRAITS) & trait) !== 0;
}

export function setText(step: i32, from: i32, end: i32): i32 {
  store<u8>(tagOf(step), TEXT);
  store<i32>(slotOf(step), from - abi.SPARE_ROW);
  store<i32>(slotOf(step), end - from, 4);
  return end;
}

export function setNull(step: i32, end: i32): i32 {
  store<u8>(tagOf(step), NULL);
  return has(step, abi.TAKES_NULL) ? end : -1;
}

function setNumber(step: i32, value: f64, end: i32): i32 {
  store<u8>(tagOf(step), NUMBER);
  store<f64>(slotOf(step), value);
  return value >= load<f64>(step, abi.MIN) && value <= load<f64>(step, abi.MAX) ? end : -1;
}

function digitAt(at: i32): u32 {
  return u32(load<u8>(at)) - 48;
}

/** How many digits stand at `at`, up to 16. */
export function countDigits(at: i32): i32 {
  return ctz(~i8x16.bitmask(i8x16.lt_u(i8x16.sub(v128.load(at), i8x16.splat(48)), i8x16.splat(10))));
}

/** The value of 1 to 8 digits. */
function shortValue(at: i32, count: i32): u64 {
  const digits = (load<u64>(at) << u64(64 - 8 * count)) & 0x0f0f_0f0f_0f0f_0f0f;
  const pairs = ((digits * 2561) >> 8) & 0x00ff_00ff_00ff_00ff;
  const quads = ((pairs * 6_553_601) >> 16) & 0x0000_ffff_0000_ffff;
  return (quads * 42_949_672_960_001) >> 32;
}

/** The value of 1 to 16 digits. */
function digitsValue(at: i32, count: i32): u64 {
  if (count <= 8) return shortValue(at, count);
  return shortValue(at, count - 8) * 100_000_000 + shortValue(at + count - 8, 8);
}

function powerOfTen(exponent: i32): u64 {
  let power: u64 = 1;
  for (let left = exponent; left > 0; left--) power *= 10;
  return power;
}

/** Beyond 2^53, an integer's canonical form is its digits. */
function readLongInteger(step: i32, from: i32, first: i32): i32 {
  const more = countDigits(first + 16);
  if (more > 3 || digitAt(first) === 0 || !has(step, abi.LONG_DIGITS)) return -1;
  const value =
    more === 0 ? digitsValue(first, 16) : digitsValue(first, 16) * powerOfTen(more) + digitsValue(first + 16, more);
  if (value <= MAX_SAFE_INTEGER) return setNumber(step, first === from ? f64(value) : -f64(value), first + 16);
  return value <= u64(i64.MAX_VALUE) ? setText(step, from, first + 16 + more) : -1;
}

function readNumber(step: i32, kind: i32, from: i32): i32 {
  let first = from;
  let whole = countDigits(first);
  if (whole === 0 && load<u8>(from) === 45) whole = countDigits(++first);
  if (whole === 0) return -1;
  if (whole === 16) return kind === abi.INTEGER ? readLongInteger(step, from, first) : -1;
  let end = first + whole;
  let fraction = 0;
  if (kind !== abi.INTEGER && load<u8>(end) === 46) {
    fraction = countDigits(end + 1);
    if (fraction === 0) return -1;
    if (fraction === 16) fraction += countDigits(end + 17);
    end += 1 + fraction;
  }
  const isPlain = whole <= load<i32>(step, abi.WHOLE_DIGITS) && fraction <= load<i32>(step, abi.FRACTION_DIGITS);
  if (isPlain) return setText(step, from, end);
  if (whole + fraction > 15) return -1;
  let value = digitsValue(first, whole);
  if (fraction > 0) value = value * powerOfTen(fraction) + digitsValue(end - fraction, fraction);
  if (value === 0 && first !== from) return -1;
  let number = f64(i64(value));
  if (kind === abi.DOUBLE) number /= f64(i64(powerOfTen(fraction)));
  else if (kind === abi.DECIMAL) {
    if (fraction > load<i32>(step, abi.SIZE)) return -1;
    number *= f64(i64(powerOfTen(load<i32>(step, abi.SIZE) - fraction)));
  }
  return setNumber(step, first === from ? number : -number, end);
}

function readBoolean(step: i32, from: i32): i32 {
  const word = load<u32>(from);
  const isTrue = i32(word === 0x6575_7274);
  const isFalse = i32(word === 0x736c_6166) & i32(load<u8>(from, 4) === 101);
  if (isTrue | isFalse) return setNumber(step, f64(isTrue), from + 4 + isFalse);
  return setNumber(step, f64(digitAt(from)), from + 1);
}

function pairAt(at: i32): i32 {
  return digitAt(at) * 10 + digitAt(at + 1);
}

/** Whether the eight bytes at `at` are three pairs of digits with `mark` between them. */
function hasThreePairs(at: i32, mark: u64): bool {
  const rest = load<u64>(at) ^ (0x3030_0030_3000_3030 | (mark << 16) | (mark << 40));
  return (((rest + 0x0606_0006_0600_0606) | rest) & 0xf0f0_fff0_f0ff_f0f0) === 0;
}

/** Days since 1970 of the `YYYY-MM-DD` at `from`, or NaN. */
function readDays(from: i32): f64 {
  if (digitAt(from) > 9 || digitAt(from + 1) > 9 || !hasThreePairs(from + 2, 45)) return f64.NaN;
  const year = pairAt(from) * 100 + pairAt(from + 2);
  const month = pairAt(from + 5);
  const day = pairAt(from + 8);
  if (u32(month - 1) > 11 || day === 0) return f64.NaN;
  if (day > 28) {
    const isLeap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
    if (day > (month === 2 ? 28 + i32(isLeap) : 30 + ((month + (month >> 3)) & 1))) return f64.NaN;
  }
  const years = u32(year + 400 - i32(month < 3));
  const dayOfYear = u32(153 * (month < 3 ? month + 9 : month - 3) + 2) / 5 + day - 1;
  return f64(i32(years * 365 + years / 4 - years / 100 + years / 400 + dayOfYear) - DAYS_BEFORE_1970);
}

/** Reads `YYYY-MM-DD HH:MM:SS[.ffffff][Z]`, with a space or a T. */
function readDateTime(step: i32, from: i32): i32 {
  const between = load<u8>(from, 10);
  const days = readDays(from);
  if (Number.isNaN(days) || (between !== 32 && between !== 84) || !hasThreePairs(from + 11, 58)) return -1;
  const hour = pairAt(from + 11);
  const minute = pairAt(from + 14);
  const second = pairAt(from + 17);
  if (hour > 23 || minute > 59 || second > 59) return -1;
  const digits = load<u8>(from, 19) === 46 ? countDigits(from + 20) : 0;
  const end = digits === 0 ? from + 19 : from + 20 + digits;
  const offset = load<f64>(abi.SCAN_PROGRAM + abi.ZONE_OFFSET);
  const isZoned = load<u8>(end) === 90;
  if (digits > 6) return -1;
  if (load<i32>(step, abi.WHOLE_DIGITS) !== 0 && (!isZoned || offset === 0))
    return setText(step, from, end) + i32(isZoned);
  const micros = digits === 0 ? 0 : i32(shortValue(from + 20, digits) * powerOfTen(6 - digits));
  if (micros % 1000 !== 0) return -1;
  const ms = ((hour * 60 + minute) * 60 + second) * 1000 + micros / 1000;
  const wallMs = days * DAY_MS + f64(ms);
  if (!isZoned) return setNumber(step, wallMs, end);
  return setNumber(step, Number.isNaN(offset) ? wallClock(wallMs) : wallMs + offset, end + 1);
}

/** For the kinds up to DATETIME. */
export function readScalar(step: i32, kind: i32, from: i32): i32 {
  if (kind === abi.BOOLEAN) return readBoolean(step, from);
  if (kind <= abi.DOUBLE) return readNumber(step, kind, from);
  return kind === abi.DATE ? setNumber(step, readDays(from), from + 10) : readDateTime(step, from);
}
