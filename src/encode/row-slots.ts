import { looksMisspelt } from '../util/nearest.js';
import { type NestedWriter, nestedWriter } from './nested.js';
import type { Field, TablePlan } from './plan.js';
import { Problem } from './problem.js';
import { ABSENT, NULL, NUMBER, SHAPED, TAGS_AT, TARGET_AT, TEXT } from './row-layout.js';
import { FULL, type Outlet, PACKED, REJECTED, slotsAt } from './slots.js';
import { type Canonical, isNested, type Rule, ruleOf, scratchRule } from './values.js';
import { HALF_SURROGATE, putText } from './write-text.js';
import { Zone } from './zone.js';

const MAX_REMEMBERED_NAMES = 10_000;
export const NOT_CSV = 'CSV cannot carry it (a separator, or the text \\N): leave the format property out, or use JSON';

/** Stands in for a canonical value when the outlet holds a rejection. */
export const BAD = Symbol('bad');

function keyBytesOf({ type }: Field): number {
  if ('maxBytes' in type) return type.maxBytes;
  return type.kind === 'integer' ? type.bits / 8 : type.kind === 'boolean' ? 1 : type.kind === 'date' ? 4 : 8;
}

/** The general way from a value to its slot. Compiled code does the common cases itself, and comes here for the rest. */
export class RowSlots {
  readonly zone: Zone;
  /** Set when a key of the declared lengths could be longer than the server takes. */
  readonly checksKeyLength: boolean;
  private readonly slotsAt: number;
  private readonly rules: Rule[];
  private readonly nested: (NestedWriter | undefined)[];
  private readonly keys: number[];
  private readonly known: Set<string>;
  private readonly suspects = new Map<string, number[]>();

  constructor(
    readonly plan: TablePlan,
    readonly outlet: Outlet,
  ) {
    const { fields } = plan;
    const zone = new Zone(plan.timeZone);
    const context = { memory: outlet.memory, zone, csv: plan.format === 'csv' };
    this.zone = zone;
    this.slotsAt = slotsAt(fields.length);
    this.rules = fields.map(({ type, scratch }) => (scratch ? scratchRule(zone) : ruleOf(type, zone)));
    this.nested = fields.map(({ type }) => (isNested(type) ? nestedWriter(type, context) : undefined));
    this.keys = fields.flatMap(({ key }, index) => (key ? [index] : []));
    this.known = new Set(plan.knownNames);
    const longest = this.keys.reduce((sum, index) => sum + keyBytesOf(fields[index]) + 2, 0);
    this.checksKeyLength = plan.model === 'primary' && longest > plan.maxKeyBytes;
  }

  /** Undefined for a field that is left out of the load. */
  canonical(index: number, value: unknown): Canonical | undefined | typeof BAD {
    const field = this.plan.fields[index];
    if (value === undefined || (value === null && field.autoIncrement)) {
      if (field.whenAbsent === 'omit') return undefined;
      if (field.whenAbsent === 'default') return field.default;
      this.outlet.reject(field.name, 'the row has no value for it, and it needs one');
      return BAD;
    }
    try {
      const canonical = value === null ? null : this.rules[index](value);
      if (canonical === null && !field.nullable) throw new Problem('it is null, and the column is NOT NULL');
      return canonical;
    } catch (error) {
      this.refuse(field, error);
      return BAD;
    }
  }

  private refuse(field: Field, error: unknown): number {
    if (error === FULL) return FULL;
    return this.outlet.reject(field.name, error instanceof Problem ? error.reason : 'reading it threw an error');
  }

  /** Fills a slot of the row at `row`, with any text at `at`. Returns where texts now end, FULL or REJECTED. */
  store(index: number, value: unknown, row: number, at: number, limit: number): number {
    const write = this.nested[index];
    if (write === undefined || value === null || value === undefined) {
      const canonical = this.canonical(index, value);
      return canonical === BAD ? REJECTED : this.put(index, canonical, row, at, limit);
    }
    try {
      return this.pointAtText(index, row, at, write(value, at, limit));
    } catch (error) {
      return this.refuse(this.plan.fields[index], error);
    }
  }

  /** As `store`, for a value that is canonical already. */
  put(index: number, value: Canonical | undefined, row: number, at: number, limit: number): number {
    const { u8, i32, f64 } = this.outlet.memory;
    if (typeof value === 'number') {
      u8[row + TAGS_AT + index] = NUMBER;
      f64[((row + this.slotsAt) >> 3) + index] = value;
      return at;
    }
    if (value === null || value === undefined) {
      u8[row + TAGS_AT + index] = value === null ? NULL : ABSENT;
      if (value === undefined) i32[(row + TARGET_AT) >> 2] |= SHAPED;
      return at;
    }
    const { name, type } = this.plan.fields[index];
    const maxBytes = 'maxBytes' in type ? type.maxBytes : this.plan.maxRowBytes;
    let end = at + value.length;
    if (value.length <= maxBytes) {
      if (typeof value === 'string') end = putText(u8, value, at, limit);
      else if (end > limit) return FULL;
      else u8.set(value, at);
      if (end < 0) return end === FULL ? FULL : this.outlet.reject(name, HALF_SURROGATE);
    }
    if (end - at > maxBytes) return this.outlet.reject(name, `it is longer than ${maxBytes} bytes`);
    return this.pointAtText(index, row, at, end);
  }

  private pointAtText(index: number, row: number, at: number, end: number): number {
    const { u8, i32 } = this.outlet.memory;
    const slot = ((row + this.slotsAt) >> 2) + 2 * index;
    u8[row + TAGS_AT + index] = TEXT;
    i32[slot] = at - row;
    i32[slot + 1] = end - at;
    return end;
  }

  /** One key that is too long would fail the whole load. */
  checkKeyLength(row: number): number {
    const { fields, maxKeyBytes } = this.plan;
    const { i32 } = this.outlet.memory;
    let bytes = 0;
    let name: string | undefined;
    for (const index of this.keys) {
      if ('maxBytes' in fields[index].type) {
        name = fields[index].name;
        bytes += i32[((row + this.slotsAt) >> 2) + 2 * index + 1] + (index === this.keys.at(-1) ? 0 : 2);
      } else bytes += keyBytesOf(fields[index]);
    }
    if (bytes <= maxKeyBytes) return PACKED;
    return this.outlet.reject(name, `the primary key takes ${bytes} bytes, and maxKeyBytes is ${maxKeyBytes}`);
  }

  /** Rejects a packed row that plain CSV cannot carry. */
  checkCsv(row: number): number {
    const { fields, separator, delimiter } = this.plan;
    const { u8, i32 } = this.outlet.memory;
    for (let index = 0; index < fields.length; index++) {
      if (u8[row + TAGS_AT + index] !== TEXT) continue;
      const slot = ((row + this.slotsAt) >> 2) + 2 * index;
      const from = row + i32[slot];
      const end = from + i32[slot + 1];
      // The server passes over an empty line.
      let unsafe = end === from && fields.length === 1 && this.plan.model !== 'primary';
      if (fields[index].type.kind !== 'binary') {
        unsafe ||= end - from === 2 && u8[from] === 92 && u8[from + 1] === 78;
        for (let at = from; at < end && !unsafe; at++) unsafe = u8[at] === separator || u8[at] === delimiter;
      }
      if (unsafe) return this.outlet.reject(fields[index].name, NOT_CSV);
    }
    return PACKED;
  }

  /** The fields whose name `name` may be a misspelling of. */
  suspectsOf(name: string): number[] {
    let found = this.suspects.get(name);
    if (found === undefined) {
      const near = ({ path }: Field): boolean => path.length === 1 && looksMisspelt(name, path[0]);
      found = this.known.has(name) ? [] : this.plan.fields.flatMap((field, index) => (near(field) ? [index] : []));
      if (this.suspects.size >= MAX_REMEMBERED_NAMES) this.suspects.clear();
      this.suspects.set(name, found);
    }
    return found;
  }

  /** For a row that lacks some field: rejects it if another of its properties looks like that field's misspelling. */
  checkNames(row: Record<string, unknown>): number {
    for (const name in row) {
      for (const index of this.suspectsOf(name)) {
        const [wanted] = this.plan.fields[index].path;
        if (row[wanted] !== undefined || row[name] === undefined) continue;
        return this.outlet.reject(this.plan.fields[index].name, `the row has "${name}". Did you mean "${wanted}"?`);
      }
    }
    return PACKED;
  }
}
