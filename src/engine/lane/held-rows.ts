import type { Field, TablePlan } from '../../encode/plan.js';
import { ABSENT, DELETE, HASH_AT, NULL, NUMBER, SHAPED, TAGS_AT, TARGET_AT, TEXT } from '../../encode/row-layout.js';
import { type Memory, slotsAt, textsAt } from '../../encode/slots.js';

/** What a slot holds, with text as one character per byte. Undefined is ABSENT. */
type Value = number | string | null | undefined;
export type Values = Value[];

interface Entry {
  key: Values;
  /** The key is deleted before `rows` apply. */
  deleted: Values | undefined;
  rows: Values[];
  /** Another key with the same hash. */
  next: Entry | undefined;
}

const ENTRY_BYTES = 200;
const VALUE_BYTES = 24;

/** A delete passes the same checks on the server as an upsert, so its NOT NULL columns need some value. */
function placeholderOf({ type, nullable, autoIncrement }: Field): Value {
  if (nullable && !autoIncrement) return null;
  if (type.kind === 'array') return '[]';
  if (type.kind === 'map' || type.kind === 'struct' || type.kind === 'json') return '{}';
  return 'maxBytes' in type ? '' : 0;
}

/**
 * Rows that cannot be streamed as they come, kept by key until their window ends.
 *
 * Deletes, because a shared-data cluster applies a transaction's deletes after its upserts, and because a conditional
 * load refuses them. Rows that leave out other fields than the stream does, because a load has one list of columns.
 */
export class HeldRows {
  bytes = 0;
  readonly byHash = new Map<number, Entry>();
  private entries: Entry[] = [];
  private readonly keys: number[];
  private readonly placeholders: Values;
  private readonly slotsAt: number;
  /** What a later row of a key does to an earlier one. */
  private readonly later: 'replaces' | 'merges' | 'follows';

  constructor(
    private readonly plan: TablePlan,
    private readonly memory: Memory,
  ) {
    const { fields, headers, model } = plan;
    this.keys = fields.flatMap(({ key }, index) => (key ? [index] : []));
    this.placeholders = fields.map(placeholderOf);
    this.slotsAt = slotsAt(fields.length);
    if (model === 'aggregate' || headers.merge_condition || headers.where) this.later = 'follows';
    else this.later = headers.partial_update === 'true' ? 'merges' : 'replaces';
  }

  private valueOf(row: number, index: number): Value {
    const { u8, i32, f64 } = this.memory;
    const tag = u8[row + TAGS_AT + index];
    const slot = ((row + this.slotsAt) >> 3) + index;
    if (tag === NUMBER) return f64[slot];
    if (tag === TEXT) return u8.latin1Slice(row + i32[2 * slot], row + i32[2 * slot] + i32[2 * slot + 1]);
    return tag === NULL ? null : undefined;
  }

  private kept(value: Value): Value {
    this.bytes += typeof value === 'string' ? VALUE_BYTES + value.length : VALUE_BYTES;
    return value;
  }

  private read(row: number): Values {
    return this.placeholders.map((_, index) => this.kept(this.valueOf(row, index)));
  }

  readDelete(row: number): Values {
    const values = this.placeholders.slice();
    const { fields } = this.plan;
    for (let index = 0; index < fields.length; index++) {
      if (fields[index].key || fields[index].scratch) values[index] = this.valueOf(row, index);
    }
    return values;
  }

  /** Makes a packed row of `values` at `row`. */
  write(values: Values, flags: number, row: number): void {
    const { u8, i32, f64 } = this.memory;
    let at = row + textsAt(values.length);
    let shaped = 0;
    for (let index = 0; index < values.length; index++) {
      const value = values[index];
      const slot = ((row + this.slotsAt) >> 3) + index;
      let tag = value === null ? NULL : ABSENT;
      if (value === undefined) shaped = SHAPED;
      else if (typeof value === 'number') {
        tag = NUMBER;
        f64[slot] = value;
      } else if (value !== null) {
        tag = TEXT;
        i32[2 * slot] = at - row;
        i32[2 * slot + 1] = value.length;
        if (value !== '') at += u8.latin1Write(value, at, value.length);
      }
      u8[row + TAGS_AT + index] = tag;
    }
    i32[(row + TARGET_AT) >> 2] = flags | shaped;
  }

  private find(row: number, hash: number): Entry | undefined {
    const { keys } = this;
    let entry = this.byHash.get(hash);
    for (let at = 0; entry !== undefined && at < keys.length; at++) {
      if (entry.key[keys[at]] === this.valueOf(row, keys[at])) continue;
      entry = entry.next;
      at = -1;
    }
    return entry;
  }

  private add(key: Values, hash: number): Entry {
    const entry: Entry = { key, deleted: undefined, rows: [], next: undefined };
    this.entries.push(entry);
    this.bytes += ENTRY_BYTES;
    // A row with no key, or one that the server has yet to make, is nobody's successor.
    if (this.keys.length > 0 && this.keys.every((index) => key[index] !== undefined)) {
      entry.next = this.byHash.get(hash);
      this.byHash.set(hash, entry);
    }
    return entry;
  }

  /** Takes the row, unless it `fitsStream` and nothing held must come before it. */
  hold(row: number, flags: number, fitsStream: boolean): boolean {
    const hash = this.memory.i32[(row + HASH_AT) >> 2];
    let entry = this.find(row, hash);
    if (flags & DELETE) {
      const values = entry?.deleted ?? this.readDelete(row);
      if (entry === undefined) for (const value of values) this.kept(value);
      entry ??= this.add(values, hash);
      entry.deleted = values;
      if (entry.rows.length > 0) entry.rows = [];
      return true;
    }
    if (entry !== undefined && this.later === 'replaces') {
      entry.deleted = undefined;
      if (entry.rows.length > 0) entry.rows = [];
    }
    if (fitsStream && (entry === undefined || this.later === 'replaces')) return false;
    const values = this.read(row);
    entry ??= this.add(values, hash);
    const earlier = this.later === 'merges' ? entry.rows.at(-1) : undefined;
    const merged = earlier && values.map((value, index) => (value === undefined ? earlier[index] : value));
    if (merged && this.fits(merged)) entry.rows[entry.rows.length - 1] = merged;
    else entry.rows.push(values);
    return true;
  }

  private fits(values: Values): boolean {
    const textBytes = values.reduce<number>((sum, value) => sum + (typeof value === 'string' ? value.length : 0), 0);
    return textBytes <= this.plan.maxRowBytes;
  }

  /** Empties it. The deletes go first; then the rows, in groups that each leave out the same fields. */
  release(): { deletes: Values[]; groups: Values[][] } {
    const deletes: Values[] = [];
    const generations: Map<string, Values[]>[] = [];
    for (const { deleted, rows } of this.entries) {
      if (deleted) deletes.push(deleted);
      let generation = -1;
      let lastShape: string | undefined;
      for (const values of rows) {
        const shape = values.map((value) => (value === undefined ? 0 : 1)).join('');
        // Groups of one generation commit in any order, so each change of a key's shape needs the next.
        if (shape !== lastShape) generation++;
        lastShape = shape;
        generations[generation] ??= new Map();
        const group = generations[generation].get(shape) ?? [];
        if (group.push(values) === 1) generations[generation].set(shape, group);
      }
    }
    this.entries = [];
    this.byHash.clear();
    this.bytes = 0;
    return { deletes, groups: generations.flatMap((groups) => [...groups.values()]) };
  }
}
