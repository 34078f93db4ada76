// Compiles a table into the programs that the kernels run. abi.ts has their layout.
import { invalidOption } from '../../errors.js';
import type { ColumnType } from '../../schema/column-type.js';
import { isQuotedInJson } from '../number-text.js';
import { slotLimit, slotScale } from '../numbers.js';
import { type Field, type TablePlan, wireName } from '../plan.js';
import { END_TIME_MS, MIN_TIME_MS } from '../read-time.js';
import { slotsAt } from '../slots.js';
import { integerRange, isNested } from '../values.js';
import { DAY_MS } from '../zone.js';
import * as abi from './abi.js';

export interface Step {
  /** A field's index, SKIP_COLUMN or OP_COLUMN. */
  field: number;
  label: string;
  suspect?: boolean;
}

export interface ProgramHead {
  isJson: boolean;
  separator?: number;
  mark?: number;
  zoneOffsetMs?: number;
}

interface Form {
  kind: number;
  size?: number;
  range?: number[];
  /** WHOLE_DIGITS and FRACTION_DIGITS. */
  asText?: [number, number];
}

function formOf(type: ColumnType): Form {
  switch (type.kind) {
    case 'boolean':
      return { kind: abi.BOOLEAN, range: [0, 1] };
    case 'integer': {
      const [min, max] = integerRange(type);
      return { kind: abi.INTEGER, range: [Number(min), Number(max)], asText: [String(max).length - 1, 0] };
    }
    case 'bitmap':
      return { kind: abi.INTEGER, range: integerRange(type).map(Number) };
    case 'decimal':
      return {
        kind: abi.DECIMAL,
        size: slotScale(type.scale),
        range: [1 - slotLimit(type), slotLimit(type) - 1],
        asText: [type.precision - type.scale, type.scale],
      };
    case 'float':
      return { kind: abi.DOUBLE, range: [-(2 ** 24), 2 ** 24] };
    case 'double':
    case 'percentile':
      return { kind: abi.DOUBLE, range: [-Number.MAX_VALUE, Number.MAX_VALUE], asText: [15, 32] };
    case 'date':
      return { kind: abi.DATE, range: [MIN_TIME_MS / DAY_MS, END_TIME_MS / DAY_MS - 1] };
    case 'datetime':
      return { kind: abi.DATETIME, range: [MIN_TIME_MS, END_TIME_MS - 1], asText: [1, 0] };
    case 'varchar':
      return { kind: abi.VARCHAR, size: Math.min(type.maxBytes, 2 ** 31 - 1) };
    case 'binary':
      return { kind: abi.BINARY };
    default:
      return { kind: type.kind === 'json' || isNested(type) ? abi.JSON_TEXT : abi.OTHER_TEXT };
  }
}

function writeField(step: DataView, field: Field): void {
  const { kind, size = 0, range = [0, 0], asText } = formOf(field.type);
  const takesNull = field.nullable && !field.autoIncrement;
  const traits =
    (isQuotedInJson(field.type) ? abi.QUOTED : 0) |
    (takesNull ? abi.TAKES_NULL : 0) |
    (takesNull && field.whenAbsent === 'default' && field.default === null ? abi.NULL_WHEN_ABSENT : 0) |
    (field.type.kind === 'integer' && field.type.bits >= 64 ? abi.LONG_DIGITS : 0);
  step.setInt32(abi.KIND, kind, true);
  step.setInt32(abi.SIZE, size, true);
  step.setInt32(abi.TRAITS, traits, true);
  step.setFloat64(abi.MIN, range[0], true);
  step.setFloat64(abi.MAX, range[1], true);
  if (!asText || field.key) return;
  step.setInt32(abi.WHOLE_DIGITS, asText[0], true);
  step.setInt32(abi.FRACTION_DIGITS, asText[1], true);
}

export function compileProgram({ fields, model, table }: TablePlan, head: ProgramHead, steps: Step[]): Uint8Array {
  let labelAt = abi.STEPS + steps.length * abi.STEP_BYTES;
  const bytes = Buffer.alloc(steps.reduce((size, { label }) => size + Buffer.byteLength(label), labelAt));
  if (bytes.length > abi.PROGRAM_BYTES)
    throw invalidOption(`The column names of "${table}" pass ${abi.PROGRAM_BYTES} bytes.`);
  bytes.writeInt32LE(fields.length, abi.FIELD_COUNT);
  bytes.writeInt32LE(slotsAt(fields.length), abi.SLOTS_AT);
  bytes.writeInt32LE(steps.length, abi.STEP_COUNT);
  bytes.writeInt32LE(Number(head.isJson), abi.IS_JSON);
  bytes.writeInt32LE(head.separator ?? -1, abi.SEPARATOR);
  bytes.writeInt32LE(head.mark ?? -1, abi.MARK);
  bytes.writeInt32LE(Number(model === 'primary'), abi.HAS_OP);
  bytes.writeDoubleLE(head.zoneOffsetMs ?? Number.NaN, abi.ZONE_OFFSET);
  steps.forEach(({ field, label, suspect }, index) => {
    const step = new DataView(bytes.buffer, bytes.byteOffset + abi.STEPS + index * abi.STEP_BYTES);
    const length = bytes.write(label, labelAt);
    step.setInt32(abi.FIELD, field, true);
    step.setInt32(abi.LABEL_AT, labelAt, true);
    step.setInt32(abi.LABEL_LENGTH, length, true);
    if (field >= 0) writeField(step, fields[field]);
    else step.setInt32(abi.TRAITS, suspect ? abi.SUSPECT : 0, true);
    labelAt += length;
  });
  return bytes;
}

export function compileEncoder(plan: TablePlan, format: 'csv' | 'json'): Uint8Array {
  const isJson = format === 'json';
  const steps = plan.fields.map((_, field) => ({
    field,
    label: isJson ? `,${JSON.stringify(wireName(plan, field, format))}:` : '',
  }));
  return compileProgram(plan, { isJson, separator: plan.separator, mark: plan.delimiter }, steps);
}
