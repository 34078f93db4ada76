import { finishHash, mixNumber, mixUnit, mixValue } from '../hash.js';
import { Problem } from '../problem.js';
import { readTime, timeRead } from '../read-time.js';
import { BAD, type RowSlots } from '../row-slots.js';
import { DAY_MS } from '../zone.js';
import { type CsvLayout, isPlainCsv, type TextLayout } from './layout.js';
import { parseRow, valueAt } from './parse-row.js';
import { skipCsvField, skipJsonValue, skipSpace } from './skip.js';

interface Key {
  index: number;
  kind: string;
  /** Its name as JSON, quotes included. */
  label: Uint8Array;
  /** Its text in the current row, inside any quotes. */
  from: number;
  end: number;
}

const MAX_SHORT_DIGITS = 15;

function startsWith(u8: Uint8Array, from: number, text: Uint8Array): boolean {
  for (let at = 0; at < text.length; at++) if (u8[from + at] !== text[at]) return false;
  return true;
}

function matches(u8: Uint8Array, from: number, end: number, text: Uint8Array): boolean {
  return end - from === text.length && startsWith(u8, from, text);
}

/**
 * Gives a row of text the hash that its object would get, looking at as little of it as it can.
 * A row that the lane will reject may get any hash.
 */
export class KeyFinder {
  private readonly keys: Key[];
  /** For CSV: the key at each place, up to the last one. */
  private readonly places: (Key | undefined)[] = [];
  private readonly nullText: Uint8Array;
  /** The byte after a value. */
  private readonly separator: number = 44;
  /** The byte that marks a key's text as needing to be decoded. */
  private readonly special: number = 92;
  private readonly quick: boolean;
  /** When the key is one integer: what stands before it in a row that starts with it. */
  private readonly leadIn: Uint8Array | undefined;

  constructor(
    private readonly slots: RowSlots,
    private readonly layout: TextLayout,
  ) {
    const { fields } = slots.plan;
    const keys = fields.flatMap(({ key, path, type }, index) =>
      key ? [{ index, kind: type.kind, label: Buffer.from(JSON.stringify(path[0] ?? '')), from: 0, end: 0 }] : [],
    );
    const isOneInteger = keys.length === 1 && keys[0].kind === 'integer';
    this.keys = keys;
    this.nullText = Buffer.from(layout.format === 'csv' ? layout.nullText : 'null');
    if (layout.format === 'json') {
      this.quick = keys.every(({ index }) => fields[index].path.length === 1);
      if (this.quick && isOneInteger) this.leadIn = Buffer.from(`{${keys[0].label}:`);
    } else {
      this.quick = isPlainCsv(layout) && this.placeKeys(layout);
      this.separator = layout.separator.charCodeAt(0);
      this.special = layout.quote?.charCodeAt(0) ?? -1;
      if (this.quick && isOneInteger && this.places[0] && !/^\d/.test(layout.nullText)) this.leadIn = Buffer.alloc(0);
    }
  }

  private placeKeys({ columns }: CsvLayout): boolean {
    const places = columns.map((column) => this.keys.find(({ index }) => index === column));
    this.places.push(...places.slice(0, places.findLastIndex(Boolean) + 1));
    return places.filter(Boolean).length === this.keys.length;
  }

  hash(u8: Buffer, from: number, end: number): number {
    const { leadIn } = this;
    if (leadIn !== undefined && from + leadIn.length < end && startsWith(u8, from, leadIn)) {
      const first = from + leadIn.length;
      let value = 0;
      let at = first;
      for (; at < end - 1 && (u8[at] - 48) >>> 0 <= 9; at++) value = value * 10 + (u8[at] - 48);
      if (at > first && at - first <= MAX_SHORT_DIGITS && u8[at] === this.separator)
        return finishHash(mixNumber(0, value));
    }
    return this.keys.length === 0 ? finishHash(0) : this.hashFound(u8, from, end);
  }

  private hashFound(u8: Buffer, from: number, end: number): number {
    const found =
      this.quick && (this.places.length === 0 ? this.findInJson(u8, from, end) : this.findInCsv(u8, from, end));
    let hash = found ? 0 : undefined;
    for (let at = 0; hash !== undefined && at < this.keys.length; at++) hash = this.mix(hash, this.keys[at], u8);
    return hash === undefined ? this.hashParsed(u8, from, end) : finishHash(hash);
  }

  /** Undefined if only the general parser can read the key. */
  private mix(hash: number, { index, kind, from, end }: Key, u8: Buffer): number | undefined {
    if (kind === 'integer' && end - from <= MAX_SHORT_DIGITS) {
      let value = 0;
      let at = from;
      for (; at < end && (u8[at] - 48) >>> 0 <= 9; at++) value = value * 10 + (u8[at] - 48);
      if (at === end) return mixNumber(hash, value) | 0;
    }
    if (
      (kind === 'date' || kind === 'datetime') &&
      readTime(u8, from, end, this.slots.zone) === end &&
      timeRead.micros === 0
    ) {
      return mixNumber(hash, kind === 'date' ? Math.floor(timeRead.wallMs / DAY_MS) : timeRead.wallMs) | 0;
    }
    let mixed = hash;
    let bits = 0;
    for (let at = from; at < end; at++) {
      if (u8[at] === this.special) return undefined;
      bits |= u8[at];
      mixed = mixUnit(mixed, u8[at]);
    }
    if (kind === 'varchar' && bits < 128) return mixed;
    const canonical = this.slots.canonical(index, u8.toString('utf8', from, end));
    return canonical === BAD ? undefined : mixValue(hash, canonical) | 0;
  }

  /** False for an empty or null key. */
  private note(key: Key, u8: Uint8Array, from: number, end: number, quote: number): boolean {
    const inset = u8[from] === quote ? 1 : 0;
    key.from = from + inset;
    key.end = end - inset;
    return key.end > key.from && !matches(u8, from, end, this.nullText);
  }

  private findInCsv(u8: Uint8Array, from: number, end: number): boolean {
    let at = from;
    for (let place = 0; place < this.places.length; place++) {
      const stop = skipCsvField(u8, at, end, this.separator, this.special);
      const key = this.places[place];
      if (key !== undefined && !this.note(key, u8, at, stop, this.special)) return false;
      at = stop + 1;
    }
    return true;
  }

  private findInJson(u8: Uint8Array, from: number, end: number): boolean {
    const { keys } = this;
    let at = skipSpace(u8, from, end);
    // A key that is named twice ends the search early, and the lane rejects that row.
    for (let missing = keys.length; missing > 0; ) {
      const name = skipSpace(u8, at + 1, end);
      if (name >= end || u8[name] !== 34) return false;
      const nameEnd = skipJsonValue(u8, name, end);
      const value = skipSpace(u8, skipSpace(u8, nameEnd, end) + 1, end);
      const valueEnd = skipJsonValue(u8, value, end);
      for (let index = 0; index < keys.length; index++) {
        if (!matches(u8, name, nameEnd, keys[index].label)) continue;
        if ((u8[value] | 32) === 123 || !this.note(keys[index], u8, value, valueEnd, 34)) return false;
        missing--;
      }
      at = skipSpace(u8, valueEnd, end);
    }
    return true;
  }

  private hashParsed(u8: Buffer, from: number, end: number): number {
    const { plan } = this.slots;
    try {
      const row = parseRow(plan, this.layout, u8.toString('utf8', from, end));
      const mix = (hash: number, { index }: Key): number =>
        mixValue(hash, this.slots.canonical(index, valueAt(row, plan.fields[index].path)));
      return finishHash(this.keys.reduce(mix, 0));
    } catch (error) {
      if (error instanceof Problem) return 0;
      throw error;
    }
  }
}
