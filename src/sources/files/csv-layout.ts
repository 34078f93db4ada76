import type { ColumnNames } from './column-names.js';
import { type CsvRecord, type Dialect, isBlank, parseLines, toText } from './csv-records.js';
import { inputError, listNames } from './input-error.js';
import { afterLines, LF } from './lines.js';
import type { Head, ReadOptions } from './types.js';

const SEPARATORS = [',', '\t', ';', '|'];
/** The header is looked for in this many lines. */
const HEADER_SEARCH_LINES = 100;
const TRIMMED_PADDING = 32;

/** Where the table is in a CSV file, and how its fields are set off. */
export interface CsvLayout {
  dialect: Dialect;
  /** The name of each field. */
  names: string[];
  header: CsvRecord | undefined;
  firstDataLine: number;
  /** The whole records of the head, from `firstDataLine` on. */
  sample: CsvRecord[];
  notes: string[];
}

/** The top of the file, split at one separator. */
interface Reading {
  dialect: Dialect;
  records: CsvRecord[];
  /** The most common number of fields, and how many records have it. */
  width: number;
  votes: number;
}

function filled({ cells }: CsvRecord): number {
  return cells.filter((cell) => cell.trim() !== '').length;
}

function readWith(top: Buffer, dialect: Dialect, firstLine: number): Reading {
  const records = parseLines(top, dialect, firstLine).filter((record) => !isBlank(record));
  const votes = new Map<number, number>();
  for (const { cells } of records) votes.set(cells.length, (votes.get(cells.length) ?? 0) + 1);
  const [width, count] = [...votes].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0] ?? [0, 0];
  return { dialect, records, width, votes: width > 1 ? count : 0 };
}

/** The separator that gives the most rows one width. Decimal commas do so too, but not for the header. */
function mostRegular(readings: Reading[]): Reading {
  return readings.toSorted((a, b) => b.votes - a.votes || b.width - a.width)[0];
}

/** The first row of nothing but column names, else the row that names the most. */
function headerByNames(readings: Reading[], columns: ColumnNames): [Reading, CsvRecord] | undefined {
  let best: { found?: [Reading, CsvRecord]; matches: number } = { matches: 0 };
  for (const reading of readings) {
    for (const record of reading.records) {
      const matches = new Set(record.cells.flatMap((cell) => columns.find(toText(cell)) ?? [])).size;
      if (matches > Math.max(1, best.matches) && matches === record.cells.length) return [reading, record];
      // A row of data may hold a word that happens to be a column's name.
      const isData =
        matches * 2 <= filled(record) &&
        record.cells.some((cell) => looksLikeValue(cell) && columns.renamed(cell) !== undefined);
      if (matches > best.matches && !isData) best = { found: [reading, record], matches };
    }
  }
  return best.found;
}

/** With no table to go by: the first row that is as wide as most, and mostly filled. */
function headerByShape(readings: Reading[]): [Reading, CsvRecord] | undefined {
  const reading = mostRegular(readings);
  const header = reading.records.find((record) => looksLikeRow(record, reading.width));
  return header && !header.cells.some(looksLikeValue) ? [reading, header] : undefined;
}

function looksLikeRow(record: CsvRecord, width: number): boolean {
  return record.cells.length === width && filled(record) * 2 > width;
}

function looksLikeValue(cell: string): boolean {
  return /^[-+]?\d[\d.,:/ T-]*$/.test(cell.trim());
}

function findHeader(file: string, readings: Reading[], columns: ColumnNames | undefined): [Reading, CsvRecord] {
  const found = columns ? headerByNames(readings, columns) : headerByShape(readings);
  if (!found) {
    const wanted = columns
      ? ` that names a column of the table (${listNames(columns.targets.map((t) => t.name))})`
      : '';
    const nextStep = columns
      ? "Pass --no-header if the fields are in the table's order, --columns to name them, or --rename; or give the --separator."
      : 'Name the fields with --columns. A header that holds numbers must then be passed with --skip-lines.';
    throw inputError(file, undefined, `there is no header${wanted}.`, nextStep);
  }
  const [{ records }, header] = found;
  const above = records.find((record) => record.line < header.line && looksLikeRow(record, header.cells.length));
  if (!above) return found;
  const problem = `this looks like a row of data, but the header seems to be on line ${header.line}.`;
  const nextStep = `Pass --skip-lines ${header.line - 1} to start there, or --no-header or --columns if there is none.`;
  throw inputError(file, above.line, problem, nextStep);
}

/** A file whose names the user gave may have them as its header all the same. */
function givenHeader(readings: Reading[], names: string[], columns?: ColumnNames): [Reading, CsvRecord | undefined] {
  const fitting = readings.filter(({ width }) => width === names.length);
  const reading = mostRegular(fitting.length > 0 ? fitting : readings);
  const [first] = reading.records;
  const repeats = (cell: string, at: number): boolean =>
    names[at] === '-' ||
    toText(cell).trim().toLowerCase() === names[at]?.toLowerCase() ||
    (columns?.find(toText(cell)) ?? false) === columns?.find(names[at] ?? '');
  return [reading, first?.cells.every(repeats) ? first : undefined];
}

/** True when the header and every row near it have a space after each separator, or a quote, or nothing. */
function isPadded(records: CsvRecord[], dialect: Dialect): boolean {
  const [first] = records;
  if (!first || first.cells.length < 2) return false;
  const padded = ({ raw }: CsvRecord): boolean => {
    const fields = raw.replace(/"[^"]*"/g, '""').split(dialect.separator);
    return fields.slice(1).every((field) => /^(?: |""|[\r\n]*$)/.test(field));
  };
  return first.cells[1].startsWith(' ') && records.every(padded);
}

/** Undefined for a file with nothing in it. `columns` is absent when the table is yet to be inferred. */
export function detectLayout(head: Head, options: ReadOptions, columns?: ColumnNames): CsvLayout | undefined {
  const lines = head.whole ? head.bytes : head.bytes.subarray(0, head.bytes.lastIndexOf(LF) + 1);
  const linesFrom = (line: number): Buffer => afterLines(lines, line - 1).rest;
  const excelHint = /^"?sep=(.)"?\r?\n/i.exec(lines.toString('latin1', 0, 12))?.[1];
  const firstLine = 1 + (options.skipLines ?? (excelHint ? 1 : 0));
  const top = lines.subarray(0, lines.length - linesFrom(firstLine + HEADER_SEARCH_LINES).length);
  const separator = options.separator ?? (options.format === 'tsv' ? '\t' : excelHint);
  const readings = (separator ? [separator] : SEPARATORS).map((candidate) => {
    const dialect = { separator: candidate, quote: options.quote ?? '"', padding: 1 };
    return readWith(afterLines(top, firstLine - 1).rest, dialect, firstLine);
  });
  if (head.whole && linesFrom(firstLine).toString().trim() === '') return undefined;

  const tableOrder = columns?.targets.filter(({ expected }) => expected).map(({ name }) => name);
  const given = options.columns ?? (options.header === false ? (tableOrder ?? numbered(readings)) : undefined);
  const [reading, header] = given ? givenHeader(readings, given, columns) : findHeader(head.file, readings, columns);
  const start = header?.line ?? firstLine;
  const bare = { ...reading.dialect, padding: 0 };
  const padded = isPadded(readWith(afterLines(top, start - 1).rest, bare, start).records, bare);
  const dialect = { ...bare, padding: options.trim ? TRIMMED_PADDING : Number(padded) };
  const firstDataLine = start + (header?.lineCount ?? 0);
  const skipped =
    reading.records[0]?.line < start ? [`the header is on line ${start}; what is above it is left out`] : [];
  return {
    dialect,
    names: given ?? header!.cells.map((cell) => toText(cell).trim()),
    header,
    firstDataLine,
    sample: parseLines(linesFrom(firstDataLine), dialect, firstDataLine),
    notes: padded && !options.trim ? [...skipped, 'the space after each separator is left out'] : skipped,
  };
}

function numbered(readings: Reading[]): string[] {
  return Array.from({ length: mostRegular(readings).width }, (_, at) => `c${at + 1}`);
}
