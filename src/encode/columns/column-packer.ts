import { invalidCall } from '../../errors.js';
import type { Columns } from '../../types.js';
import { slotLimit, slotScale } from '../numbers.js';
import { compilePacker, type Packer, type RowAccess } from '../packer.js';
import type { Field } from '../plan.js';
import { END_TIME_MS, MIN_TIME_MS } from '../read-time.js';
import type { RowSlots } from '../row-slots.js';
import { integerRange } from '../values.js';
import { DAY_MS } from '../zone.js';
import { bitAt } from './arrow-values.js';
import { type Column, type ColumnBatch, columnBatches } from './column-batch.js';

const MAX_PACKERS = 32;

/** Copies one value of a `utf8` column. Returns the end, or -1 if it is unusual in any way. */
function copyUtf8(column: Column, row: number, out: DataView, at: number, limit: number): number {
  const text = column.values as DataView;
  const from = column.offsets![row];
  const to = column.offsets![row + 1];
  const length = to - from;
  if (length < 0 || to + 8 > column.textEnd || at + length + 8 > limit) return -1;
  if ((text.getUint8(from) & 0xc0) === 0x80 || (text.getUint8(to) & 0xc0) === 0x80) return -1;
  // No eight bytes of valid UTF-8 read as a NaN, whose bits a copy might change.
  for (let index = 0; index < length; index += 8) out.setFloat64(at + index, text.getFloat64(from + index, true), true);
  return at + length;
}

function presentSource({ validity }: Column, at: number): string {
  return validity ? `bitAt(columns[${at}].validity, columns[${at}].firstBit + row)` : 'true';
}

function valueSource(column: Column, at: number): string {
  const values = `columns[${at}].values`;
  const present = presentSource(column, at);
  if (column.form.kind === 'values') return `(${present} ? ${values}[row] : null)`;
  if (column.form.kind === 'bits') return `(${present} ? bitAt(${values}, columns[${at}].firstBit + row) : null)`;
  return `(${present} ? columns[${at}].read(row) : null)`;
}

function numberShortcut({ form }: Column, at: number, { type }: Field): string | undefined {
  const word = (stride: number, index: number): string => `columns[${at}].values[${stride} * row + ${index}]`;
  const int64 = (stride: number): string =>
    `Math.abs(x = ${word(stride, 1)} * ${2 ** 32} + (${word(stride, 0)} >>> 0)) <= ${Number.MAX_SAFE_INTEGER}`;
  if (form.kind === 'int64' && type.kind === 'integer') {
    const [min, max] = integerRange(type).map(Number);
    return `${int64(2)} && x >= ${min} && x <= ${max}`;
  }
  if (form.kind === 'days' && type.kind === 'date') {
    return `(x = ${word(1, 0)}) >= ${MIN_TIME_MS / DAY_MS} && x < ${END_TIME_MS / DAY_MS}`;
  }
  if (form.kind === 'timestamp' && type.kind === 'datetime') {
    const { ticksPerMs, zoned } = form;
    const ms =
      ticksPerMs <= 1 ? `(x *= ${1 / ticksPerMs}, true)` : `x % ${ticksPerMs} === 0 && (x /= ${ticksPerMs}, true)`;
    return `${int64(2)} && ${ms} && ${zoned ? '(x = zone.wallClock(x))' : 'x'} >= ${MIN_TIME_MS} && x < ${END_TIME_MS}`;
  }
  if (form.kind !== 'decimal128' || type.kind !== 'decimal') return undefined;
  const shift = slotScale(type.scale) - form.scale;
  if (shift < 0 || form.scale < 0) return undefined;
  const fits64 = `${word(4, 2)} === ${word(4, 1)} >> 31 && ${word(4, 3)} === ${word(4, 2)}`;
  return `${fits64} && ${int64(4)} && Math.abs(x *= ${10 ** shift}) < ${slotLimit(type)}`;
}

function accessTo(names: string[], columns: Column[]): RowAccess {
  const placeOf = (path: string[]): number => (path.length === 1 ? names.indexOf(path[0]) : -1);
  return {
    constants: { columns, bitAt, copyUtf8 },
    preamble: '',
    checkNames: '0',
    value: (path) => (placeOf(path) === -1 ? 'undefined' : valueSource(columns[placeOf(path)], placeOf(path))),
    shortcut: (field) => {
      const at = placeOf(field.path);
      if (at === -1) return undefined;
      const present = presentSource(columns[at], at);
      if (columns[at].form.kind === 'utf8' && field.type.kind === 'varchar') {
        const copy = `(end = copyUtf8(columns[${at}], row, view, at, limit)) >= 0`;
        return { test: `${present} && ${copy} && end - at <= ${field.type.maxBytes}`, gives: 'text' };
      }
      const test = numberShortcut(columns[at], at, field);
      return test === undefined ? undefined : { test: `${present} && ${test}`, gives: 'number' };
    },
  };
}

/** Packs rows straight from columns. One packer is compiled for each way that a table's columns arrive. */
export class ColumnPackers {
  private readonly packers = new Map<string, { pack: Packer<number>; columns: Column[] }>();
  private readonly wanted: Set<string>;

  constructor(private readonly slots: RowSlots) {
    const { fields, opPath, generated } = slots.plan;
    if (fields.some(({ path }) => path.length !== 1)) {
      throw invalidCall('Nested jsonpaths and json_root do not apply to columns.', 'Remove those properties.');
    }
    this.wanted = new Set([...fields.map(({ path }) => path[0]), opPath[0], ...generated]);
  }

  batchesOf(given: Columns): ColumnBatch[] {
    const { slots, wanted } = this;
    const others = new Set<string>();
    const batches = columnBatches(given, (name) => wanted.has(name) || !others.add(name));
    for (const { columns } of batches) {
      for (const name of others) {
        const meant = slots.suspectsOf(name).map((index) => slots.plan.fields[index].path[0]);
        const absent = meant.find((column) => !columns.has(column));
        if (absent) throw invalidCall(`The table has no column "${name}".`, `Did you mean "${absent}"?`);
      }
      if (columns.size === 0) throw invalidCall('None of the given columns is in the table.', 'Check their names.');
    }
    return batches;
  }

  /** The packer takes a row's number in `batch`. It serves until the next call. */
  packerFor(batch: ColumnBatch): Packer<number> {
    const forms = [...batch.columns].map(([name, { form, values, validity }]) => {
      return [name, form, (values as object | undefined)?.constructor.name, validity !== undefined];
    });
    const key = JSON.stringify(forms);
    let found = this.packers.get(key);
    if (!found) {
      const columns = [...batch.columns.values()];
      found = { pack: compilePacker(this.slots, accessTo([...batch.columns.keys()], columns)), columns };
      if (this.packers.size >= MAX_PACKERS) this.packers.clear();
      this.packers.set(key, found);
    }
    found.columns.splice(0, found.columns.length, ...batch.columns.values());
    return found.pack;
  }
}
