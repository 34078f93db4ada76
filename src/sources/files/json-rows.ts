import { isUtf8 } from 'node:buffer';
import { parseJsonExact } from '../../encode/json-text.js';
import { rowTooLong } from './input-error.js';
import { JsonItems } from './json-items.js';
import { afterLines, fromLine, LF } from './lines.js';
import type { Chunks, Head, ReadContext, ReadOptions } from './types.js';

export type JsonRow = Record<string, unknown>;

/** How the rows of a JSON file are set apart. */
export interface JsonLayout {
  unit: 'line' | 'item';
  /** The objects of the head, with their lines. */
  sample: { line: number; row: JsonRow }[];
  /** The rows one a line, from the line or item `first` on. */
  rows(text: Chunks, first: number, onItems: ReadContext['onItems']): Chunks;
  firstRow: number;
}

/** Undefined for anything but a well-formed object. The engine says what is wrong with those. */
export function parseRow(bytes: Buffer): JsonRow | undefined {
  try {
    const value = isUtf8(bytes) ? parseJsonExact(bytes.toString()) : undefined;
    return /^\s*\{/.test(bytes.toString('latin1', 0, 1024)) ? (value as JsonRow | undefined) : undefined;
  } catch {
    return undefined;
  }
}

function splitLines(bytes: Buffer): { lines: Buffer[]; rest: Buffer } {
  const lines = [];
  let start = 0;
  for (let end = bytes.indexOf(LF); end !== -1; end = bytes.indexOf(LF, start)) {
    lines.push(bytes.subarray(start, end));
    start = end + 1;
  }
  return { lines, rest: bytes.subarray(start) };
}

/** Whole lines, a chunk's worth at a time. */
export async function* wholeLines(
  chunks: Chunks,
  file: string,
  first: number,
  maxRowBytes: number,
): AsyncIterable<Buffer[]> {
  let line = first;
  let held: Buffer = Buffer.alloc(0);
  for await (const chunk of chunks) {
    const { lines, rest } = splitLines(Buffer.concat([held, chunk]));
    yield lines;
    line += lines.length;
    held = rest;
    if (held.length > maxRowBytes) throw rowTooLong(file, line, maxRowBytes);
  }
  if (held.length > 0) yield [held];
}

function sampleOf(lines: Buffer[], lineOf: (at: number) => number): JsonLayout['sample'] {
  return lines.flatMap((bytes, at) => {
    const row = parseRow(bytes);
    return row ? [{ line: lineOf(at), row }] : [];
  });
}

export function detectJsonLayout({ file, bytes, whole }: Head, options: ReadOptions): JsonLayout {
  const firstLine = 1 + (options.skipLines ?? 0);
  const top = afterLines(bytes, firstLine - 1).rest;
  const { lines, rest } = splitLines(top);
  if (whole) lines.push(rest);
  const text = top.toString('latin1');
  // In NDJSON, lines start with { and end with }, whatever is wrong with one of them.
  const spansLines = /^\s*\{/.test(text) && lines.length > 0 && !/^\{.*\}\s*$/m.test(text);
  const severalOnFirstLine = /^\s*\{.*\}\s*,\s*$/m.test(text.slice(0, text.indexOf('\n'))) && !parseRow(lines[0]);
  if (options.format === 'ndjson' || !(/^\s*\[/.test(text) || spansLines || severalOnFirstLine)) {
    return { unit: 'line', firstRow: firstLine, sample: sampleOf(lines, (at) => firstLine + at), rows: fromLine };
  }

  const splitter = (): JsonItems => new JsonItems(file, options.maxRowBytes, firstLine);
  async function* itemsOf(chunks: Chunks, onItems: ReadContext['onItems']): Chunks {
    const items = splitter();
    let next = 1;
    for await (const chunk of fromLine(chunks, firstLine)) {
      const found = items.push(chunk);
      onItems(next, found.lines);
      next += found.lines.length;
      yield found.bytes;
    }
    items.end();
  }
  const items = splitter().push(top);
  return {
    unit: 'item',
    firstRow: 1,
    sample: sampleOf(splitLines(items.bytes).lines, (at) => items.lines[at]),
    rows: (chunks, first, onItems) => fromLine(itemsOf(chunks, onItems), first),
  };
}
