import { IngestError } from '../errors.js';
import type { ColumnSchema, TableSchema } from '../types.js';
import { leadingType } from './column-type.js';
import { quoteName, quoteText, type SqlClient, type SqlRow } from './sql-client.js';

const QUOTED = /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'/gs;
const COMPUTED_DEFAULT = /^(?:current_timestamp(?:\(\d*\))?|\(?(?:now|uuid|uuid_numeric)\(\d*\)\)?)$/i;

/** What a column's line in SHOW CREATE TABLE says. Old servers report none of it in information_schema. */
function fromDefinition(ddl: string, name: string): Partial<ColumnSchema> & { default?: string } {
  const start = `${quoteName(name)} `;
  const line = ddl.split('\n').find((candidate) => candidate.trimStart().startsWith(start));
  const definition = line?.trimStart().slice(start.length) ?? '';
  const found = leadingType(definition);
  if (!found) return {};
  const rest = definition.slice(found.length);
  const words = rest.replace(QUOTED, '""');
  const generated = /\bAS\b/i.test(words);
  const quotedDefault = /^[^"']*\bDEFAULT "((?:[^"\\]|\\.)*)"/i.exec(rest)?.[1];
  return {
    type: definition.slice(0, found.length),
    nullable: generated || !/\bNOT NULL\b/i.test(words),
    default: quotedDefault?.replace(/\\(["\\])/g, '$1'),
    defaultExpression: /\bDEFAULT (?!NULL\b)([^\s",]+)/i.exec(words)?.[1],
    autoIncrement: /\bAUTO_INCREMENT\b/i.test(words),
    generated,
  };
}

function toColumn(row: SqlRow, ddl: string): ColumnSchema {
  const name = row.COLUMN_NAME!;
  const defined = fromDefinition(ddl, name);
  const column: ColumnSchema = {
    name,
    type: defined.type ?? row.COLUMN_TYPE ?? 'unknown',
    nullable: defined.nullable ?? row.IS_NULLABLE !== 'NO',
  };
  const listedDefault = row.COLUMN_DEFAULT ?? defined.default;
  const looksComputed = defined.default === undefined && COMPUTED_DEFAULT.test(listedDefault ?? '');
  if (defined.generated || row.GENERATION_EXPRESSION) column.generated = true;
  else if (defined.autoIncrement || /auto_increment/i.test(row.EXTRA ?? '')) column.autoIncrement = true;
  else if (defined.defaultExpression || looksComputed)
    column.defaultExpression = defined.defaultExpression ?? listedDefault;
  else if (listedDefault !== undefined) column.default = listedDefault;
  return column;
}

export async function readSchema(sql: SqlClient, database: string, table: string): Promise<TableSchema> {
  const where = `TABLE_SCHEMA = ${quoteText(database)} AND TABLE_NAME = ${quoteText(table)}`;
  const rows = (await sql.query(`SELECT * FROM information_schema.COLUMNS WHERE ${where}`))
    .filter((row) => !row.COLUMN_NAME!.startsWith('__generated_partition_column_'))
    .sort((a, b) => Number(a.ORDINAL_POSITION) - Number(b.ORDINAL_POSITION));
  if (rows.length === 0) {
    throw new IngestError(
      'TABLE_NOT_FOUND',
      `The table "${database}.${table}" does not exist, or this user cannot see it.`,
      'Check the database and table names, which are case-sensitive.',
    );
  }
  const ddl = await sql.query(`SHOW CREATE TABLE ${quoteName(database)}.${quoteName(table)}`).then(
    ([row]) => row?.['Create Table'] ?? '',
    () => '',
  );
  const schema: TableSchema = { columns: rows.map((row) => toColumn(row, ddl)) };
  for (const [mark, key] of [
    ['PRI', 'primaryKey'],
    ['UNI', 'uniqueKey'],
    ['AGG', 'aggregateKey'],
  ] as const) {
    const names = rows.filter((row) => row.COLUMN_KEY === mark).map((row) => row.COLUMN_NAME!);
    if (names.length > 0) schema[key] = names;
  }
  return schema;
}

export async function readTimeZone(sql: SqlClient): Promise<string> {
  const [row] = await sql.query('SELECT @@time_zone');
  const zone = Object.values(row)[0]!;
  return zone === 'CST' ? 'Asia/Shanghai' : zone;
}
