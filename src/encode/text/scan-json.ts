import { compile } from '../compile.js';
import { parseJsonExact } from '../json-text.js';
import { decodeBinary } from './parse-row.js';
import { skipJsonValue, skipSpace } from './read-bytes.js';
import type { Scanner, ScannerParts } from './scanner-parts.js';

const MAX_IGNORED_MEMBERS = 100;
const MAX_IGNORED_NAME_CHARS = 200;
const NULL_BYTES = Buffer.from('null');

function escapeNonAscii(json: string): string {
  return json.replace(/[\x80-\uffff]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/**
 * The scanner tries the members in the order of `sample`, and starts over while any is left: rows in that order
 * take one pass, and rows in another order take several.
 */
export function compileJsonScanner(
  parts: ScannerParts,
  sample: { text: string; names: string[] },
): Scanner | undefined {
  const { slots, fields } = parts;
  const { opPath, generated } = slots.plan;
  const indexes = new Map(fields.map(({ path }, index) => [path[0], index]));
  const flat = [opPath, ...fields.map(({ path }) => path)].every((path) => path.length === 1);
  if (!flat || indexes.size !== fields.length || indexes.has(opPath[0])) return undefined;
  const { u8 } = slots.outlet.memory;
  const matters = (name: string): boolean => indexes.has(name) || name === opPath[0] || generated.includes(name);

  /** Takes any one value. Returns its end, or -1. An ignored member has a negative index. */
  const readAny = (index: number, from: number, end: number): number => {
    const stop = skipJsonValue(u8, from, end);
    try {
      const value = parseJsonExact(u8.utf8Slice(from, stop));
      return index < 0 || parts.store(index, decodeBinary(fields[index], value)) ? stop : -1;
    } catch {
      return -1;
    }
  };

  /** Passes over a name that the scanner does not have. Returns the place after its colon, or -1. */
  const skipName = (from: number, end: number, state: { suspect: boolean }): number => {
    const stop = skipJsonValue(u8, from, end);
    const colon = skipSpace(u8, stop, end);
    const name = u8.utf8Slice(from + 1, stop - 1);
    if (u8[from] !== 34 || u8[colon] !== 58 || name.includes('\\') || matters(name)) return -1;
    state.suspect ||= slots.suspectsOf(name).length > 0;
    return colon + 1;
  };

  const any = (index: number): string => `if ((q = readAny(${index}, p, end)) < 0) return false;`;
  const plainString = 'u8[p] === 34 && u8[q = findJsonSpecial(view, p + 1)] === 34';
  const ignoredSource = `if (${plainString}) q++; else {
    for (q = p; (u8[q] - 48) >>> 0 <= 9; ) q++;
    if (q === p || u8[q] !== 44) ${any(-1)}
  }`;

  const usualSource = (index: number): string => {
    const { type } = fields[index];
    if (type.kind === 'varchar') {
      return `if (${plainString} && q - p <= ${type.maxBytes + 1}) { ${parts.setTextSource(index, 'p + 1', 'q')} q++; } else`;
    }
    const inQuotes = parts.readNumberSource(index, 'p + 1');
    if (!inQuotes) return '';
    const set = parts.setNumberSource(index);
    const quoted = `if (u8[p] === 34 && (q = ${inQuotes}) >= 0 && u8[q++] === 34) { ${set} } else`;
    if (type.kind === 'date' || type.kind === 'datetime') return quoted;
    const ends = '(u8[q] === 44 || u8[q] === 125)';
    return `if (u8[p] !== 34 && (q = ${parts.readNumberSource(index, 'p')}) >= 0 && ${ends}) { ${set} } else ${quoted}`;
  };

  const valueSource = (name: string): string => {
    const index = indexes.get(name);
    if (name === opPath[0]) return 'if (ops++ > 0 || (flags = u8[p] - 48) >>> 0 > 1) return false; q = p + 1;';
    if (index === undefined)
      return `${slots.suspectsOf(name).length > 0 ? 'state.suspect = true;' : ''} ${ignoredSource}`;
    return `if (${parts.isSetSource(index)}) return false;
      found++;
      ${usualSource(index)} if (${parts.startsWithSource(NULL_BYTES)}) { ${parts.setNullSource(index)} q = p + 4; }
      else ${any(index)}`;
  };

  const space = (place: string): string => `if (u8[${place}] <= 32) ${place} = skipSpace(u8, ${place}, end);`;
  const afterValue = `${space('q')} if (u8[q] !== 44) break members; p = q + 1; ${space('p')}`;
  const memberSource = (name: string): string => {
    const json = JSON.stringify(name);
    const label = Buffer.from(`${sample.text.includes(escapeNonAscii(json)) ? escapeNonAscii(json) : json}:`);
    return `if (${parts.startsWithSource(label)}) { p += ${label.length}; ${space('p')} ${valueSource(name)} ${afterValue} }`;
  };

  const ignored = sample.names.filter((name) => !matters(name) && name.length <= MAX_IGNORED_NAME_CHARS);
  const kept = new Set([...indexes.keys(), opPath[0], ...ignored.slice(0, MAX_IGNORED_MEMBERS)]);
  const order = new Set([...sample.names.filter((name) => kept.has(name)), ...kept]);
  // A NUL is put after the row: no name, number or string runs over it.
  return compile(
    { ...parts.constants(), readAny, skipName, state: { suspect: false } },
    `function scanJson(raw) {
      ${parts.startSource()}
      let found = 0, ops = 0;
      u8[end] = 0;
      state.suspect = false;
      ${space('p')}
      if (u8[p++] !== 123) return false;
      ${space('p')}
      members: for (;;) {
        const passStart = p;
        ${[...order].map(memberSource).join('\n')}
        if (p !== passStart) continue;
        if ((p = skipName(p, end, state)) < 0) return false;
        ${space('p')} ${ignoredSource} ${afterValue}
      }
      if (u8[q] !== 125 || skipSpace(u8, q + 1, end) !== end) return false;
      return !(state.suspect && found < ${fields.length}) && parts.finish(flags, found);
    }`,
  );
}
