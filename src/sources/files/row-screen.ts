import type { ByteInput } from '../../types.js';
import type { CsvLayout } from './csv-layout.js';
import { escapeRegExp, toCell, toText, trimSpaces } from './csv-records.js';
import { countLines, LF } from './lines.js';
import type { ReadContext, ReadOptions } from './types.js';

const TOTALS_LABEL = [
  '(?:grand )?totals?',
  'sum',
  'summe',
  'gesamt',
  'totale',
  'totaal',
  '合计',
  '总计',
  '合計',
  'Итого',
];
/** A line that is not ended within this many bytes is none of those that are screened. */
const MAX_HELD_BYTES = 64 * 1024;

/** Each as a pattern for a whole line in Latin-1, without its end. */
export interface Patterns {
  blank: string;
  header: string | undefined;
  totals: string | undefined;
}

/** Undefined for a file of one field, where any line may be a value. */
export function patternsOf({ dialect, header, names }: CsvLayout, options: ReadOptions): Patterns | undefined {
  if (names.length < 2) return undefined;
  const separator = escapeRegExp(dialect.separator);
  const quote = escapeRegExp(dialect.quote || '');
  const filler = `${separator}${quote} \\t`;
  const named = header?.cells.map((cell) => escapeRegExp(trimSpaces(cell))).filter((cell) => cell !== '');
  const label = `(?:${TOTALS_LABEL.map(toCell).join('|')})`;
  return {
    // Quotes count only as an empty pair, since a lone one opens a value. 1A is the end-of-file mark of DOS.
    blank: `(?:[${separator} \\t\\x1a]${quote && `|${quote}${quote}(?!${quote})`})+`,
    header: named && `(?:\\xef\\xbb\\xbf)?[${filler}]*${named.join(`[${filler}]+`)}[${filler}]*`,
    totals: options.totalsRow === 'load' ? undefined : `[${filler}]*${label}:?(?=[${filler}])[${filler}\\d.,-]+`,
  };
}

/**
 * Feeds CSV to the engine, except the lines that are no rows but that it could take for rows: bare separators, the
 * header again where files were joined, and totals at the end. They can turn up anywhere, so every chunk is
 * searched. Only the engine knows whether a line lies inside quotes, and it tells by the offset that it has reached.
 */
export class RowScreen {
  private readonly suspect: RegExp;
  private readonly onlyBlanks: RegExp;
  /** From the start of a line, unless `midLine`. */
  private held: Buffer = Buffer.alloc(0);
  private midLine = false;
  private fedBytes = 0;

  constructor(
    private readonly input: ByteInput,
    { blank, header = '(?!)', totals = '(?!)' }: Patterns,
    private readonly context: ReadContext,
    private readonly skipTotals: boolean,
  ) {
    this.suspect = new RegExp(`\\n(?:${blank}|(${header})|(${totals}))(?=\\r?\\n)`, 'gi');
    this.onlyBlanks = new RegExp(`^${blank.replace('[', '[\\r\\n')}$`);
  }

  async write(chunk: Buffer): Promise<void> {
    const bytes = this.held.length > 0 ? Buffer.concat([this.held, chunk]) : chunk;
    const end = await this.screen(bytes.subarray(0, bytes.lastIndexOf(LF) + 1), false);
    this.held = bytes.subarray(end);
    if (end > 0) this.midLine = false;
    if (this.held.length <= MAX_HELD_BYTES || this.held.includes(LF)) return;
    await this.feed(this.held);
    this.held = Buffer.alloc(0);
    this.midLine = true;
  }

  async end(): Promise<void> {
    if (this.held.length > 0) await this.screen(Buffer.concat([this.held, Buffer.of(LF)]), true);
    await this.input.end();
  }

  /** Feeds whole lines, and returns how many bytes of them it is done with. */
  private async screen(lines: Buffer, last: boolean): Promise<number> {
    // The extra first character makes the index of a line end in `text` the start of the next line in `lines`.
    const text = (this.midLine ? '.' : '\n') + lines.toString('latin1');
    let done = 0;
    let dropped = 0;
    const feedUpTo = async (end: number): Promise<void> => {
      // A line that is dropped leaves its end behind, so that line numbers stay true.
      if (dropped > 0) await this.feed(Buffer.alloc(dropped, LF));
      await this.feed(lines.subarray(done, end));
      done = end;
      dropped = 0;
    };
    for (const { 0: line, 1: header, 2: totals, index: start } of text.matchAll(this.suspect)) {
      if (start > done || header || totals) await feedUpTo(start);
      if (this.input.offset !== this.fedBytes) continue;
      if (totals) {
        if (!this.onlyBlanks.test(text.slice(start + line.length))) continue;
        if (!last && lines.length - start <= MAX_HELD_BYTES) return start;
        this.dropTotals(totals);
      }
      if (header) this.context.note('the header is repeated further down, and left out there');
      done = lines.indexOf(LF, start + line.length - 1) + 1;
      dropped += countLines(line);
    }
    await feedUpTo(lines.length);
    return done;
  }

  private dropTotals(text: string): void {
    const row = this.input.line;
    const reason =
      'The last row looks like a row of totals. Pass --totals-row skip, or --totals-row load if it is data.';
    if (this.skipTotals) this.context.note(`the totals on line ${row} are left out`);
    else this.context.reject({ row, reason, text: toText(text) });
  }

  private async feed(bytes: Buffer): Promise<void> {
    this.fedBytes += bytes.length;
    if (bytes.length > 0) await this.input.write(bytes);
  }
}
