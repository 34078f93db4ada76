import type { Field } from '../plan.js';
import type { RowSlots } from '../row-slots.js';
import {
  ABSENT,
  DELETE,
  HASH_AT,
  NULL,
  NUMBER,
  RAW_LENGTH_AT,
  RAW_TEXT_AT,
  slotsAt,
  TAGS_AT,
  TARGET_AT,
  TEXT,
  textsAt,
} from '../slots.js';
import { findByte, findJsonSpecial, numberReader, skipSpace } from './read-bytes.js';

/**
 * Fills the lane's spare row from the raw row at `raw`, with slots that point into the raw text.
 * False means only that the row is unusual: the general parser then decides about it.
 */
export type Scanner = (raw: number) => boolean;

const UNSET = 0xff;

/** What the CSV and JSON scanners share. In their source, `p` is the place being read and `q` the end of a value. */
export class ScannerParts {
  /** Where the spare row's texts end. */
  private textsEnd = 0;
  readonly fields: Field[];

  constructor(
    readonly slots: RowSlots,
    private readonly row: number,
    private readonly limit: number,
  ) {
    this.fields = slots.plan.fields;
  }

  constants(): Record<string, unknown> {
    const { outlet, zone } = this.slots;
    const readers = this.fields.map(({ type }, index) => [`read${index}`, numberReader(type, zone)]);
    return { ...outlet.memory, ...Object.fromEntries(readers), findByte, findJsonSpecial, skipSpace, parts: this };
  }

  startSource(): string {
    const words = Array.from({ length: Math.ceil(this.fields.length / 4) }, (_, at) => (this.row + TAGS_AT) / 4 + at);
    return `let p = raw + ${RAW_TEXT_AT}, q = 0, flags = 0;
      const end = p + i32[(raw + ${RAW_LENGTH_AT}) >> 2];
      ${words.map((word) => `i32[${word}] = -1;`).join(' ')}
      parts.start(raw);`;
  }

  start(raw: number): void {
    const { i32 } = this.slots.outlet.memory;
    i32[(this.row + HASH_AT) >> 2] = i32[(raw + HASH_AT) >> 2];
    i32[(this.row + TARGET_AT) >> 2] = 0;
    this.textsEnd = this.row + textsAt(this.fields.length);
  }

  private tagAt(index: number): string {
    return `u8[${this.row + TAGS_AT + index}]`;
  }

  private slot(index: number): number {
    return (this.row + slotsAt(this.fields.length)) / 8 + index;
  }

  isSetSource(index: number): string {
    return `${this.tagAt(index)} !== ${UNSET}`;
  }

  /** An expression for the end of the number at `from`, or undefined if the field's type has no reader. */
  readNumberSource(index: number, from: string): string | undefined {
    if (!numberReader(this.fields[index].type, this.slots.zone)) return undefined;
    return `read${index}(u8, ${from}, end, f64, ${this.slot(index)})`;
  }

  setNumberSource(index: number): string {
    return `${this.tagAt(index)} = ${NUMBER};`;
  }

  setTextSource(index: number, from: string, to: string): string {
    const word = 2 * this.slot(index);
    return `${this.tagAt(index)} = ${TEXT}; i32[${word}] = ${from}; i32[${word + 1}] = ${to} - (${from});`;
  }

  setNullSource(index: number): string {
    const { nullable, autoIncrement } = this.fields[index];
    if (nullable && !autoIncrement) return `${this.tagAt(index)} = ${NULL};`;
    return `if (!parts.store(${index}, null)) return false;`;
  }

  /** An expression that is true if `bytes` stand at `p`. */
  startsWithSource(bytes: Buffer): string {
    const tests = ['true'];
    let at = 0;
    for (; at + 4 <= bytes.length; at += 4) tests.push(`view.getInt32(p + ${at}, true) === ${bytes.readInt32LE(at)}`);
    for (; at < bytes.length; at++) tests.push(`u8[p + ${at}] === ${bytes[at]}`);
    return tests.join(' && ');
  }

  store(index: number, value: unknown): boolean {
    const end = this.slots.store(index, value, this.row, this.textsEnd, this.limit);
    if (end >= 0) this.textsEnd = end;
    return end >= 0;
  }

  /** `found` counts the fields that the text had. */
  finish(flags: number, found: number): boolean {
    const { slots, fields, row } = this;
    const { plan } = slots;
    const { u8, i32 } = slots.outlet.memory;
    if (found === 0 || plan.allDeletes) return false;
    if (flags === DELETE && (plan.model !== 'primary' || plan.ignoreDeletes)) return false;
    for (let index = found === fields.length ? found : 0; index < fields.length; index++) {
      if (u8[row + TAGS_AT + index] !== UNSET) continue;
      if (flags === DELETE && !fields[index].key && !fields[index].scratch) u8[row + TAGS_AT + index] = ABSENT;
      else if (!this.store(index, undefined)) return false;
    }
    // A delete must have its whole key.
    if (flags === DELETE && i32[(row + TARGET_AT) >> 2] !== 0) return false;
    i32[(row + TARGET_AT) >> 2] |= flags;
    if (slots.checksKeyLength && slots.checkKeyLength(row) < 0) return false;
    return plan.format !== 'csv' || slots.checkCsv(row) >= 0;
  }
}
