import { IS_DELETE, SPARE_ROW, UNUSUAL } from '../kernels/abi.js';
import type { Kernels, ScanProgram } from '../kernels/kernels.js';
import { compilePacker, type Packer, tooLarge } from '../packer.js';
import { Problem } from '../problem.js';
import { ABSENT, DELETE, RAW_LENGTH_AT, RAW_TEXT_AT, TAGS_AT, TARGET_AT, UNSET } from '../row-layout.js';
import type { RowSlots } from '../row-slots.js';
import { FULL, type Memory, PACKED } from '../slots.js';
import type { TextLayout } from './layout.js';
import { parseRow } from './parse-row.js';
import { compileCsvScanner, compileJsonScanner, storeInSpareRow } from './scanners.js';

export function rawText({ u8, i32 }: Memory, raw: number): string {
  return u8.utf8Slice(raw + RAW_TEXT_AT, raw + RAW_TEXT_AT + i32[(raw + RAW_LENGTH_AT) >> 2]);
}

/** Turns raw rows of one layout into the packed spare row. `slots` has one lane, in the kernels' memory. */
export class TextReader {
  private readonly pack: Packer;
  private scanner: ScanProgram | undefined;
  /** The JSON scanner is compiled for the order of members in the first row that parses. */
  private awaitsSample: boolean;

  constructor(
    private readonly slots: RowSlots,
    private readonly layout: TextLayout,
    private readonly kernels: Kernels,
  ) {
    const { allDeletes } = slots.plan;
    this.pack = compilePacker(slots);
    this.scanner = layout.format === 'csv' && !allDeletes ? compileCsvScanner(slots, layout) : undefined;
    this.awaitsSample = layout.format === 'json' && !allDeletes;
  }

  /** Makes the kernels ready to take whole runs of these rows by themselves, if they can. */
  prepareRun(): boolean {
    return !this.slots.checksKeyLength && this.useScanner();
  }

  private useScanner(): boolean {
    if (this.scanner !== undefined) this.kernels.useScanner(this.scanner);
    return this.scanner !== undefined;
  }

  /** Returns PACKED, REJECTED or IGNORED. */
  read(raw: number): number {
    const scanned = this.useScanner() ? this.kernels.run.scan(raw) : UNUSUAL;
    return scanned !== UNUSUAL && this.complete(scanned) ? PACKED : this.readUnusual(raw);
  }

  /** Does for a scanned row what the kernel leaves. False means only that the general way must decide. */
  private complete(scanned: number): boolean {
    const { slots } = this;
    const { fields, model, ignoreDeletes, format } = slots.plan;
    const { u8, i32 } = slots.outlet.memory;
    const isDelete = scanned >= IS_DELETE;
    if (isDelete && (model !== 'primary' || ignoreDeletes)) return false;
    for (let index = scanned % IS_DELETE === fields.length ? fields.length : 0; index < fields.length; index++) {
      if (u8[SPARE_ROW + TAGS_AT + index] !== UNSET) continue;
      if (isDelete && !fields[index].key && !fields[index].scratch) u8[SPARE_ROW + TAGS_AT + index] = ABSENT;
      else if (!storeInSpareRow(slots, index, undefined)) return false;
    }
    // A delete must have its whole key.
    if (isDelete && i32[(SPARE_ROW + TARGET_AT) >> 2] !== 0) return false;
    if (isDelete) i32[(SPARE_ROW + TARGET_AT) >> 2] = DELETE;
    if (slots.checksKeyLength && slots.checkKeyLength(SPARE_ROW) < 0) return false;
    return format !== 'csv' || slots.checkCsv(SPARE_ROW) >= 0;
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
    if (this.awaitsSample) this.scanner = compileJsonScanner(this.slots, { text, names: Object.keys(parsed) });
    this.awaitsSample = false;
    outlet.heads[0] = SPARE_ROW;
    const status = this.pack(parsed, 0);
    return status === FULL ? outlet.reject(undefined, tooLarge(plan.maxRowBytes)) : status;
  }
}
