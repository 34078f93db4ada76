import { finishHash, mixNumber, mixUnit, mixValue } from '../hash.js';
import { Problem } from '../problem.js';
import { BAD, type RowSlots } from '../row-slots.js';
import { type CsvLayout, isPlainCsv, type TextLayout } from './layout.js';
import { parseRow, valueAt } from './parse-row.js';
import { type NumberReader, numberReader, skipCsvField, skipJsonValue, skipSpace } from './read-bytes.js';

interface Key {
  index: number;
  /** Its name as JSON, quotes included. */
  label: Uint8Array;
  read: NumberReader | undefined;
  isVarchar: boolean;
  /** Its text in the current row, inside any quotes. */
  from: number;
  end: number;
}

const number = new Float64Array(1);

function matches(u8: Uint8Array, from: number, end: number, text: Uint8Array): boolean {
  if (end - from !== text.length) return false;
  for (let at = 0; at < text.length; at++) if (u8[from + at] !== text[at]) return false;
  return true;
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
  private readonly separator: number = 0;
  /** The byte that marks a key's text as needing to be decoded. */
  private readonly special: number = 92;
  private readonly quick: boolean;

  constructor(
    private readonly slots: RowSlots,
    private readonly layout: TextLayout,
  ) {
    const { fields } = slots.plan;
    this.keys = fields.flatMap(({ key, path, type }, index) => {
      const label = Buffer.from(JSON.stringify(path[0] ?? ''));
      const read = numberReader(type, slots.zone);
      return key ? [{ index, label, read, isVarchar: type.kind === 'varchar', from: 0, end: 0 }] : [];
    });
    this.nullText = Buffer.from(layout.format === 'csv' ? layout.nullText : 'null');
    if (layout.format === 'json') this.quick = this.keys.every(({ index }) => fields[index].path.length === 1);
    else {
      this.quick = isPlainCsv(layout) && this.placeKeys(layout);
      this.separator = layout.separator.charCodeAt(0);
      this.special = layout.quote?.charCodeAt(0) ?? -1;
    }
  }

  private placeKeys({ columns }: CsvLayout): boolean {
    const places = columns.map((column) => this.keys.find(({ index }) => index === column));
    this.places.push(...places.slice(0, places.findLastIndex(Boolean) + 1));
    return places.filter(Boolean).length === this.keys.length;
  }

  hash(u8: Buffer, from: number, end: number): number {
    const { keys } = this;
    if (keys.length === 0) return finishHash(0);
    const found =
      this.quick && (this.places.length === 0 ? this.findInJson(u8, from, end) : this.findInCsv(u8, from, end));
    if (!found) return this.hashParsed(u8, from, end);
    let hash = 0;
    for (let at = 0; at < keys.length; at++) {
      const key = keys[at];
      if (key.read !== undefined && key.read(u8, key.from, key.end, number, 0) === key.end) {
        hash = mixNumber(hash, number[0]) | 0;
        continue;
      }
      let mixed = hash;
      let bits = 0;
      for (let place = key.from; place < key.end; place++) {
        if (u8[place] === this.special) return this.hashParsed(u8, from, end);
        bits |= u8[place];
        mixed = mixUnit(mixed, u8[place]);
      }
      if (key.isVarchar && bits < 128) hash = mixed;
      else {
        const canonical = this.slots.canonical(key.index, u8.toString('utf8', key.from, key.end));
        if (canonical === BAD) return this.hashParsed(u8, from, end);
        hash = mixValue(hash, canonical) | 0;
      }
    }
    return finishHash(hash);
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
