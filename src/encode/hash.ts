/** A key's hash is `finishHash` over its canonical values, mixed in one by one from 0. */

export function mixNumber(hash: number, value: number): number {
  const mixed = Math.imul(hash ^ value, 0x9e3779b1);
  return (mixed ^ (mixed >>> 15)) + ((value / 0x1_0000_0000) | 0);
}

/** One UTF-16 code unit, which for ASCII is one byte. */
export function mixUnit(hash: number, unit: number): number {
  return Math.imul(hash ^ unit, 0x01000193);
}

export function mixValue(hash: number, value: unknown): number {
  if (typeof value === 'number') return mixNumber(hash, value);
  if (typeof value !== 'string') return hash;
  let mixed = hash;
  for (let at = 0; at < value.length; at++) mixed = mixUnit(mixed, value.charCodeAt(at));
  return mixed;
}

export function finishHash(hash: number): number {
  const mixed = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
}

export function laneOf(hash: number, lanes: number): number {
  return ((hash >>> 16) * lanes) >>> 16;
}
