// Compiles a text layout into a program for the scanning kernel, with the slow reading of single values beside it.
import { escapeNonAscii, parseJsonExact } from '../json-text.js';
import { OP_COLUMN, SKIP_COLUMN, SPARE_ROW, SUSPECT } from '../kernels/abi.js';
import type { ScanProgram } from '../kernels/kernels.js';
import { compileProgram, type ProgramHead, type Step } from '../kernels/programs.js';
import type { RowSlots } from '../row-slots.js';
import { type CsvLayout, isPlainCsv } from './layout.js';
import { csvValue, decodeBinary, isIgnoredMember } from './parse-row.js';
import { skipCsvField, skipJsonValue } from './skip.js';

const MAX_IGNORED_MEMBERS = 100;
const MAX_IGNORED_NAME_CHARS = 200;

/** Checks a value and stores it in the spare row, whose size says where its texts end. */
export function storeInSpareRow(slots: RowSlots, field: number, value: unknown): boolean {
  const { memory, limits } = slots.outlet;
  const end = slots.store(field, value, SPARE_ROW, SPARE_ROW + memory.i32[SPARE_ROW >> 2], limits[0]);
  if (end >= 0) memory.i32[SPARE_ROW >> 2] = end - SPARE_ROW;
  return end >= 0;
}

function programOf(
  { plan, zone }: RowSlots,
  head: ProgramHead,
  steps: Step[],
): Pick<ScanProgram, 'bytes' | 'wallClock'> {
  const bytes = compileProgram(plan, { ...head, zoneOffsetMs: zone.fixedOffsetMs }, steps);
  return { bytes, wallClock: (instantMs) => zone.wallClock(instantMs) };
}

export function compileCsvScanner(slots: RowSlots, layout: CsvLayout): ScanProgram | undefined {
  const { fields, opPath } = slots.plan;
  if (!isPlainCsv(layout) || fields.some(({ path }) => path[0] === opPath[0])) return undefined;
  const { u8 } = slots.outlet.memory;
  const separator = layout.separator.charCodeAt(0);
  const quote = layout.quote?.charCodeAt(0) ?? -1;
  const steps = layout.columns.map((field) => ({ field, label: layout.nullText + layout.separator }));
  return {
    ...programOf(slots, { isJson: false, separator, mark: quote }, steps),
    judgeName: () => -1,
    readAny(field, from, end) {
      const stop = skipCsvField(u8, from, end, separator, quote);
      let text: string | null = u8.utf8Slice(from, stop);
      if (u8[from] === quote) {
        const pieces = text.slice(1, -1).split(layout.quote!.repeat(2));
        if (stop - from < 2 || u8[stop - 1] !== quote || pieces.some((piece) => piece.includes(layout.quote!)))
          return -1;
        text = pieces.join(layout.quote);
      } else if (text === layout.nullText) text = null;
      return field < 0 || storeInSpareRow(slots, field, csvValue(fields[field], text)) ? stop : -1;
    },
  };
}

/** The kernel tries members in the order of `sample`, and with its spelling of names that are not ASCII. */
export function compileJsonScanner(
  slots: RowSlots,
  sample: { text: string; names: string[] },
): ScanProgram | undefined {
  const { fields, opPath } = slots.plan;
  const indexes = new Map([...fields.map(({ path }, index) => [path[0], index] as const), [opPath[0], OP_COLUMN]]);
  const flat = [opPath, ...fields.map(({ path }) => path)].every((path) => path.length === 1);
  if (!flat || indexes.size !== fields.length + 1) return undefined;
  const { u8 } = slots.outlet.memory;
  const matters = (name: string): boolean => !isIgnoredMember(slots.plan, name);
  const isSuspect = (name: string): boolean => slots.suspectsOf(name).length > 0;
  const ignored = sample.names.filter((name) => !matters(name) && name.length <= MAX_IGNORED_NAME_CHARS);
  const kept = new Set([...indexes.keys(), ...ignored.slice(0, MAX_IGNORED_MEMBERS)]);
  const steps = [...new Set([...sample.names.filter((name) => kept.has(name)), ...kept])].map((name) => {
    const json = JSON.stringify(name);
    const label = `${sample.text.includes(escapeNonAscii(json)) ? escapeNonAscii(json) : json}:`;
    return { field: indexes.get(name) ?? SKIP_COLUMN, label, suspect: isSuspect(name) };
  });
  return {
    ...programOf(slots, { isJson: true }, steps),
    judgeName(from, end) {
      const name = u8.utf8Slice(from, end);
      return matters(name) ? -1 : isSuspect(name) ? SUSPECT : 0;
    },
    readAny(field, from, end) {
      const stop = skipJsonValue(u8, from, end);
      try {
        const value = parseJsonExact(u8.utf8Slice(from, stop));
        return field < 0 || storeInSpareRow(slots, field, decodeBinary(fields[field], value)) ? stop : -1;
      } catch {
        return -1;
      }
    },
  };
}
