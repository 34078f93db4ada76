import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { IngestError } from '../../errors.js';
import { createTableSql, findColumn, keyType, type TableName } from '../../schema/ddl.js';
import { readSchema } from '../../schema/read-schema.js';
import { quoteText, type SqlOptions, withSql } from '../../schema/sql-client.js';
import type { ColumnSchema, TableSchema } from '../../types.js';
import { keyColumns } from './infer-table.js';
import type { Input } from './inputs.js';

export interface NewTableOptions {
  primaryKey?: string[];
  properties?: Record<string, string>;
}

export async function tableExists(target: SqlOptions & TableName): Promise<boolean> {
  return withSql(target, async (sql) => {
    const { database, table } = target;
    const found = await sql.query(
      `SELECT SCHEMA_NAME FROM information_schema.SCHEMATA WHERE SCHEMA_NAME = ${quoteText(database)}`,
    );
    if (found.length === 0) {
      const problem = `The database "${database}" does not exist, or this user cannot see it.`;
      throw new IngestError('TABLE_NOT_FOUND', problem, 'Check its name, or run CREATE DATABASE first.');
    }
    return readSchema(sql, database, table).then(
      () => true,
      (error: unknown) =>
        error instanceof IngestError && error.code === 'TABLE_NOT_FOUND' ? false : Promise.reject(error),
    );
  });
}

/** The statement, one column a line, and the schema that it gives. */
export function describeTable(
  { database, table }: TableName,
  inferred: readonly ColumnSchema[],
  { primaryKey: given = [], properties }: NewTableOptions,
): { ddl: string; schema: TableSchema } {
  const primaryKey = keyColumns(inferred, given);
  const keys = primaryKey.map((name) => ({ name, type: keyType(findColumn(inferred, name)!), nullable: false }));
  const columns = inferred.map((column) => findColumn(keys, column.name) ?? column);
  // Inferred names hold only letters, digits and underscores, so none of these patterns can match inside one.
  const ddl = createTableSql({ database, table, columns, primaryKey }, { properties })
    .replace(/(?<=` \(|NULL,) ?(?=`)/g, '\n  ')
    .replace(/(?<=NULL)\) (?=\w+ KEY)/, '\n)\n')
    .replace(/(?<=`\)) (?=DISTRIBUTED BY|PROPERTIES)/g, '\n');
  return { ddl, schema: keys.length > 0 ? { columns, primaryKey } : { columns } };
}

/** Inference reads every row before the load does, so pipes are copied into temporary files for the time of `use`. */
export async function withRereadable<T>(inputs: Input[], use: (inputs: Input[]) => Promise<T>): Promise<T> {
  if (inputs.every(({ size }) => size !== undefined)) return use(inputs);
  const folder = await mkdtemp(join(tmpdir(), 'starrocks-ingest-'));
  try {
    const files = [];
    for (const input of inputs)
      files.push(input.size === undefined ? await input.spool(join(folder, `${files.length}`)) : input);
    return await use(files);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
