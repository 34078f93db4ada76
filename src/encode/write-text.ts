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
