// Fills the spare row from a raw row, with slots that point into the raw text. UNUSUAL is no verdict on a row:
// the general parser then decides about it.
import * as abi from '../src/encode/kernels/abi';
import { HASH_AT, RAW_LENGTH_AT, RAW_TEXT_AT, TAGS_AT, TARGET_AT, UNSET } from '../src/encode/row-layout';
import { judgeName, readAny } from './host';
import { countDigits, has, readScalar, setNull, setText, tagOf } from './read-values';
import { jsonSpecialBits } from './write-values';

const PROGRAM = abi.SCAN_PROGRAM;
const FIRST_STEP = PROGRAM + abi.STEPS;

function stepsEnd(): i32 {
  return FIRST_STEP + load<i32>(PROGRAM + abi.STEP_COUNT) * abi.STEP_BYTES;
}

function startsWithLabel(at: i32, step: i32): bool {
  const label = PROGRAM + load<i32>(step, abi.LABEL_AT);
  const length = load<i32>(step, abi.LABEL_LENGTH);
  let same = 0;
  let matched = 0;
  do {
    matched = ctz(~i8x16.bitmask(i8x16.eq(v128.load(at + same), v128.load(label + same))));
    same += matched;
  } while (matched === 16 && same < length);
  return same >= length;
}

/** Finds a byte, or gives a place past `end`. */
function findByte(from: i32, end: i32, byte: i32): i32 {
  const wanted = i8x16.splat(i8(byte));
  for (let at = from; at <= end; at += 16) {
    const found = i8x16.bitmask(i8x16.eq(v128.load(at), wanted));
    if (found !== 0) return at + ctz(found);
  }
  return end + 1;
}

/** Reads up to `closer`, and returns its place or -1. */
function readCsvValue(step: i32, from: i32, end: i32, closer: i32): i32 {
  const kind = load<i32>(step, abi.KIND);
  if (kind === abi.VARCHAR) {
    const stop = findByte(from, end, closer);
    return stop <= end && stop - from <= load<i32>(step, abi.SIZE) ? setText(step, from, stop) : -1;
  }
  if (kind > abi.DATETIME) return -1;
  if (i32(load<u8>(from)) === closer) return setNull(step, from);
  const stop = readScalar(step, kind, from);
  return stop >= 0 && i32(load<u8>(stop)) === closer ? stop : -1;
}

/** Returns the place of the separator after the field, or -1. */
function readCsvField(step: i32, from: i32, end: i32, separator: i32): i32 {
  const first = i32(load<u8>(from));
  if (first === load<i32>(PROGRAM + abi.MARK)) {
    const stop = readCsvValue(step, from + 1, end, first);
    if (stop >= 0 && i32(load<u8>(stop, 1)) === separator) return stop + 1;
  } else {
    const isNull = first === i32(load<u8>(PROGRAM + load<i32>(step, abi.LABEL_AT))) && startsWithLabel(from, step);
    const stop = isNull
      ? setNull(step, from + load<i32>(step, abi.LABEL_LENGTH) - 1)
      : readCsvValue(step, from, end, separator);
    if (stop >= 0) return stop;
  }
  return readAny(load<i32>(step, abi.FIELD), from, end);
}

function scanCsv(from: i32, end: i32): i32 {
  const separator = load<i32>(PROGRAM + abi.SEPARATOR);
  // With this, the last field ends like the others.
  store<u8>(end, u8(separator));
  let at = from;
  let result = 0;
  for (let step = FIRST_STEP, last = stepsEnd(); step < last; step += abi.STEP_BYTES) {
    const field = load<i32>(step, abi.FIELD);
    if (at > end) return abi.UNUSUAL;
    if (field >= 0) {
      at = readCsvField(step, at, end, separator);
      result++;
    } else if (field === abi.OP_COLUMN) {
      const op = u32(load<u8>(at++)) - 48;
      if (op > 1 || i32(load<u8>(at)) !== separator) return abi.UNUSUAL;
      result += op * abi.IS_DELETE;
    } else
      at = i32(load<u8>(at)) === load<i32>(PROGRAM + abi.MARK) ? readAny(field, at, end) : findByte(at, end, separator);
    if (at++ < 0) return abi.UNUSUAL;
  }
  return at === end + 1 ? result : abi.UNUSUAL;
}

function skipSpace(from: i32): i32 {
  let at = from;
  while (load<u8>(at) <= 32 && ((u64(0x1_0000_2600) >> load<u8>(at)) & 1) !== 0) at++;
  return at;
}

/** The closing quote of a string that starts at `from` and has no escapes, or -1. */
function plainStringEnd(from: i32): i32 {
  if (load<u8>(from) !== 34) return -1;
  let at = from + 1;
  let found = jsonSpecialBits(v128.load(at));
  while (found === 0) {
    at += 16;
    found = jsonSpecialBits(v128.load(at));
  }
  at += ctz(found);
  return load<u8>(at) === 34 ? at : -1;
}

/** JSON has no such numbers. */
function hasLeadingZero(from: i32): bool {
  const first = from + i32(load<u8>(from) === 45);
  return load<u8>(first) === 48 && u32(load<u8>(first, 1)) - 48 <= 9;
}

function endsValue(at: i32): bool {
  return load<u8>(at) === 44 || load<u8>(at) === 125;
}

// Where a value ends decides where the next starts, so these branch, which the processor can guess ahead, in places
// where arithmetic would make it wait.
function readJsonValue(step: i32, from: i32, end: i32): i32 {
  const kind = load<i32>(step, abi.KIND);
  if (load<u8>(from) === 34) {
    if (kind === abi.VARCHAR) {
      const stop = plainStringEnd(from);
      if (stop >= 0 && stop - from - 1 <= load<i32>(step, abi.SIZE)) return setText(step, from + 1, stop) + 1;
    } else if (kind <= abi.DATETIME) {
      const stop = readScalar(step, kind, from + 1);
      if (stop >= 0 && load<u8>(stop) === 34) return stop + 1;
    }
  } else if (load<u32>(from) === 0x6c6c_756e) {
    if (setNull(step, 0) === 0) return from + 4;
  } else if (kind <= abi.DOUBLE && !hasLeadingZero(from)) {
    const stop = readScalar(step, kind, from);
    if (stop >= 0 && endsValue(stop)) return stop;
  }
  return readAny(load<i32>(step, abi.FIELD), from, end);
}

function skipJsonValue(from: i32, end: i32): i32 {
  const stop = plainStringEnd(from);
  if (stop >= 0) return stop + 1;
  const digits = countDigits(from);
  return digits > 0 && !hasLeadingZero(from) && endsValue(from + digits)
    ? from + digits
    : readAny(abi.SKIP_COLUMN, from, end);
}

/** Tries the members from `expected` on, so a row in the program's order never tries a wrong one. Gives 0 for none. */
function findMember(at: i32, expected: i32, last: i32): i32 {
  for (let step = expected; step < last; step += abi.STEP_BYTES) if (startsWithLabel(at, step)) return step;
  for (let step = FIRST_STEP; step < expected; step += abi.STEP_BYTES) if (startsWithLabel(at, step)) return step;
  return 0;
}

function fillAbsent(last: i32): i32 {
  let filled = 0;
  for (let step = FIRST_STEP; step < last; step += abi.STEP_BYTES) {
    if (!has(step, abi.NULL_WHEN_ABSENT) || i32(load<u8>(tagOf(step))) !== UNSET) continue;
    setNull(step, 0);
    filled++;
  }
  return filled;
}

function scanJson(from: i32, end: i32): i32 {
  // No name, number or string runs over a NUL.
  store<u8>(end, 0);
  const last = stepsEnd();
  let at = skipSpace(from);
  let expected = FIRST_STEP;
  let found = 0;
  let op = -1;
  let traits = 0;
  if (load<u8>(at) !== 123) return abi.UNUSUAL;
  do {
    at = skipSpace(at + 1);
    const step = findMember(at, expected, last);
    if (step === 0) {
      const nameEnd = plainStringEnd(at);
      const verdict = nameEnd < 0 || load<u8>(nameEnd, 1) !== 58 ? -1 : judgeName(at + 1, nameEnd);
      if (verdict < 0) return abi.UNUSUAL;
      traits |= verdict;
      at = skipJsonValue(skipSpace(nameEnd + 2), end);
    } else {
      const field = load<i32>(step, abi.FIELD);
      expected = step + abi.STEP_BYTES;
      traits |= load<i32>(step, abi.TRAITS);
      at = skipSpace(at + load<i32>(step, abi.LABEL_LENGTH));
      if (field >= 0) {
        at = i32(load<u8>(tagOf(step))) === UNSET ? readJsonValue(step, at, end) : -1;
        found++;
      } else if (field === abi.SKIP_COLUMN) at = skipJsonValue(at, end);
      else {
        if (op >= 0) return abi.UNUSUAL;
        op = i32(load<u8>(at++)) - 48;
        if (u32(op) > 1) return abi.UNUSUAL;
      }
    }
    if (at < 0) return abi.UNUSUAL;
    at = skipSpace(at);
  } while (load<u8>(at) === 44);
  if (load<u8>(at) !== 125 || skipSpace(at + 1) !== end || found === 0) return abi.UNUSUAL;
  if (found < load<i32>(PROGRAM + abi.FIELD_COUNT)) {
    if (traits & abi.SUSPECT) return abi.UNUSUAL;
    found += fillAbsent(last);
  }
  return op === 1 ? found + abi.IS_DELETE : found;
}

export function scan(raw: i32): i32 {
  const from = raw + RAW_TEXT_AT;
  const end = from + load<i32>(raw, RAW_LENGTH_AT);
  store<i32>(abi.SPARE_ROW + HASH_AT, load<i32>(raw, HASH_AT));
  store<i32>(abi.SPARE_ROW + TARGET_AT, 0);
  // The row's size says where the next text of `readAny` goes.
  store<i32>(abi.SPARE_ROW, load<i32>(PROGRAM + abi.SLOTS_AT) + 8 * load<i32>(PROGRAM + abi.FIELD_COUNT));
  for (let index = 0, count = load<i32>(PROGRAM + abi.FIELD_COUNT); index < count; index += 16) {
    v128.store(abi.SPARE_ROW + TAGS_AT + index, i8x16.splat(i8(UNSET)));
  }
  return load<i32>(PROGRAM + abi.IS_JSON) ? scanJson(from, end) : scanCsv(from, end);
}
