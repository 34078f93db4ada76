import { compilePacker, type Packer, tooLarge } from '../packer.js';
import { Problem } from '../problem.js';
import type { RowSlots } from '../row-slots.js';
import { FULL, type Memory, PACKED, RAW_LENGTH_AT, RAW_TEXT_AT } from '../slots.js';
import type { TextLayout } from './layout.js';
import { parseRow } from './parse-row.js';
import { compileCsvScanner } from './scan-csv.js';
import { compileJsonScanner } from './scan-json.js';
import { type Scanner, ScannerParts } from './scanner-parts.js';

export function rawText({ u8, i32 }: Memory, raw: number): string {
  return u8.utf8Slice(raw + RAW_TEXT_AT, raw + RAW_TEXT_AT + i32[(raw + RAW_LENGTH_AT) >> 2]);
}

/** Turns raw rows of one layout into a packed row at `row`, where `slots` has its one lane. */
export class TextReader {
  private readonly parts: ScannerParts;
  private readonly pack: Packer;
  private scan: Scanner | undefined;
  /** The JSON scanner is compiled for the order of members in the first row that parses. */
  private awaitsSample: boolean;

  constructor(
    private readonly slots: RowSlots,
    private readonly layout: TextLayout,
    private readonly row: number,
  ) {
    this.parts = new ScannerParts(slots, row, slots.outlet.limits[0]);
    this.pack = compilePacker(slots);
    this.scan = layout.format === 'csv' ? compileCsvScanner(this.parts, layout) : undefined;
    this.awaitsSample = layout.format === 'json';
  }

  /** Returns PACKED, REJECTED or IGNORED. */
  read(raw: number): number {
    return this.scan?.(raw) ? PACKED : this.readUnusual(raw);
  }

  private readUnusual(raw: number): number {
    const { plan, outlet } = this.slots;
    const text = rawText(outlet.memory, raw);
    let parsed: object;
    try {
      parsed = parseRow(plan, this.layout, text);
    } catch (error) {
      if (error instanceof Problem) return outlet.reject(undefined, error.reason);
      throw error;
    }
    if (this.awaitsSample) this.scan = compileJsonScanner(this.parts, { text, names: Object.keys(parsed) });
    this.awaitsSample = false;
    outlet.heads[0] = this.row;
    const status = this.pack(parsed, 0);
    return status === FULL ? outlet.reject(undefined, tooLarge(plan.maxRowBytes)) : status;
  }
}
