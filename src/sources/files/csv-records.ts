import { type Options, parse } from 'csv-parse/sync';
import { rowTooLong, unclosedQuote } from './input-error.js';
import { afterLines, countLines, LF } from './lines.js';
import type { Chunks } from './types.js';

export interface Dialect {
  separator: string;
  quote: string | false;
  /** How many spaces after a separator belong to it. */
  padding: number;
}

/**
 * Cells hold one character per byte (Latin-1), so bytes that are not UTF-8 reach the engine as they are and are
 * rejected there. Decoding would replace them silently.
 */
export interface CsvRecord {
  line: number;
  /** How many lines the record takes. */
  lineCount: number;
  cells: string[];
  raw: string;
}

export function escapeRegExp(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|-]/g, '\\$&');
}

export function toText(cell: string): string {
  return /[\x80-\xff]/.test(cell) ? Buffer.from(cell, 'latin1').toString() : cell;
}

export function toCell(text: string): string {
  return /[^\0-\x7f]/.test(text) ? Buffer.from(text).toString('latin1') : text;
}

/** `trim` would also take the byte A0 off the end of a UTF-8 character. */
export function trimSpaces(cell: string): string {
  let end = cell.length;
  while (cell[end - 1] === ' ' || cell[end - 1] === '\t') end--;
  return cell.slice(0, end).replace(/^[ \t]+/, '');
}

export function isBlank({ cells }: CsvRecord): boolean {
  return cells.every((cell) => cell.trim() === '');
}

/** csv-parse's own trimming is not used: under Latin-1 it takes bytes off UTF-8 characters. */
function parserOptions({ separator, quote, padding }: Dialect): Options {
  return {
    encoding: 'latin1',
    delimiter: Array.from({ length: padding + 1 }, (_, at) => Buffer.from(separator + ' '.repeat(padding - at))),
    record_delimiter: ['\r\n', '\n'],
    quote,
    escape: quote,
    relax_quotes: true,
    relax_column_count: true,
  };
}

/** Text without a quote needs no parser, and splitting it is several times as fast. */
function splitRecords(text: string, { separator, padding }: Dialect, firstLine: number): CsvRecord[] {
  const between = padding === 0 ? separator : new RegExp(`${escapeRegExp(separator)} {0,${padding}}`);
  const lines = text.split(/\r?\n/);
  if (lines.at(-1) === '') lines.pop();
  return lines.map((raw, at) => ({ line: firstLine + at, lineCount: 1, cells: raw.split(between), raw }));
}

/** The records of whole lines, up to a quote that they do not close. */
export function parseLines(bytes: Buffer, dialect: Dialect, firstLine: number): CsvRecord[] {
  if (!dialect.quote || !bytes.includes(dialect.quote))
    return splitRecords(bytes.toString('latin1'), dialect, firstLine);
  const records: CsvRecord[] = [];
  // Counted here, because csv-parse takes a quoted CRLF for two lines.
  let line = firstLine;
  const collect = (found: unknown): null => {
    const { record: cells, raw } = found as { record: string[]; raw: string };
    const lineCount = cells.reduce((count, cell) => count + countLines(cell), 1);
    records.push({ line, lineCount, cells, raw });
    line += lineCount;
    return null;
  };
  try {
    parse(bytes, { ...parserOptions(dialect), raw: true, on_record: collect });
  } catch (error) {
    if ((error as { code?: string }).code !== 'CSV_QUOTE_NOT_CLOSED') throw error;
  }
  return records;
}

/** Which cells of a record were in quotes. */
export function quotedCells(record: CsvRecord, dialect: Dialect): boolean[] {
  const options: Options = { ...parserOptions(dialect), cast: (_, { quoting }) => quoting };
  return parse(Buffer.from(record.raw.replace(/\r$/, ''), 'latin1'), options)[0] as unknown as boolean[];
}

/** The records of a stream, a chunk's worth at a time. */
export async function* parseRecords(
  chunks: Chunks,
  source: { file: string; dialect: Dialect; firstLine: number; maxRowBytes: number },
): AsyncIterable<CsvRecord[]> {
  const { file, dialect, maxRowBytes } = source;
  let line = source.firstLine;
  let held: Buffer = Buffer.alloc(0);
  const take = (end: number): CsvRecord[] => {
    const records = parseLines(held.subarray(0, end), dialect, line);
    const lineCount = records.reduce((count, record) => count + record.lineCount, 0);
    held = afterLines(held, lineCount).rest;
    line += lineCount;
    return records;
  };
  let retryAtBytes = 0;
  for await (const chunk of chunks) {
    held = Buffer.concat([held, chunk]);
    if (held.length <= retryAtBytes) continue;
    yield take(held.lastIndexOf(LF) + 1);
    if (held.length > maxRowBytes) throw rowTooLong(file, line, maxRowBytes);
    // An unfinished row is parsed again only once it has doubled, so that a long one costs linear time.
    retryAtBytes = Math.min(2 * held.length, maxRowBytes);
  }
  yield take(held.length);
  if (held.length > 0) throw unclosedQuote(file, line);
}
