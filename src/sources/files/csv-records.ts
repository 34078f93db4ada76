import { type Options, Parser } from 'csv-parse';
import { parse } from 'csv-parse/sync';
import { ignore } from '../../util/promises.js';
import { rowTooLong, unclosedQuote } from './input-error.js';
import { countLines } from './lines.js';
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

export function toText(cell: string): string {
  return /[\x80-\xff]/.test(cell) ? Buffer.from(cell, 'latin1').toString() : cell;
}

export function toCell(text: string): string {
  return /[^\0-\x7f]/.test(text) ? Buffer.from(text).toString('latin1') : text;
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

/** Collects records with their line numbers. csv-parse's own count takes a quoted CRLF for two lines. */
class Collector {
  readonly records: CsvRecord[] = [];
  readonly options: Options;

  constructor(
    dialect: Dialect,
    public line: number,
  ) {
    const collect = (found: unknown): null => {
      const { record: cells, raw } = found as { record: string[]; raw: string };
      const lineCount = cells.reduce((count, cell) => count + countLines(cell), 1);
      this.records.push({ line: this.line, lineCount, cells, raw });
      this.line += lineCount;
      return null;
    };
    this.options = { ...parserOptions(dialect), raw: true, on_record: collect };
  }
}

/** The records of a head, up to an unclosed quote. */
export function parseHead(bytes: Buffer, dialect: Dialect, firstLine: number): CsvRecord[] {
  const collector = new Collector(dialect, firstLine);
  try {
    parse(bytes, collector.options);
  } catch {
    // The quote may close beyond the head. If it does not, the load says so.
  }
  return collector.records;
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
  const collector = new Collector(source.dialect, source.firstLine);
  const parser = new Parser(collector.options).on('error', ignore).resume();
  // Counted here, because csv-parse's own limit lets a row of nothing but separators grow without end.
  let bytesInRow = 0;
  for await (const chunk of chunks) {
    await new Promise<void>((done, fail) => parser.write(chunk, (error) => (error ? fail(error) : done())));
    bytesInRow = collector.records.length > 0 ? 0 : bytesInRow + chunk.length;
    if (bytesInRow > source.maxRowBytes) throw rowTooLong(source.file, collector.line, source.maxRowBytes);
    yield collector.records.splice(0);
  }
  const failure = await new Promise((done) => parser.end(done));
  yield collector.records;
  if (failure) throw unclosedQuote(source.file, collector.line);
}
