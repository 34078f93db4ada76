import { type Bytes, FULL, REJECTED } from './slots.js';

/** Up to here a loop beats the call into Node. */
const SHORT_TEXT = 64;
export const HALF_SURROGATE = 'it holds half of a surrogate pair, which UTF-8 cannot carry';

/** Writes `text` as UTF-8. Returns its end, FULL, or REJECTED for half of a surrogate pair. */
export function putText(u8: Bytes, text: string, at: number, limit: number): number {
  const { length } = text;
  if (length <= SHORT_TEXT && at + length <= limit) {
    let bits = 0;
    for (let index = 0; index < length; index++) {
      const unit = text.charCodeAt(index);
      bits |= unit;
      u8[at + index] = unit;
    }
    if (bits < 128) return at + length;
  }
  return putLongText(u8, text, at, limit);
}

function putLongText(u8: Bytes, text: string, at: number, limit: number): number {
  if (at + 3 * text.length > limit && at + Buffer.byteLength(text) > limit) return FULL;
  const written = u8.utf8Write(text, at, limit - at);
  return written === text.length || text.isWellFormed() ? at + written : REJECTED;
}

/** The top bit of a byte is set if that byte of `word` is 0, and maybe if an earlier one is. */
export function zeroBytes(word: number): number {
  return (word - 0x01010101) & ~word & 0x80808080;
}

/** Likewise for the bytes that end a plain run of a JSON string: a quote, a backslash, a control character. */
export function jsonSpecialBytes(word: number): number {
  return zeroBytes(word ^ 0x22222222) | zeroBytes(word ^ 0x5c5c5c5c) | ((word - 0x20202020) & ~word & 0x80808080);
}

export function repeated(byte: number): number {
  return Math.imul(byte, 0x01010101);
}

// The functions below copy a word at a time. They read, and spoil, up to 3 bytes past the end.

export function copyBytes(source: DataView, from: number, length: number, out: DataView, at: number): number {
  for (let index = 0; index < length; index += 4) out.setInt32(at + index, source.getInt32(from + index, true), true);
  return at + length;
}

/** Returns the end, or -1 for text that plain CSV cannot carry. Both separators come `repeated`. */
export function copyCsvText(
  source: DataView,
  from: number,
  length: number,
  out: DataView,
  at: number,
  separators: number,
  delimiters: number,
): number {
  let found = 0;
  let index = 0;
  for (; index + 4 <= length; index += 4) {
    const word = source.getInt32(from + index, true);
    found |= zeroBytes(word ^ separators) | zeroBytes(word ^ delimiters);
    out.setInt32(at + index, word, true);
  }
  const word = source.getInt32(from + index, true);
  found |= (zeroBytes(word ^ separators) | zeroBytes(word ^ delimiters)) & ((1 << ((length & 3) << 3)) - 1);
  out.setInt32(at + index, word, true);
  const readsAsNull = length === 2 && (word & 0xffff) === 0x4e5c;
  return found !== 0 || readsAsNull ? -1 : at + length;
}

/** Writes the inside of a JSON string. */
export function copyJsonText(source: DataView, from: number, length: number, out: DataView, at: number): number {
  let found = 0;
  let index = 0;
  for (; index + 4 <= length; index += 4) {
    const word = source.getInt32(from + index, true);
    found |= jsonSpecialBytes(word);
    out.setInt32(at + index, word, true);
  }
  const word = source.getInt32(from + index, true);
  found |= jsonSpecialBytes(word) & ((1 << ((length & 3) << 3)) - 1);
  out.setInt32(at + index, word, true);
  return found === 0 ? at + length : escapeJsonText(source, from, length, out, at);
}

const ESCAPES = Array.from({ length: 93 }, (_, byte) => JSON.stringify(String.fromCharCode(byte)).slice(1, -1));

function escapeJsonText(source: DataView, from: number, length: number, out: DataView, at: number): number {
  let end = at;
  for (let index = 0; index < length; index++) {
    const byte = source.getUint8(from + index);
    if (byte >= 32 && byte !== 34 && byte !== 92) out.setUint8(end++, byte);
    else for (let unit = 0; unit < ESCAPES[byte].length; unit++) out.setUint8(end++, ESCAPES[byte].charCodeAt(unit));
  }
  return end;
}
