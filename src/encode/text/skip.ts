// Finding the bounds of values in bytes. Nothing here checks them.

export function skipSpace(u8: Uint8Array, from: number, end: number): number {
  let at = from;
  while (at < end && (u8[at] === 32 || u8[at] === 9 || u8[at] === 10 || u8[at] === 13)) at++;
  return at;
}

/** Passes over the JSON value at `from` without checking it. */
export function skipJsonValue(u8: Uint8Array, from: number, end: number): number {
  let depth = 0;
  for (let at = from; at < end; at++) {
    const byte = u8[at];
    if (byte === 34) {
      for (at++; at < end && u8[at] !== 34; at++) if (u8[at] === 92) at++;
      if (depth === 0) return Math.min(at + 1, end);
    } else if ((byte | 32) === 123) depth++;
    else if ((byte | 32) === 125) {
      if (depth <= 1) return at + depth;
      depth--;
    } else if (depth === 0 && (byte === 44 || byte <= 32)) return at;
  }
  return end;
}

/** Passes over the CSV field at `from` without checking it. */
export function skipCsvField(u8: Uint8Array, from: number, end: number, separator: number, quote: number): number {
  let at = from;
  while (at < end && u8[at] === quote) {
    for (at++; at < end && u8[at] !== quote; ) at++;
    at++;
  }
  while (at < end && u8[at] !== separator) at++;
  return Math.min(at, end);
}
