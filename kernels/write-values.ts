// Each function writes text at `at` and returns its end. It may spoil up to 16 bytes past that end.
import { writeDouble as writeAnyDouble } from './host';

const ZEROS: u64 = 0x3030_3030_3030_3030;
const DAY_MS: i64 = 86_400_000;
/** From March of the year -400 to 1970. Counting from there puts leap days last and keeps every quotient positive. */
export const DAYS_BEFORE_1970 = 865_565;

/** The eight digits of a number below 10^8, one to a byte, the first in the lowest. */
function eightDigits(value: u32): u64 {
  const high = value / 10_000;
  const quads = u64(high) | (u64(value - high * 10_000) << 32);
  const hundreds = ((quads * 10_486) >> 20) & 0x0000_007f_0000_007f;
  const pairs = hundreds | ((quads - hundreds * 100) << 16);
  const tens = ((pairs * 103) >> 10) & 0x000f_000f_000f_000f;
  return tens | ((pairs - tens * 10) << 8);
}

function writeBelow1e8(at: i32, value: u32): i32 {
  if (value < 100) {
    const tens = (value * 103) >> 10;
    const isOneDigit = i32(value < 10);
    store<u16>(at, u16((tens | ((value - tens * 10) << 8) | 0x3030) >> (isOneDigit << 3)));
    return at + 2 - isOneDigit;
  }
  const digits = eightDigits(value);
  const zeros = i32(ctz(digits | (u64(1) << 56))) >> 3;
  store<u64>(at, (digits | ZEROS) >> u64(zeros << 3));
  return at + 8 - zeros;
}

function writeUnsigned(at: i32, value: u64): i32 {
  if (value < 100_000_000) return writeBelow1e8(at, u32(value));
  // 10^8 is 2^8 × 390,625, and a 32-bit division is the faster one.
  const high = value < u64(1) << 40 ? u64(u32(value >> 8) / 390_625) : value / 100_000_000;
  const end = writeBelow1e8(at, u32(high));
  store<u64>(end, eightDigits(u32(value - high * 100_000_000)) | ZEROS);
  return end + 8;
}

function writeSign(at: i32, value: i64): i32 {
  store<u8>(at, 45);
  return at + i32(value < 0);
}

export function writeInteger(at: i32, value: i64): i32 {
  return writeUnsigned(writeSign(at, value), abs(value));
}

/** Writes `value` / 10 ** `scale`, for a scale from 1 to 6. */
export function writeScaled(at: i32, value: i64, scale: i32): i32 {
  const start = writeSign(at, value);
  const size = u64(abs(value));
  const low = eightDigits(size < 100_000_000 ? u32(size) : u32(size % 100_000_000));
  let end = start + scale + 1;
  if (size >= 100_000_000) end = writeUnsigned(start, size);
  else {
    const zeros = i32(ctz(low | (u64(1) << u64(56 - 8 * scale)))) >> 3;
    store<u64>(start, (low | ZEROS) >> u64(zeros << 3));
    end = start + 8 - zeros;
  }
  store<u64>(end - scale, (((low | ZEROS) >> u64(64 - 8 * scale)) << 8) | 46);
  return end + 1;
}

export function writeDouble(at: i32, value: f64): i32 {
  // Most doubles have few digits, and the search for the shortest digits costs ten times as much as this.
  const micros = nearest(value * 1e6);
  if (micros / 1e6 !== value || abs(micros) >= 1e15 || reinterpret<i64>(value) === i64.MIN_VALUE) {
    return writeAnyDouble(value, at);
  }
  const size = u64(i64(abs(micros)));
  const whole = size / 1_000_000;
  const end = writeUnsigned(writeSign(at, i64(micros)), whole);
  const fraction = eightDigits(u32(size - whole * 1_000_000)) >> 8;
  store<u64>(end, fraction | (ZEROS - 2));
  return end + 8 - (i32(clz(fraction)) >> 3);
}

/** `digits` holds three pairs, as in `hhmmss`. Gives them as text with `mark` between. */
function threePairs(digits: u64, mark: u64): u64 {
  const spread = (digits & 0xffff) | ((digits & 0xffff_0000) << 8) | ((digits & 0xffff_0000_0000) << 16);
  return spread | 0x3030_0030_3000_3030 | (mark << 16) | (mark << 40);
}

export function writeDate(at: i32, daysSince1970: i32): i32 {
  // In quarter days, centuries and years have whole lengths.
  const quarters = u32(4 * (daysSince1970 + DAYS_BEFORE_1970) + 3);
  const century = quarters / 146_097;
  const inCentury = (quarters - century * 146_097) | 3;
  const years = inCentury / 1461;
  const dayOfYear = (inCentury - years * 1461) >> 2;
  const fromMarch = (5 * dayOfYear + 2) / 153;
  const day = dayOfYear - (153 * fromMarch + 2) / 5 + 1;
  const wraps = u32(fromMarch >= 10);
  const digits = eightDigits((century * 100 + years + wraps - 400) * 10_000 + (fromMarch + 3 - 12 * wraps) * 100 + day);
  store<u16>(at, u16(digits) | 0x3030);
  store<u64>(at, threePairs(digits >> 16, 45), 2);
  return at + 10;
}

// Rows that follow each other are mostly of one day, so its text is kept.
let lastMidnight: i64 = i64(1) << 62;
let lastDateHead: u64 = 0;
let lastDateTail: u32 = 0;

export function writeDateTime(at: i32, wallMs: i64): i32 {
  if (u64(wallMs - lastMidnight) >= u64(DAY_MS)) {
    const days = (wallMs + DAYS_BEFORE_1970 * DAY_MS) / DAY_MS - DAYS_BEFORE_1970;
    writeDate(at, i32(days));
    lastMidnight = days * DAY_MS;
    lastDateHead = load<u64>(at);
    lastDateTail = u32(load<u16>(at, 8)) | (32 << 16);
  }
  const inDay = u32(wallMs - lastMidnight);
  const seconds = inDay / 1000;
  const minutes = seconds / 60;
  const ms = inDay - seconds * 1000;
  store<u64>(at, lastDateHead);
  store<u32>(at, lastDateTail, 8);
  store<u64>(at, threePairs(eightDigits(seconds + minutes * 40 + (minutes / 60) * 4000) >> 16, 58), 11);
  if (ms === 0) return at + 19;
  const hundreds = (ms * 41) >> 12;
  const tens = (ms * 205) >> 11;
  store<u32>(at, (hundreds << 8) | ((tens - hundreds * 10) << 16) | ((ms - tens * 10) << 24) | 0x3030_302e, 19);
  return at + 23;
}

/** One bit for each byte that ends a plain run of a JSON string: a quote, a backslash, a control character. */
export function jsonSpecialBits(bytes: v128): i32 {
  const marks = v128.or(i8x16.eq(bytes, i8x16.splat(34)), i8x16.eq(bytes, i8x16.splat(92)));
  return i8x16.bitmask(v128.or(marks, i8x16.lt_u(bytes, i8x16.splat(32))));
}

export function copyBytes(at: i32, from: i32, length: i32): i32 {
  let index = 0;
  do {
    v128.store(at + index, v128.load(from + index));
    index += 16;
  } while (index < length);
  return at + length;
}

/** Returns -1 for text that plain CSV cannot carry. */
export function copyCsvText(at: i32, from: i32, length: i32, separators: v128, delimiters: v128): i32 {
  for (let index = 0; index < length; index += 16) {
    const bytes = v128.load(from + index);
    const found = i8x16.bitmask(v128.or(i8x16.eq(bytes, separators), i8x16.eq(bytes, delimiters)));
    if (found !== 0 && index + ctz(found) < length) return -1;
    v128.store(at + index, bytes);
  }
  const readsAsNull = i32(length === 2) & i32(load<u16>(from) === 0x4e5c);
  return readsAsNull ? -1 : at + length;
}

function writeEscape(at: i32, byte: i32): i32 {
  const letter = byte === 10 ? 110 : byte === 9 ? 116 : byte === 13 ? 114 : byte;
  store<u16>(at, u16(92 | (letter << 8)));
  if (letter >= 32) return at + 2;
  store<u32>(at, 0x3030_3075 | ((byte >> 4) << 24), 1);
  store<u8>(at, u8((byte & 15) + ((byte & 15) < 10 ? 48 : 87)), 5);
  return at + 6;
}

/** Writes the inside of a JSON string. */
export function copyJsonText(start: i32, from: i32, length: i32): i32 {
  let at = start;
  let index = 0;
  while (index < length) {
    const bytes = v128.load(from + index);
    const found = jsonSpecialBits(bytes);
    v128.store(at, bytes);
    if (found === 0 || index + ctz(found) >= length) {
      index += 16;
      at += 16;
    } else {
      at = writeEscape(at + ctz(found), load<u8>(from + index + ctz(found)));
      index += ctz(found) + 1;
    }
  }
  return at + length - index;
}
