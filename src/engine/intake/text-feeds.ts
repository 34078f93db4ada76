import { isUtf8 } from 'node:buffer';
import { isUint8Array } from 'node:util/types';
import { laneOf } from '../../encode/hash.js';
import { tooLarge } from '../../encode/packer.js';
import { isSharded } from '../../encode/plan.js';
import { HASH_AT, RAW, RAW_LENGTH_AT, RAW_LINE_AT, RAW_TEXT_AT, TARGET_AT } from '../../encode/row-layout.js';
import { align, FULL, type Outlet, PACKED } from '../../encode/slots.js';
import { KeyFinder } from '../../encode/text/key-finder.js';
import type { TextLayout } from '../../encode/text/layout.js';
import { RowEnds } from '../../encode/text/row-ends.js';
import { skipSpace } from '../../encode/text/skip.js';
import { HALF_SURROGATE } from '../../encode/write-text.js';
import { IngestError } from '../../errors.js';
import { END, type Feed, ROWS_PER_STEP, type RowPlace, type Target } from './intake.js';
import type { ItemKind } from './row-feeds.js';

const NOT_UTF8 = 'it is not valid UTF-8';
/** A large chunk is checked for UTF-8 this much at a time, so that the event loop is not held up. */
const CHECK_BYTES = 256 * 1024;
/** Up to here a loop beats the call into Node. */
const SHORT_ROW_BYTES = 512;

function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Copies rows of one text input to their lanes, unparsed. */
export class RawPacker {
  /** The input's number in the lanes. */
  id = 0;
  private readonly keys: KeyFinder;
  private readonly outlet: Outlet;
  private readonly sharded: boolean;

  constructor(
    readonly target: Target,
    readonly layout: TextLayout,
    readonly source: string | undefined,
  ) {
    const { slots, plan } = target;
    this.keys = new KeyFinder(slots, layout);
    this.outlet = slots.outlet;
    this.sharded = isSharded(plan);
  }

  /** The text must be valid UTF-8. `view`, if there is one, covers the same bytes as `bytes`. */
  pack(bytes: Buffer, view: DataView | undefined, from: number, end: number, line: number): number {
    const { outlet } = this;
    const { i32, f64, u8, view: out } = outlet.memory;
    const length = end - from;
    const hash = this.keys.hash(bytes, from, end);
    const lane = this.sharded ? laneOf(hash, outlet.lanes) : outlet.turn;
    const start = outlet.heads[lane];
    // The kernels put one byte after the text.
    const size = align(RAW_TEXT_AT + length + 1);
    outlet.lane = lane;
    if (start + size > outlet.limits[lane]) return FULL;
    i32[start >> 2] = size;
    i32[(start + HASH_AT) >> 2] = hash;
    i32[(start + TARGET_AT) >> 2] = (this.id << 8) | RAW;
    i32[(start + RAW_LENGTH_AT) >> 2] = length;
    f64[(start + RAW_LINE_AT) >> 3] = line;
    const at = start + RAW_TEXT_AT;
    if (view === undefined || length < 8 || length > SHORT_ROW_BYTES) bytes.copy(u8, at, from, end);
    else {
      // No eight bytes of valid UTF-8 read as a NaN, whose bits a copy might change.
      for (let place = from, cell = at >> 3; place < end - 8; place += 8) f64[cell++] = view.getFloat64(place, true);
      out.setFloat64(at + length - 8, view.getFloat64(end - 8, true), true);
    }
    outlet.heads[lane] = start + size;
    return PACKED;
  }
}

/** For one call of `writeRecords`. */
export function recordKind(packer: RawPacker, firstLine: number): ItemKind<string | Uint8Array> {
  const { plan, slots } = packer.target;
  let line = firstLine;
  return {
    flags: 0,
    isItem: isUint8Array,
    place: (record) => ({
      row: isUint8Array(record) ? asBuffer(record).toString() : record,
      source: packer.source,
      line: line++,
    }),
    pack: (record) => {
      const isText = typeof record === 'string';
      if (!isText && !isUint8Array(record))
        return slots.outlet.reject(undefined, 'it is neither a string nor a Buffer');
      if (isText ? !record.isWellFormed() : !isUtf8(record))
        return slots.outlet.reject(undefined, isText ? HALF_SURROGATE : NOT_UTF8);
      const bytes = isText ? Buffer.from(record) : asBuffer(record);
      if (bytes.length > plan.maxRowBytes) return slots.outlet.reject(undefined, tooLarge(plan.maxRowBytes));
      const status = packer.pack(bytes, undefined, 0, bytes.length, line);
      if (status === PACKED) line++;
      return status;
    },
  };
}

/** Cuts a stream of NDJSON or CSV into rows. Each chunk is a feed in turn. */
export class ByteFeed implements Feed {
  /** Where the next row starts in the stream, and on which line. */
  offset = 0;
  line: number;
  private readonly ends: RowEnds;
  private chunk: Buffer = Buffer.alloc(0);
  private view = new DataView(this.chunk.buffer, 0, 0);
  private at = 0;
  /** The next row's end in the chunk, once it is known. */
  private end = -1;
  /** Rows that end at or before this place in the chunk have been checked together, and `allValid` is the result. */
  private checkedTo = -1;
  private allValid = false;
  /** The start of a row whose end has not come yet. */
  private carried: Buffer[] = [];
  private carriedBytes = 0;
  private atStart = true;
  private isLastChunk = false;

  constructor(
    private readonly packer: RawPacker,
    private linesToSkip: number,
    firstLine: number,
  ) {
    this.ends = new RowEnds(packer.layout);
    this.line = firstLine;
  }

  /** With no chunk, the stream has ended. */
  begin(bytes: Uint8Array | undefined): this {
    this.isLastChunk = bytes === undefined;
    this.chunk = asBuffer(bytes ?? Buffer.alloc(0));
    this.at = 0;
    if (this.atStart) this.dropByteOrderMark();
    this.view = new DataView(this.chunk.buffer, this.chunk.byteOffset, this.chunk.length);
    this.checkedTo = -1;
    this.ends.begin(this.chunk);
    return this;
  }

  private dropByteOrderMark(): void {
    if (this.carriedBytes > 0) this.chunk = Buffer.concat([...this.carried.splice(0), this.chunk]);
    this.carriedBytes = 0;
    const matched = [0xef, 0xbb, 0xbf].findIndex((byte, at) => this.chunk[at] !== byte);
    this.atStart = matched === this.chunk.length && !this.isLastChunk;
    if (this.atStart) this.carry();
    else if (matched === -1) this.at = this.offset = 3;
  }

  private carry(): void {
    const length = this.chunk.length - this.at;
    this.checkLength(this.carriedBytes + length - 1);
    if (length > 0) this.carried.push(Buffer.from(this.chunk.subarray(this.at)));
    this.carriedBytes += length;
    this.at = this.chunk.length;
  }

  private checkLength(length: number): void {
    const { maxRowBytes } = this.packer.target.plan;
    if (length <= maxRowBytes) return;
    if (this.ends.insideQuotes)
      throw this.invalid(`has a quote that is not closed within maxRowBytes (${maxRowBytes})`);
    throw this.invalid(`is longer than maxRowBytes (${maxRowBytes})`);
  }

  private invalid(fault: string): IngestError {
    const { source } = this.packer;
    const problem = `The row that starts on line ${this.line}${source === undefined ? '' : ` of ${source}`} ${fault}.`;
    return new IngestError('INVALID_INPUT', problem, 'Check its quotes and line ends, or raise the limit.');
  }

  /** False when the chunk has no further row end. */
  private findEnd(): boolean {
    const { chunk, at } = this;
    this.end = this.linesToSkip > 0 ? chunk.indexOf(10, at) : this.ends.next(at);
    if (this.end !== -1) return true;
    if (!this.isLastChunk || (this.carriedBytes === 0 && at >= chunk.length)) return false;
    if (this.ends.insideQuotes) throw this.invalid('has a quote that is never closed');
    this.end = chunk.length;
    return true;
  }

  private rowBytes(): Buffer {
    return Buffer.concat([...this.carried, this.chunk.subarray(this.at, this.end)]);
  }

  private isValid(from: number, end: number): boolean {
    const { chunk } = this;
    if (end > this.checkedTo) {
      this.checkedTo = Math.max(end, chunk.lastIndexOf(10, from + CHECK_BYTES));
      this.allValid = isUtf8(chunk.subarray(from, this.checkedTo));
    }
    return this.allValid || isUtf8(chunk.subarray(from, end));
  }

  private packRow(): number {
    const { packer } = this;
    const joined = this.carriedBytes > 0 ? this.rowBytes() : undefined;
    const bytes = joined ?? this.chunk;
    const from = joined ? 0 : this.at;
    let end = joined ? joined.length : this.end;
    if (end > from && bytes[end - 1] === 13) end--;
    const isBlank =
      end === from || (packer.layout.format === 'json' && bytes[from] <= 32 && skipSpace(bytes, from, end) === end);
    if (isBlank || this.linesToSkip > 0) return PACKED;
    this.checkLength(end - from);
    if (!(joined ? isUtf8(joined) : this.isValid(from, end)))
      return packer.target.slots.outlet.reject(undefined, NOT_UTF8);
    const status = packer.pack(bytes, joined ? undefined : this.view, from, end, this.line);
    if (status === PACKED) packer.target.offered++;
    return status;
  }

  private passRow(): void {
    const next = Math.min(this.end + 1, this.chunk.length);
    this.offset += this.carriedBytes + next - this.at;
    this.line += 1 + this.ends.innerLines;
    this.ends.innerLines = 0;
    if (this.linesToSkip > 0) this.linesToSkip--;
    if (this.carriedBytes > 0) this.carried = [];
    this.carriedBytes = 0;
    this.at = next;
    this.end = -1;
  }

  step(): number {
    for (let count = 0; count < ROWS_PER_STEP; count++) {
      if (this.end === -1 && !this.findEnd()) {
        this.carry();
        return END;
      }
      const status = this.packRow();
      if (status !== PACKED) return status;
      this.passRow();
    }
    return PACKED;
  }

  skip(): RowPlace {
    const place = { row: this.rowBytes().toString().replace(/\r$/, ''), source: this.packer.source, line: this.line };
    this.passRow();
    return place;
  }
}
