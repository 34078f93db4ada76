import {
  type CsvRecord,
  type Dialect,
  escapeRegExp,
  isBlank,
  quotedCells,
  toCell,
  toText,
  trimSpaces,
} from './csv-records.js';
import { Doubt, type Family, familyOf, type Spelling } from './spelling.js';
import type { Chunks, Fault, ReadOptions, Target } from './types.js';

export const DEFAULT_NULL_TEXT = '\\N';

/**
 * Writes unusual CSV again as the engine takes it. Every row stays on its line, so that the engine's line numbers,
 * in rejections and in checkpoints, are the file's.
 */
export class CsvRewriter {
  private readonly families: (Family | undefined)[];
  private readonly nullCell: string;
  private readonly needsQuotes: RegExp;
  private readonly textAfterQuote: RegExp;

  constructor(
    private readonly dialect: Dialect,
    private readonly fields: readonly (Target | undefined)[],
    private readonly spelling: Spelling,
    private readonly options: ReadOptions,
  ) {
    this.families = fields.map((target) => target && familyOf(target));
    this.nullCell = toCell(options.nullText ?? DEFAULT_NULL_TEXT);
    const [separator, quote] = [dialect.separator, dialect.quote || '"'].map(escapeRegExp);
    this.needsQuotes = new RegExp(`[${separator}${quote}\\r\\n]`);
    this.textAfterQuote = new RegExp(`^${quote}[^]*${quote}`);
  }

  /** Cells beyond the header's width, if all are empty, come from a separator at the end of the row. */
  cellsOf({ cells }: CsvRecord): string[] {
    const width = this.fields.length;
    const hasEmptyTail = cells.length > width && cells.slice(width).every((cell) => cell.trim() === '');
    return hasEmptyTail ? cells.slice(0, width) : cells;
  }

  async *rewrite(batches: AsyncIterable<CsvRecord[]>, reject: (fault: Fault) => void): Chunks {
    for await (const records of batches) {
      let text = '';
      for (const record of records) {
        const row = this.fields.length > 1 && isBlank(record) ? undefined : this.row(record);
        if (typeof row === 'object') reject(row);
        text += typeof row === 'string' ? `${row}\n` : '\n'.repeat(record.lineCount);
      }
      yield Buffer.from(text, 'latin1');
    }
  }

  private row(record: CsvRecord): string | Fault {
    const { quote, separator } = this.dialect;
    const fault = (reason: string, column?: string): Fault => {
      return { row: record.line, column, reason, text: toText(record.raw.replace(/[\r\n]$/, '')) };
    };
    const cells = this.cellsOf(record);
    const quoted = this.quotesMatter(record) ? quotedCells(record, this.dialect) : [];
    const written: string[] = [];
    for (const [at, given] of cells.entries()) {
      // csv-parse hands back "a"b with its quotes, which no well-formed cell can be told from but by the raw text.
      if (quoted[at] && this.textAfterQuote.test(given) && !record.raw.includes(this.inQuotes(given))) {
        return fault('Text follows a closing quote.', this.fields[at]?.name);
      }
      const cell = cells.length === this.fields.length ? this.cell(given, this.families[at]) : given;
      if (cell instanceof Doubt) return fault(`${cell.problem} ${cell.nextStep}`, this.fields[at]!.name);
      const keepQuotes = quoted[at] && (cell === this.nullCell || cell === '');
      written.push(quote && (keepQuotes || this.needsQuotes.test(cell)) ? this.inQuotes(cell) : cell);
    }
    const row = written.join(separator);
    return quote && record.lineCount > 1 ? row + '\n'.repeat(record.lineCount - row.split('\n').length) : row;
  }

  /** Quotes tell the text \N from NULL, and the empty text of a lone field from a blank line. */
  private quotesMatter({ cells, raw }: CsvRecord): boolean {
    const { quote } = this.dialect;
    if (!quote || !raw.includes(quote)) return false;
    return cells.length === 1 || cells.some((cell) => cell === this.nullCell || cell.startsWith(quote));
  }

  private cell(cell: string, family: Family | undefined): string | Doubt {
    if (cell === this.nullCell || cell === '') return cell;
    if (!family) return this.options.trim ? trimSpaces(cell) : cell;
    const text = toText(cell);
    const value = this.spelling.respell(text, family);
    if (value instanceof Doubt) return value;
    return value === text ? cell : toCell(value);
  }

  private inQuotes(cell: string): string {
    const quote = this.dialect.quote as string;
    return quote + cell.split(quote).join(quote + quote) + quote;
  }
}
