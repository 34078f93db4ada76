import { invalidOption } from '../errors.js';
import { type ColumnType, parseType } from '../schema/column-type.js';
import type { ColumnSchema, TableSchema } from '../types.js';
import { suggest } from '../util/nearest.js';
import type { Field, FlinkType } from './flink-type.js';
import type { FlinkTable } from './script.js';

const NUMBERS: ColumnType['kind'][] = ['decimal', 'float', 'double', 'json'];
const STRINGS: ColumnType['kind'][] = ['char', 'varchar', 'json'];
const TEXT: ColumnType['kind'][] = [
  ...STRINGS,
  'date',
  'datetime',
  'binary',
  'bitmap',
  'hll',
  'array',
  'map',
  'struct',
];

/** The columns that each Flink type may go into. The sink then checks each value's range and length. */
const TARGETS: Record<FlinkType['kind'], ColumnType['kind'][]> = {
  boolean: ['boolean', 'integer', 'json'],
  integer: ['integer', 'boolean', 'bitmap', 'hll', 'percentile', ...NUMBERS],
  binary: ['integer', 'boolean'],
  decimal: ['integer', 'percentile', ...NUMBERS],
  float: ['percentile', ...NUMBERS],
  double: ['percentile', ...NUMBERS],
  char: TEXT,
  varchar: TEXT,
  date: ['date', 'datetime'],
  timestamp: ['datetime'],
  array: ['array', ...STRINGS],
  map: ['map', 'struct', ...STRINGS],
  row: ['struct', 'map', ...STRINGS],
};

function fits(type: FlinkType, target: ColumnType): boolean {
  if (type.kind === 'array' && target.kind === 'array') return fits(type.element, target.element);
  return TARGETS[type.kind].includes(target.kind);
}

function checkPrimaryKey(table: FlinkTable, { primaryKey }: TableSchema): void {
  const spelt = (names: readonly string[]): string => JSON.stringify(names.map((name) => name.toLowerCase()).sort());
  if (!primaryKey || spelt(primaryKey) === spelt(table.primaryKey)) return;
  throw invalidOption(
    `The target is a Primary Key table, and "${table.name}" does not have the same primary key.`,
    `Declare PRIMARY KEY (${primaryKey.join(', ')}) NOT ENFORCED.`,
  );
}

function targetColumn({ name, type }: Field, { columns }: TableSchema): ColumnSchema {
  const column = columns.find((candidate) => candidate.name.toLowerCase() === name.toLowerCase());
  if (!column) {
    const names = columns.map((candidate) => candidate.name);
    throw invalidOption(`The target table has no column "${name}".`, suggest(name, names));
  }
  if (fits(type, parseType(column.type, column.name))) return column;
  throw invalidOption(
    `The column "${name}" is ${type.name} in Flink, which does not map to ${column.type} in StarRocks.`,
    'Change one of the two types.',
  );
}

/**
 * Checks a Flink table against its target, and returns the row property for each of its fields. `inputs` are the plain
 * names of a `columns` property, which the connector's CSV fills by position and its JSON by name.
 */
export function propertyNames(
  table: FlinkTable,
  schema: TableSchema,
  mapping?: { inputs: string[]; byName: boolean },
): string[] {
  checkPrimaryKey(table, schema);
  if (!mapping) return table.fields.map((field) => targetColumn(field, schema).name);
  const { inputs, byName } = mapping;
  if (byName) return table.fields.map((field) => field.name);
  if (inputs.length === table.fields.length) return inputs;
  throw invalidOption(
    `"sink.properties.columns" names ${inputs.length} fields, but "${table.name}" has ${table.fields.length} columns.`,
    'Name each column of the Flink table once, in order.',
  );
}
