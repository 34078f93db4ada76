import * as abi from '../src/encode/kernels/abi';
import { ABSENT, DELETE, NUMBER, TAGS_AT, TARGET_AT, TEXT } from '../src/encode/row-layout';
import { writeBinary } from './host';
import {
  copyBytes,
  copyCsvText,
  copyJsonText,
  writeDate,
  writeDateTime,
  writeDouble,
  writeInteger,
  writeScaled,
} from './write-values';

const PROGRAM = abi.ENCODE_PROGRAM;
const FIRST_STEP = PROGRAM + abi.STEPS;

function writeNumber(at: i32, step: i32, value: f64): i32 {
  const kind = load<i32>(step, abi.KIND);
  if (kind === abi.DOUBLE) return writeDouble(at, value);
  const whole = i64(value);
  if (kind === abi.INTEGER) return writeInteger(at, whole);
  if (kind === abi.BOOLEAN) {
    store<u8>(at, u8(48 + whole));
    return at + 1;
  }
  if (kind === abi.DATETIME) return writeDateTime(at, whole);
  if (kind === abi.DATE) return writeDate(at, i32(whole));
  const scale = load<i32>(step, abi.SIZE);
  return scale === 0 ? writeInteger(at, whole) : writeScaled(at, whole, scale);
}

function opDigit(row: i32): u8 {
  return u8(48 + (load<i32>(row, TARGET_AT) & DELETE));
}

/** Every field is followed by a separator, and the row's end takes the place of the last one. */
function encodeCsv(row: i32, start: i32): i32 {
  const separator = load<u8>(PROGRAM + abi.SEPARATOR);
  const separators = v128.load8_splat(PROGRAM + abi.SEPARATOR);
  const delimiters = v128.load8_splat(PROGRAM + abi.MARK);
  const count = load<i32>(PROGRAM + abi.FIELD_COUNT);
  let slot = row + load<i32>(PROGRAM + abi.SLOTS_AT);
  let at = start;
  for (let index = 0, step = FIRST_STEP; index < count; index++, slot += 8, step += abi.STEP_BYTES) {
    const tag = i32(load<u8>(row + index, TAGS_AT));
    if (tag === NUMBER) at = writeNumber(at, step, load<f64>(slot));
    else if (tag === TEXT) {
      const from = row + load<i32>(slot);
      if (load<i32>(step, abi.KIND) === abi.BINARY) at = writeBinary(from, load<i32>(slot, 4), at, 0);
      else at = copyCsvText(at, from, load<i32>(slot, 4), separators, delimiters);
      if (at < 0) return -1;
    } else if (tag === ABSENT) continue;
    else {
      store<u16>(at, 0x4e5c);
      at += 2;
    }
    store<u8>(at++, separator);
  }
  if (load<i32>(PROGRAM + abi.HAS_OP)) {
    store<u8>(at, opDigit(row));
    at += 2;
  }
  // The server passes over an empty line.
  if (at <= start + 1) return -1;
  store<u8>(at - 1, load<u8>(PROGRAM + abi.MARK));
  return at;
}

/** Every member comes after a comma, and the opening brace takes the place of the first one. */
function encodeJson(row: i32, start: i32): i32 {
  const count = load<i32>(PROGRAM + abi.FIELD_COUNT);
  let slot = row + load<i32>(PROGRAM + abi.SLOTS_AT);
  let at = start;
  for (let index = 0, step = FIRST_STEP; index < count; index++, slot += 8, step += abi.STEP_BYTES) {
    const tag = i32(load<u8>(row + index, TAGS_AT));
    if (tag === ABSENT) continue;
    at = copyBytes(at, PROGRAM + load<i32>(step, abi.LABEL_AT), load<i32>(step, abi.LABEL_LENGTH));
    store<u8>(at, 34);
    if (tag === NUMBER) {
      const quotes = load<i32>(step, abi.TRAITS) & abi.QUOTED;
      at = writeNumber(at + quotes, step, load<f64>(slot));
      store<u8>(at, 34);
      at += quotes;
    } else if (tag !== TEXT) {
      store<u32>(at, 0x6c6c_756e);
      at += 4;
    } else {
      const kind = load<i32>(step, abi.KIND);
      const from = row + load<i32>(slot);
      const length = load<i32>(slot, 4);
      if (kind === abi.JSON_TEXT) at = copyBytes(at, from, length);
      else {
        at = kind === abi.BINARY ? writeBinary(from, length, at + 1, 1) : copyJsonText(at + 1, from, length);
        store<u8>(at++, 34);
      }
    }
  }
  if (load<i32>(PROGRAM + abi.HAS_OP)) {
    // ,"__op":
    store<u64>(at, 0x3a22_706f_5f5f_222c);
    store<u8>(at, opDigit(row), 8);
    at += 9;
  }
  store<u8>(start, 123);
  store<u16>(at, 0x0a7d);
  return at + 2;
}

/** Writes the packed row at `row` as text at `start`. Returns its end, or -1 if CSV cannot carry it. */
export function encode(row: i32, start: i32): i32 {
  return load<i32>(PROGRAM + abi.IS_JSON) ? encodeJson(row, start) : encodeCsv(row, start);
}
