import { IngestError } from '../../errors.js';
import type { Rejection } from '../../types.js';
import type { Input } from './inputs.js';
import { countLines } from './lines.js';
import type { BadRow, RejectsFile } from './rejects-file.js';
import type { Fault, Reader } from './types.js';

/** Far more than the engine holds unchecked. An item that fell out all the same is named by its number alone. */
const REMEMBERED_ITEMS = 500_000;

export interface Source {
  input: Input;
  unit: Reader['unit'];
}

/** The flag that would have read the row, where its reason suggests one. */
function hintFor({ reason, row }: BadRow): string {
  if (reason.includes('--')) return '';
  if (/valid UTF-8/.test(reason)) return ' If the file is in a legacy code page, name it with --encoding.';
  if (/closing quote/.test(reason))
    return ' Double a quote inside quotes; or, if quotes are plain text, pass --quote none.';
  const isDate = /real date/.test(reason);
  if (!isDate && !/a finite number|an integer(?! that)|true, false/.test(reason)) return '';
  if (/\b(?:null|n\/?a|nan|none)\b/i.test(row)) return ' If a word stands for no value, name it with --null-text.';
  if (isDate) return ' For a spelling such as 31/01/2024, pass --date-order.';
  return /true, false/.test(reason) ? '' : ' For a spelling such as 1,234.5 or 1234,5, pass --decimal-mark.';
}

/** Where a bad row is and what is wrong with it, without its data. */
export function describeBadRow({ file, line, item, column, reason }: BadRow): string {
  const place = [file, line && `line ${line}`, item && `item ${item}`, column && `column "${column}"`].filter(Boolean);
  return `${place.length > 0 ? place.join(', ') : 'The server filtered a row'}: ${reason}`;
}

function stoppedBy(bad: BadRow): IngestError {
  return new IngestError(
    'ROW_REJECTED',
    describeBadRow(bad),
    'Pass --rejects FILE to set bad rows aside and load the others.',
  );
}

/** Finds the place of each bad row, and either collects it or stops the load. */
export class BadRows {
  count = 0;
  file: RejectsFile | undefined;
  private readonly sources = new Map<string, Source>();
  private readonly itemRuns: { source: Source; first: number; lines: number[] }[] = [];
  private rememberedItems = 0;

  constructor(
    private readonly goOn: boolean,
    private readonly onBadRow: (row: BadRow) => void,
  ) {}

  register(source: Source): void {
    this.sources.set(source.input.name, source);
  }

  rememberItems(source: Source, first: number, lines: number[]): void {
    if (lines.length === 0) return;
    this.itemRuns.push({ source, first, lines });
    this.rememberedItems += lines.length;
    while (this.rememberedItems > REMEMBERED_ITEMS) this.rememberedItems -= this.itemRuns.shift()!.lines.length;
  }

  /** The sink's `onRejectedRow`. Without one the sink fails, and commits no batch from which the server filtered rows. */
  get handler(): ((rejection: Rejection) => unknown) | undefined {
    if (!this.goOn) return undefined;
    return (rejection) => {
      this.collect(this.describe(...this.locate(rejection)), this.sources.get(rejection.source!));
      return this.file?.synced();
    };
  }

  /** For a row that never reaches the sink. */
  add(source: Source, fault: Fault): void {
    const bad = this.describe(source, fault);
    if (!this.goOn) throw stoppedBy(bad);
    this.collect(bad, source);
  }

  /** A failure of the sink, in the terms of files and flags. */
  explain(error: unknown): unknown {
    if (!(error instanceof IngestError)) return error;
    if (error.code === 'CALLBACK_FAILED') return error.cause;
    if (error.code === 'ROWS_FILTERED') {
      const nextStep = 'Mend the rows or the table; --rejects takes such rows only while the server lists them all.';
      return new IngestError(error.code, error.problem, nextStep, { cause: error });
    }
    const [first] = error.rejections;
    return first ? stoppedBy(this.describe(...this.locate(first))) : error;
  }

  private locate({ source, line, column, reason, row }: Rejection): [Source | undefined, Fault] {
    return [this.sources.get(source!), { row: line!, column, reason, text: String(row) }];
  }

  private describe(source: Source | undefined, { row, column, reason, text }: Fault): BadRow {
    const sentence = reason.replace(/^./, (first) => first.toUpperCase()).replace(/(?<![.?])$/, '.');
    const bad: BadRow = { ...(source && this.placeOf(source, row)), column, reason: sentence, row: text };
    // A stray quote joins the lines after it to its row, so they are not loaded either.
    const lineCount = source ? countLines(text) + 1 : 1;
    const span = lineCount > 1 ? ` The row spans ${lineCount} lines.` : '';
    return { ...bad, reason: sentence + span + hintFor(bad) };
  }

  private collect(bad: BadRow, source: Source | undefined): void {
    this.count++;
    this.file?.add(bad, source?.input.path);
    this.onBadRow(bad);
  }

  private placeOf(source: Source, row: number): Pick<BadRow, 'file' | 'line' | 'item'> {
    const file = source.input.name;
    if (source.unit === 'line') return { file, line: row };
    const run = this.itemRuns.findLast((candidate) => candidate.source === source && candidate.first <= row);
    return { file, line: run?.lines[row - run.first], item: row };
  }
}
