import type { ColumnSchema } from '../types.js';
import { parseType } from './column-type.js';
import { quoteName } from './sql-client.js';

export interface TableName {
  database: string;
  table: string;
}

/** A table as a source wants it, in StarRocks' types. Without a primary key it keeps every row. */
export interface TableDescription extends TableName {
  columns: readonly ColumnSchema[];
  primaryKey?: readonly string[];
}

export interface CreateOptions {
  buckets?: number;
  properties?: Record<string, string>;
}

const PRIMARY_KEY_KINDS = ['boolean', 'integer', 'varchar', 'date', 'datetime'];
const KEY_TEXT_BYTES = 128;

export function qualified(name: TableName): string {
  return `${quoteName(name.database)}.${quoteName(name.table)}`;
}

export function displayName(name: TableName): string {
  return `${name.database}.${name.table}`;
}

/** StarRocks and MySQL both ignore the case of column names. */
export function sameName(a: string, b: string): boolean {
  return a.toLowerCase() === b.toLowerCase();
}

export function findColumn<T extends { name: string }>(columns: readonly T[], name: string): T | undefined {
  return columns.find((column) => sameName(column.name, name));
}

function doubleQuoted(text: string): string {
  return `"${text.replace(/[\\"]/g, '\\$&').replaceAll('\0', '\\0')}"`;
}

/** The type of a primary-key column. Those that StarRocks refuses become VARCHAR, and need their values as text. */
export function keyType(column: ColumnSchema): string {
  const type = parseType(column.type, column.name);
  if (PRIMARY_KEY_KINDS.includes(type.kind)) return column.type;
  if (type.kind === 'decimal') return `VARCHAR(${type.precision + 3})`;
  return `VARCHAR(${type.kind === 'char' ? type.maxBytes : KEY_TEXT_BYTES})`;
}

export function columnSql(column: ColumnSchema): string {
  const head = `${quoteName(column.name)} ${column.type} ${column.nullable === false ? 'NOT NULL' : 'NULL'}`;
  if (column.defaultExpression) return `${head} DEFAULT ${column.defaultExpression}`;
  if (column.default === undefined || column.default === null) return head;
  const value = typeof column.default === 'boolean' ? Number(column.default) : column.default;
  return `${head} DEFAULT ${doubleQuoted(String(value))}`;
}

/** A table with no key still needs a first column that StarRocks can sort and hash by. */
function leadingColumns(description: TableDescription): ColumnSchema[] {
  const { columns, primaryKey = [] } = description;
  if (primaryKey.length > 0) {
    return primaryKey.map((name) => {
      const column = findColumn(columns, name)!;
      return { name: column.name, type: keyType(column), nullable: false };
    });
  }
  const sortable = [...PRIMARY_KEY_KINDS, 'decimal', 'char'];
  const first = columns.find((column) => sortable.includes(parseType(column.type, column.name).kind));
  return [first ?? { name: '_bucket', type: 'TINYINT' }];
}

/** Key columns come first, in key order, as StarRocks demands. */
export function createTableSql(description: TableDescription, options: CreateOptions = {}): string {
  const keys = leadingColumns(description);
  const others = description.columns.filter((column) => !findColumn(keys, column.name));
  const names = keys.map((column) => quoteName(column.name)).join(', ');
  const keyed = Boolean(description.primaryKey?.length);
  const properties = Object.entries(options.properties ?? {}).map((pair) => pair.map(doubleQuoted).join(' = '));
  return [
    `CREATE TABLE IF NOT EXISTS ${qualified(description)} (${[...keys, ...others].map(columnSql).join(', ')})`,
    `${keyed ? 'PRIMARY' : 'DUPLICATE'} KEY (${names})`,
    `DISTRIBUTED BY HASH (${names})`,
    ...(options.buckets ? [`BUCKETS ${options.buckets}`] : []),
    ...(properties.length > 0 ? [`PROPERTIES (${properties.join(', ')})`] : []),
  ].join(' ');
}
