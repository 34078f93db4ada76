import { analysisError } from '../errors.js';
import type { Expression } from '../sql/expression.js';
import { isFloating, isNested, isOneOf, isSketch, type Type, typeName, type Value } from '../values/types.js';
import type { Partitioning } from './partitions.js';

export const MODELS = ['DUPLICATE', 'AGGREGATE', 'UNIQUE', 'PRIMARY'] as const;
export const AGGREGATES = [
  'SUM',
  'MIN',
  'MAX',
  'REPLACE',
  'REPLACE_IF_NOT_NULL',
  'BITMAP_UNION',
  'HLL_UNION',
  'PERCENTILE_UNION',
] as const;

export interface Column {
  /** Stays the same when the column is renamed or retyped. */
  id: symbol;
  name: string;
  type: Type;
  nullable: boolean;
  key: boolean;
  comment: string;
  aggregate?: (typeof AGGREGATES)[number];
  defaultTo?: { kind: 'constant'; text: string; value: Value } | { kind: 'function'; text: string };
  autoIncrement?: boolean;
  generated?: { expression: Expression; text: string };
}

export interface TableDefinition {
  model: (typeof MODELS)[number];
  columns: Column[];
  comment: string;
  partitioning?: Partitioning;
  /** Empty for random distribution. */
  distribution: symbol[];
  buckets?: number;
  sortKey: symbol[];
  properties: Map<string, string>;
}

export function findColumn<T extends { name: string }>(columns: T[], name: string): T | undefined {
  const wanted = name.toLowerCase();
  return columns.find((column) => column.name.toLowerCase() === wanted);
}

export const KEY_ORDER_ERROR =
  'Key columns must be the first few columns of the schema and the order  of the key columns must be consistent with the order of the schema';

export function canBeKey(type: Type): boolean {
  return !(isFloating(type) || isNested(type) || isSketch(type) || isOneOf(type, 'json', 'varbinary'));
}

/** The rules that hold for a new table and after each ALTER. */
export function checkDefinition({ model, columns, distribution, partitioning }: TableDefinition): void {
  for (const [at, column] of columns.entries()) {
    if (findColumn(columns, column.name) !== column) throw analysisError(`Duplicate column name '${column.name}'`);
    if (/^__(op|row)/i.test(column.name)) throw analysisError(`Column name [${column.name}] is a system reserved name`);
    if (column.key && at > 0 && !columns[at - 1].key) throw analysisError(KEY_ORDER_ERROR);
    if (column.key) checkKeyColumn(column, model);
    else checkValueColumn(column, model);
    if (column.autoIncrement && (column.type.kind !== 'bigint' || column.nullable)) {
      throw analysisError('The AUTO_INCREMENT column must be BIGINT and NOT NULL');
    }
  }
  for (const [role, ids] of [
    ['Distribution', distribution],
    ['Partition', partitioning?.columns ?? []],
  ] as const) {
    for (const id of ids) {
      const column = columns.find((candidate) => candidate.id === id);
      if (!column) throw analysisError(`${role} column cannot be dropped`);
      if (model !== 'DUPLICATE' && !column.key) throw analysisError(`${role} column[${column.name}] is not key column`);
    }
  }
}

function checkKeyColumn({ name, type, nullable, aggregate }: Column, model: TableDefinition['model']): void {
  if (!canBeKey(type)) throw analysisError(`Invalid data type of key column '${name}': '${typeName(type)}'`);
  if (aggregate) throw analysisError(`Cannot specify aggregate function '${aggregate}' for key column '${name}'`);
  if (model !== 'PRIMARY') return;
  if (nullable) throw analysisError(`primary key column[${name}] cannot be nullable`);
  if (isOneOf(type, 'decimal', 'char'))
    throw analysisError(`primary key column[${name}] type not support: ${typeName(type)}`);
}

function checkValueColumn({ name, type, aggregate }: Column, model: TableDefinition['model']): void {
  if (model === 'AGGREGATE' && !aggregate) {
    throw analysisError(`AGG_KEYS table should specify aggregate type for non-key column[${name}]`);
  }
  if (model !== 'AGGREGATE' && aggregate) {
    throw analysisError(`${model} KEY table should not specify aggregate type for non-key column[${name}]`);
  }
  if (model === 'DUPLICATE' && isSketch(type)) throw analysisError(`No aggregate function specified for '${name}'`);
  if (aggregate?.endsWith('_UNION') && aggregate !== `${type.kind.toUpperCase()}_UNION`) {
    throw analysisError(`Invalid aggregate function '${aggregate}' for '${name}'`);
  }
}
