import { IngestError } from '../../errors.js';
import type { Rejection } from '../../types.js';
import type { Input } from './inputs.js';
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
  if (/UTF-8/.test(reason)) return ' If the file is in a legacy code page, name it with --encoding.';
  if (/date/i.test(reason)) return ' For a spelling such as 31/01/2024, pass --date-order.';
  if (!/number|integer|decimal|digits/i.test(reason)) return '';
  if (/\b(?:null|n\/?a|none)\b/i.test(row)) return ' If a word stands for no value, name it with --null-text.';
  return ' For a spelling such as 1,234.5 or 1234,5, pass --decimal-mark.';
}

/** Where a bad row is and what is wrong with it, without its data. */
export function describeBadRow({ file, line, item, column, reason }: BadRow): string {
  const place = [file, line && `line ${line}`, item && `item ${item}`, column && `column "${column}"`].filter(Boolean);
  return `${place.length > 0 ? place.join(', ') : 'The server filtered a row'}: ${reason}`;
}

/** Finds the place of each bad row, and either collects it or stops the load. */
export class BadRows {
  count = 0;
  /** Set by the first bad row of a load that has nowhere to put them. */
  failure: IngestError | undefined;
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

  /** The sink's `onRejectedRow`. */
  fromSink({ source, line, column, reason, row }: Rejection): Promise<void> | undefined {
    const text = typeof row === 'string' ? row : JSON.stringify(row);
    this.add(this.sources.get(source!), { row: line!, column, reason, text });
    return this.file?.synced();
  }

  add(source: Source | undefined, { row, column, reason, text }: Fault): void {
    const sentence = reason.replace(/^./, (first) => first.toUpperCase()).replace(/(?<![.?])$/, '.');
    const bad: BadRow = { ...(source && this.placeOf(source, row)), column, reason: sentence, row: text };
    bad.reason += hintFor(bad);
    if (!this.goOn) {
      const nextStep = 'Pass --rejects FILE to set bad rows aside and load the others.';
      this.failure ??= new IngestError('ROW_REJECTED', describeBadRow(bad), nextStep);
      throw this.failure;
    }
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
