import { invalidOption } from '../../errors.js';
import type { ColumnSchema } from '../../types.js';
import { suggest } from '../../util/nearest.js';
import { ignore } from '../../util/promises.js';
import { ColumnNames, foldName } from './column-names.js';
import { ColumnProfile } from './column-profile.js';
import { detectLayout } from './csv-layout.js';
import { type CsvRecord, parseRecords, toText } from './csv-records.js';
import { DEFAULT_NULL_TEXT } from './csv-rewrite.js';
import { inputError } from './input-error.js';
import type { Input } from './inputs.js';
import { detectJsonLayout, parseRow, wholeLines } from './json-rows.js';
import { fromLine } from './lines.js';
import { patternsOf } from './row-screen.js';
import { isJson, openText } from './text-file.js';
import type { Chunks, Head, ReadOptions } from './types.js';

const MAX_COLUMNS = 1000;

/** The columns of all files together, in the order in which they first appear. */
class Profiles {
  readonly columns = new Map<string, { name: string; profile: ColumnProfile }>();
  private readonly byField = new Map<string, ColumnProfile | undefined>();
  private readonly names: ColumnNames;

  constructor(options: ReadOptions) {
    this.names = new ColumnNames([], options.rename);
  }

  /** Undefined for a field that makes no column. */
  of(file: string, field: string): ColumnProfile | undefined {
    if (!this.byField.has(field)) this.byField.set(field, this.add(this.names.renamed(field) ?? ''));
    if (this.byField.size <= MAX_COLUMNS) return this.byField.get(field);
    throw inputError(
      file,
      undefined,
      `it has more than ${MAX_COLUMNS} different fields.`,
      'Create the table yourself.',
    );
  }

  private add(given: string): ColumnProfile | undefined {
    const key = foldName(given);
    if (key === '' || given === '__op') return undefined;
    const name = given
      .replace(/[^\p{L}\p{N}\p{M}_]+/gu, ' ')
      .trim()
      .replaceAll(' ', '_');
    if (!this.columns.has(key)) this.columns.set(key, { name, profile: new ColumnProfile() });
    return this.columns.get(key)!.profile;
  }
}

async function scanCsv(head: Head, text: Chunks, options: ReadOptions, profiles: Profiles): Promise<void> {
  const layout = detectLayout(head, options);
  if (!layout) return;
  const { file } = head;
  const { dialect, firstDataLine: firstLine } = layout;
  const fields = layout.names.map((name) => profiles.of(file, name));
  if (new Set(fields.filter(Boolean)).size < fields.filter(Boolean).length) {
    const nextStep = 'Tell them apart with --rename, or with --columns and --skip-lines.';
    throw inputError(file, layout.header?.line, 'two fields would make one column.', nextStep);
  }
  const patterns = patternsOf(layout, options);
  const [header, totals] = [patterns?.header, patterns?.totals].map(
    (line) => new RegExp(`^${line ?? '(?!)'}\\s*$`, 'i'),
  );
  const add = ({ cells }: CsvRecord): void => {
    for (const [at, profile] of fields.entries()) {
      const value = toText(cells[at] ?? '');
      if (value !== (options.nullText ?? DEFAULT_NULL_TEXT)) profile?.addText(value);
    }
  };
  // The last row waits, since totals there would make every column text.
  let last: CsvRecord | undefined;
  const source = { file, dialect, firstLine, maxRowBytes: options.maxRowBytes };
  for await (const records of parseRecords(fromLine(text, firstLine), source)) {
    for (const record of records) {
      const width = record.cells.findLastIndex((cell) => cell.trim() !== '') + 1;
      const fits = width > 0 && width <= fields.length && record.cells.length > fields.findLastIndex(Boolean);
      if (!fits || header.test(record.raw)) continue;
      if (last) add(last);
      last = record;
    }
  }
  if (last && !totals.test(last.raw)) add(last);
}

async function scanJson(head: Head, text: Chunks, options: ReadOptions, profiles: Profiles): Promise<void> {
  const { rows, firstRow } = detectJsonLayout(head, options);
  for await (const lines of wholeLines(rows(text, firstRow, ignore), head.file, firstRow, options.maxRowBytes)) {
    for (const line of lines) {
      for (const [key, value] of Object.entries(parseRow(line) ?? {})) {
        profiles.of(head.file, key)?.addJson(value === options.nullText ? null : value);
      }
    }
  }
}

/**
 * The columns that hold the files. Every row is read: from a sample, a later key would be left out and a later
 * decimal rounded, with no error.
 */
export async function inferColumns(
  inputs: readonly Input[],
  options: ReadOptions,
  onBytes: (count: number) => void,
): Promise<ColumnSchema[]> {
  const profiles = new Profiles(options);
  for (const input of inputs) {
    const { file, head } = await openText(input, options);
    await (isJson(head, options) ? scanJson : scanCsv)(head, file.text(onBytes), options, profiles);
  }
  const columns = [...profiles.columns.values()].map(({ name, profile }) => ({ name, type: profile.type }));
  if (columns.length > 0) return columns;
  throw inputError(inputs[0].name, undefined, 'there are no fields to make a table from.', 'Check the file.');
}

/** The inferred columns that `--primary-key` names. */
export function keyColumns(columns: readonly ColumnSchema[], given: readonly string[]): string[] {
  return given.map((name) => {
    const column = columns.find((candidate) => foldName(candidate.name) === foldName(name));
    if (column) return column.name;
    const names = columns.map((candidate) => candidate.name);
    throw invalidOption(`--primary-key names "${name}", which is not in the files.`, suggest(name, names));
  });
}
