// The lanes' byte loops, in AssemblyScript. `npm run build:kernels` compiles them into src/encode/kernels/binary.ts.
import * as abi from '../src/encode/kernels/abi';
import { RAW, TARGET_AT } from '../src/encode/row-layout';
import { encode } from './encode';
import { scan } from './scan';

export { encode, scan };

/**
 * Encodes the rows from `first` on for as long as they are plain upserts with its target, up to `maxRows` of them
 * and until the text passes `limit`. Returns the first row that it leaves, and fills RUN_ROWS and RUN_END.
 */
export function encodeRun(first: i32, to: i32, maxRows: i32, start: i32, limit: i32): i32 {
  const target = load<i32>(first, TARGET_AT) & (~0xff | RAW);
  const fieldCount = load<i32>(abi.ENCODE_PROGRAM + abi.FIELD_COUNT);
  let row = first;
  let at = start;
  let rows = 0;
  for (; row < to && rows < maxRows && at < limit && load<i32>(row, TARGET_AT) === target; rows++) {
    const isRaw = (target & RAW) !== 0;
    if (isRaw && (scan(row) !== fieldCount || load<i32>(abi.SPARE_ROW + TARGET_AT) !== 0)) break;
    const end = encode(isRaw ? abi.SPARE_ROW : row, at);
    if (end < 0) break;
    at = end;
    row += load<i32>(row);
  }
  store<i32>(abi.RUN_ROWS, rows);
  store<i32>(abi.RUN_END, at);
  return row;
}
