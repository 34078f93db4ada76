import type { ColumnType } from '../../schema/column-type.js';
import type { ByteInput, TextOptions } from '../../types.js';

export type DateOrder = 'dmy' | 'mdy' | 'ymd';
export type DecimalMark = 'point' | 'comma';

/** What the user settled about the files. Whatever is left out is detected, file by file. */
export interface ReadOptions {
  format?: 'csv' | 'tsv' | 'ndjson' | 'json';
  encoding?: string;
  separator?: string;
  quote?: string | false;
  skipLines?: number;
  /** False when the first row is data, in the table's column order. */
  header?: boolean;
  /** The names of the fields of a file without a header. */
  columns?: string[];
  /** From a name in the file to a column's, or to `-` to leave it out. */
  rename?: Record<string, string>;
  nullText?: string;
  trim?: boolean;
  decimalMark?: DecimalMark;
  dateOrder?: DateOrder;
  totalsRow?: 'skip' | 'load';
  maxRowBytes: number;
}

/** A column that a field of a file can fill. */
export interface Target {
  name: string;
  type: ColumnType;
  /** False for `__op` and for columns that the server fills, whose absence is not worth a note. */
  expected: boolean;
}

export type Chunks = AsyncIterable<Buffer>;

/** A row that cannot be loaded. `row` is a place in the count of `Reader.unit`. */
export interface Fault {
  row: number;
  column?: string;
  reason: string;
  text: string;
}

export interface ReadContext {
  /** The line or item to start at, when a load resumes. */
  resumeAt: number | undefined;
  open(options: TextOptions): ByteInput;
  reject(fault: Fault): void;
  /** Tells on which lines a run of consecutive items starts. */
  onItems(firstItem: number, lines: number[]): void;
  note(text: string): void;
  /** Awaited between chunks, with the first line or item that the sink has not taken yet. */
  reached(row: number): Promise<void>;
}

/** Loads one file, in the way that its head calls for. */
export interface Reader {
  /** What the engine's line numbers count. Items of a JSON array may share a line, or span several. */
  unit: 'line' | 'item';
  /** What was detected, where a user might have expected otherwise. */
  notes: string[];
  read(text: Chunks, context: ReadContext): Promise<void>;
}

/** The start of a file, as UTF-8. */
export interface Head {
  file: string;
  bytes: Buffer;
  /** True when the file ends here. */
  whole: boolean;
}
