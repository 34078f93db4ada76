import type { Chunks } from './types.js';

export const LF = 0x0a;
const CR = 0x0d;

export function countLines(text: Buffer | string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at !== -1; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

/** Passes over up to `count` lines, and says how many of them lie beyond this chunk. */
export function afterLines(chunk: Buffer, count: number): { rest: Buffer; left: number } {
  let at = 0;
  for (let left = count; left > 0; left--) {
    at = chunk.indexOf(LF, at) + 1;
    if (at === 0) return { rest: chunk.subarray(chunk.length), left };
  }
  return { rest: chunk.subarray(at), left: 0 };
}

/** The text from the start of `line`, counted from 1. */
export async function* fromLine(chunks: Chunks, line: number): Chunks {
  let toSkip = line - 1;
  for await (const chunk of chunks) {
    const { rest, left } = afterLines(chunk, toSkip);
    toSkip = left;
    if (rest.length > 0) yield rest;
  }
}

/** True for files from old Macs, whose rows end with a lone CR and whose cells may hold an LF. */
export function endsLinesWithCr(head: Buffer): boolean {
  if (!head.includes(CR)) return false;
  const unquoted = head.toString('latin1').replace(/"[^"]*(?:"|$)/g, '');
  return unquoted.split('\r').length > 2 * unquoted.split('\n').length - 1 && !unquoted.includes('\r\r\n');
}

export async function* crToLf(chunks: Chunks): Chunks {
  for await (const chunk of chunks) yield Buffer.from(chunk.toString('latin1').replaceAll('\r', '\n'), 'latin1');
}
