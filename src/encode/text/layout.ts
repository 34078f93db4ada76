import { invalidCall } from '../../errors.js';
import type { TextOptions } from '../../types.js';
import { suggest } from '../../util/nearest.js';
import { OP_COLUMN, SKIP_COLUMN } from '../kernels/abi.js';
import type { TablePlan } from '../plan.js';

export interface CsvLayout {
  format: 'csv';
  /** For each place in a row: the index of a field, SKIP_COLUMN or OP_COLUMN. */
  columns: number[];
  separator: string;
  quote: string | undefined;
  escape: string | undefined;
  trim: boolean;
  nullText: string;
  /** Rows were cut from a stream at line ends, and not handed over one by one. */
  lines: boolean;
}

/** How one text input maps to a table's fields. Plain data. */
export type TextLayout = CsvLayout | { format: 'json' };

const OPTION_NAMES = ['format', 'columns', 'separator', 'quote', 'nullText', 'skipLines', 'source', 'firstLine'];

function refuse(problem: string, nextStep: string = 'Correct the text options.'): never {
  throw invalidCall(problem, nextStep);
}

function resolveColumns(plan: TablePlan, names: readonly (string | null)[]): number[] {
  const fields = plan.fields.map(({ name }) => name);
  const seen = new Set<number>();
  return names.map((name) => {
    if (name === null) return SKIP_COLUMN;
    const folded = String(name).toLowerCase();
    const field = fields.findIndex((candidate) => candidate.toLowerCase() === folded);
    const isOp = name === '__op' || name === plan.opPath[0];
    if (field === -1 && !isOp) refuse(`"${name}" is not a column that this sink loads.`, suggest(folded, fields));
    const column = field === -1 ? OP_COLUMN : field;
    if (seen.size === seen.add(column).size) refuse(`The column "${name}" is listed twice.`);
    return column;
  });
}

function csvLayout(plan: TablePlan, options: Partial<TextOptions>, lines: boolean): CsvLayout {
  const { text } = plan;
  if (plan.fields.some(({ name, path }) => path.length !== 1 || path[0] !== name)) {
    refuse('jsonpaths and json_root describe JSON, and this input is CSV.', 'Remove those properties.');
  }
  const separator = options.separator ?? text.separator ?? (lines ? ',' : '\t');
  const quote = (options.quote ?? text.quote ?? (lines && '"')) || undefined;
  if (typeof separator !== 'string' || !/^[^\r\n]{1,50}$/.test(separator)) {
    refuse('The separator must have from 1 to 50 characters, and no line end.');
  }
  if (quote !== undefined && (!/^[!-~]$/.test(quote) || separator.includes(quote))) {
    refuse('The quote must be one ASCII character that is not in the separator.');
  }
  const escapeChar = text.escape === quote ? undefined : text.escape;
  if (lines && quote && (escapeChar || text.trim)) {
    refuse('The escape and trim_space properties apply to writeRecords only.', 'Remove them, or hand over records.');
  }
  if (options.columns !== undefined && !Array.isArray(options.columns)) refuse('columns must be an array of names.');
  const columns = resolveColumns(plan, options.columns ?? text.columns);
  if (columns.every((column) => column < 0)) refuse('columns names no column of the table.');
  const nullText = String(options.nullText ?? '\\N');
  if (nullText.includes(separator)) refuse('nullText holds the separator.');
  return { format: 'csv', columns, separator, quote, escape: escapeChar, trim: text.trim, nullText, lines };
}

export function resolveLayout(plan: TablePlan, options: Partial<TextOptions>, lines: boolean): TextLayout {
  for (const name of Object.keys(options)) {
    if (!OPTION_NAMES.includes(name)) refuse(`"${name}" is not a text option.`, suggest(name, OPTION_NAMES));
  }
  for (const name of ['skipLines', 'firstLine'] as const) {
    const count = options[name] ?? 0;
    if (!Number.isSafeInteger(count) || count < 0) refuse(`${name} must be a whole number, 0 or more.`);
  }
  if (options.skipLines && !lines) refuse('skipLines applies to bytes, not to records.');
  const format = options.format ?? (lines ? undefined : plan.text.format);
  if (format !== 'csv' && format !== 'json') refuse(`The format of text must be 'json' or 'csv'.`);
  return format === 'json' ? { format } : csvLayout(plan, options, lines);
}

/** Whether code that looks at bytes can find the fields: the separator is one byte that no number or date holds. */
export function isPlainCsv(layout: CsvLayout): boolean {
  const outsideValues = /^[^\w .:+\-\x80-\uffff]$/;
  return (
    outsideValues.test(layout.separator) && outsideValues.test(layout.quote ?? '"') && !layout.escape && !layout.trim
  );
}
