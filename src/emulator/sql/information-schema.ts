import { notEmulated } from '../errors.js';
import type { Catalog } from '../storage/catalog.js';
import type { Column } from '../storage/definition.js';
import type { Table } from '../storage/table.js';
import { isInteger, isString, quoteName, type Type, typeSql } from '../values/types.js';
import { type Relation, relationOf } from './session.js';

const KEY_NAMES = { PRIMARY: 'PRI', UNIQUE: 'UNI', AGGREGATE: 'AGG', DUPLICATE: 'DUP' };
const MODEL_NAMES = { PRIMARY: 'PRIMARY_KEYS', UNIQUE: 'UNIQUE_KEYS', AGGREGATE: 'AGG_KEYS', DUPLICATE: 'DUP_KEYS' };
const PRECISIONS: Record<string, number> = {
  tinyint: 3,
  smallint: 5,
  int: 10,
  bigint: 19,
  largeint: 39,
  float: 7,
  double: 15,
};

/** DATA_TYPE and COLUMN_TYPE, where BOOLEAN and LARGEINT pose as MySQL types. */
function mysqlTypes(type: Type): [string, string] {
  if (type.kind === 'boolean') return ['tinyint', 'tinyint(1)'];
  return type.kind === 'largeint' ? ['bigint unsigned', 'bigint(20) unsigned'] : [type.kind, typeSql(type)];
}

export function nameList(table: Table, ids: symbol[]): string {
  return ids.map((id) => quoteName(table.columns.find((column) => column.id === id)!.name)).join(', ');
}

export function keyIds(table: Table): symbol[] {
  return table.columns.filter((column) => column.key).map((column) => column.id);
}

function describeColumn(table: Table, column: Column, at: number): (string | number | undefined)[] {
  const { type } = column;
  const [dataType, columnType] = mysqlTypes(type);
  const length = isString(type) && Number.isFinite(type.length) ? type.length : undefined;
  const precision = type.kind === 'decimal' ? type.precision : PRECISIONS[type.kind];
  const scale = type.kind === 'decimal' ? type.scale : isInteger(type) ? 0 : undefined;
  const key = column.key ? KEY_NAMES[table.definition.model] : '';
  return [
    ...['def', table.database, table.name, column.name, at + 1, column.defaultTo?.text, column.nullable ? 'YES' : 'NO'],
    ...[dataType, length, length && length * 3, precision, scale, undefined, undefined, undefined, columnType, key],
    // EXTRA is empty, as on the servers where AUTO_INCREMENT does not show here.
    ...['', '', column.comment, length ?? precision, scale, column.generated?.text],
  ];
}

function describeConfig(table: Table): (string | number)[] {
  const { model, distribution, buckets, sortKey, properties } = table.definition;
  const keys = nameList(table, keyIds(table));
  return [
    ...[table.database, table.name, 'OLAP', MODEL_NAMES[model], model === 'PRIMARY' || model === 'UNIQUE' ? keys : ''],
    ...['', nameList(table, distribution), distribution.length > 0 ? 'HASH' : 'RANDOM', buckets ?? 0],
    ...[nameList(table, sortKey) || keys, JSON.stringify(Object.fromEntries(properties)), table.id],
  ];
}

export function informationSchema(name: string, catalog: Catalog): Relation {
  const tables = catalog.allTables();
  switch (name.toLowerCase()) {
    case 'schemata':
      return relationOf(
        'CATALOG_NAME, SCHEMA_NAME, DEFAULT_CHARACTER_SET_NAME, DEFAULT_COLLATION_NAME, SQL_PATH',
        ['information_schema', ...catalog.databases.keys()].map((schema) => ['def', schema, 'utf8', 'utf8_general_ci']),
      );
    case 'tables':
      return relationOf(
        'TABLE_CATALOG, TABLE_SCHEMA, TABLE_NAME, TABLE_TYPE, ENGINE, #TABLE_ROWS, TABLE_COMMENT',
        tables.map(({ database, name, contents, definition }) => {
          return ['def', database, name, 'BASE TABLE', 'StarRocks', contents.size, definition.comment];
        }),
      );
    case 'tables_config':
      return relationOf(
        `TABLE_SCHEMA, TABLE_NAME, TABLE_ENGINE, TABLE_MODEL, PRIMARY_KEY, PARTITION_KEY, DISTRIBUTE_KEY,
         DISTRIBUTE_TYPE, #DISTRIBUTE_BUCKET, SORT_KEY, PROPERTIES, #TABLE_ID`,
        tables.map(describeConfig),
      );
    case 'columns':
      return relationOf(
        `TABLE_CATALOG, TABLE_SCHEMA, TABLE_NAME, COLUMN_NAME, #ORDINAL_POSITION, COLUMN_DEFAULT, IS_NULLABLE,
         DATA_TYPE, #CHARACTER_MAXIMUM_LENGTH, #CHARACTER_OCTET_LENGTH, #NUMERIC_PRECISION, #NUMERIC_SCALE,
         #DATETIME_PRECISION, CHARACTER_SET_NAME, COLLATION_NAME, COLUMN_TYPE, COLUMN_KEY, EXTRA, PRIVILEGES,
         COLUMN_COMMENT, #COLUMN_SIZE, #DECIMAL_DIGITS, GENERATION_EXPRESSION`,
        tables.flatMap((table) => table.columns.map((column, at) => describeColumn(table, column, at))),
      );
    default:
      throw notEmulated(`information_schema.${name}`);
  }
}
