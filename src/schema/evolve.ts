import { setTimeout as sleep } from 'node:timers/promises';
import { IngestError } from '../errors.js';
import type { ColumnSchema, TableSchema } from '../types.js';
import {
  type CreateOptions,
  columnSql,
  createTableSql,
  displayName,
  findColumn,
  qualified,
  type TableDescription,
  type TableName,
} from './ddl.js';
import { covers, holds, widensInPlace } from './evolve-types.js';
import { readSchema } from './read-schema.js';
import { quoteName, quoteText, type SqlClient, type SqlOptions, type SqlRow, withSql } from './sql-client.js';

export interface EvolveOptions extends CreateOptions {
  sql: SqlOptions;
  /** For each column change, the wait for earlier ones included. */
  timeoutMs: number;
}

/** Returns the ALTER clause that the table still needs, if any. */
type Need = (schema: TableSchema) => string | undefined;

const FIRST_POLL_MS = 20;
const LAST_POLL_MS = 3000;
const BUSY = /not normal|in progress|is doing|under (schema.change|alter)|state is schema_change/i;

async function schemaOf(sql: SqlClient, name: TableName): Promise<TableSchema | undefined> {
  try {
    return await readSchema(sql, name.database, name.table);
  } catch (error) {
    if (error instanceof IngestError && error.code === 'TABLE_NOT_FOUND') return undefined;
    throw error;
  }
}

async function lastJob(sql: SqlClient, name: TableName): Promise<SqlRow | undefined> {
  const where = `WHERE TableName = ${quoteText(name.table)} ORDER BY JobId DESC LIMIT 1`;
  return (await sql.query(`SHOW ALTER TABLE COLUMN FROM ${quoteName(name.database)} ${where}`))[0];
}

function isRunning(job: SqlRow | undefined): boolean {
  return job !== undefined && job.State !== 'FINISHED' && job.State !== 'CANCELLED';
}

/**
 * Creates and alters StarRocks tables. Each method looks at the table first, so repeating it after a crash is
 * harmless, and resolves only once the change has finished. StarRocks makes a column change wait for the table's open
 * and prepared transactions: commit before calling.
 */
export class TableEvolver {
  constructor(
    private readonly options: EvolveOptions,
    private readonly signal?: AbortSignal,
  ) {}

  /** `undefined` if there is no such table. */
  read(name: TableName): Promise<TableSchema | undefined> {
    return withSql(this.options.sql, (sql) => schemaOf(sql, name));
  }

  listTables(database: string): Promise<string[]> {
    return withSql(this.options.sql, async (sql) => {
      const where = `TABLE_SCHEMA = ${quoteText(database)}`;
      const rows = await sql.query(`SELECT TABLE_NAME FROM information_schema.\`TABLES\` WHERE ${where}`);
      return rows.map((row) => row.TABLE_NAME!);
    });
  }

  /** Creates the database too. Leaves an existing table as it is. */
  create(description: TableDescription): Promise<void> {
    return withSql(this.options.sql, async (sql) => {
      // Asked first, because IF NOT EXISTS needs the privilege to create even when there is nothing to do.
      const where = `SCHEMA_NAME = ${quoteText(description.database)}`;
      const found = await sql.query(`SELECT SCHEMA_NAME FROM information_schema.SCHEMATA WHERE ${where}`);
      if (found.length === 0) await sql.query(`CREATE DATABASE IF NOT EXISTS ${quoteName(description.database)}`);
      if (!(await schemaOf(sql, description))) await sql.query(createTableSql(description, this.options));
    });
  }

  /** Creates the table, or adds the columns that it lacks and widens those that StarRocks can widen in place. */
  async extend(description: TableDescription): Promise<TableSchema> {
    await this.create(description);
    await this.addColumns(description, description.columns);
    const schema = (await this.read(description))!;
    for (const wanted of description.columns) {
      const { name, type } = findColumn(schema.columns, wanted.name)!;
      if (schema.primaryKey?.includes(name) || holds(type, wanted.type)) continue;
      if (widensInPlace(type, wanted.type)) await this.widenColumn(description, name, wanted.type);
    }
    return (await this.read(description))!;
  }

  /** They go last, and are nullable. StarRocks gives existing rows the column's constant default. */
  addColumns(name: TableName, columns: readonly ColumnSchema[]): Promise<void> {
    return this.alter(name, (schema) => {
      const missing = columns.filter((column) => !findColumn(schema.columns, column.name));
      return missing.map((column) => `ADD COLUMN ${columnSql({ ...column, nullable: true })}`).join(', ') || undefined;
    });
  }

  dropColumn(name: TableName, column: string): Promise<void> {
    return this.alter(name, (schema) => findColumn(schema.columns, column) && `DROP COLUMN ${quoteName(column)}`);
  }

  renameColumn(name: TableName, from: string, to: string): Promise<void> {
    return this.alter(name, (schema) =>
      findColumn(schema.columns, to) ? undefined : `RENAME COLUMN ${quoteName(from)} TO ${quoteName(to)}`,
    );
  }

  /** Leaves a wider column of the same kind. Keeps the default and nullability, which MODIFY COLUMN may not change. */
  widenColumn(name: TableName, column: string, type: string): Promise<void> {
    return this.alter(name, (schema) => {
      const present = findColumn(schema.columns, column);
      return present && !covers(present.type, type) ? `MODIFY COLUMN ${columnSql({ ...present, type })}` : undefined;
    });
  }

  renameTable(name: TableName, to: string): Promise<void> {
    return this.ifExists(name, `ALTER TABLE ${qualified(name)} RENAME ${quoteName(to)}`);
  }

  truncate(name: TableName): Promise<void> {
    return this.ifExists(name, `TRUNCATE TABLE ${qualified(name)}`);
  }

  drop(name: TableName): Promise<void> {
    return this.ifExists(name, `DROP TABLE ${qualified(name)}`);
  }

  private ifExists(name: TableName, statement: string): Promise<void> {
    return withSql(this.options.sql, async (sql) => {
      if (await schemaOf(sql, name)) await sql.query(statement);
    });
  }

  /** Polls until no job runs on the table and it needs nothing more. Another process may make the same change. */
  private alter(name: TableName, need: Need): Promise<void> {
    return withSql(this.options.sql, async (sql) => {
      const deadline = Date.now() + this.options.timeoutMs;
      let sent: { clause: string; jobBefore: string | null | undefined } | undefined;
      for (let pollMs = FIRST_POLL_MS; Date.now() < deadline; pollMs = Math.min(pollMs * 1.5, LAST_POLL_MS)) {
        const job = await lastJob(sql, name);
        if (!isRunning(job)) {
          const clause = need(await readSchema(sql, name.database, name.table));
          if (clause === undefined) return;
          if (sent && job?.State === 'CANCELLED' && job.JobId !== sent.jobBefore) throw cancelled(name, clause, job);
          if (sent?.clause !== clause && (await this.submit(sql, name, clause, need))) {
            sent = { clause, jobBefore: job?.JobId };
            continue;
          }
        }
        await sleep(pollMs, undefined, { signal: this.signal });
      }
      throw new IngestError(
        'TIMEOUT',
        `A column change of "${displayName(name)}" has not finished after ${this.options.timeoutMs} ms.`,
        'See SHOW ALTER TABLE COLUMN, and start again once it has, or raise table.schema-change.timeout.',
      );
    });
  }

  /** False when the table is busy with another change, or has just had one. */
  private async submit(sql: SqlClient, name: TableName, clause: string, need: Need): Promise<boolean> {
    try {
      await sql.query(`ALTER TABLE ${qualified(name)} ${clause}`);
      return true;
    } catch (error) {
      if (BUSY.test((error as IngestError).serverMessage ?? '')) return false;
      if (isRunning(await lastJob(sql, name))) return false;
      if (need(await readSchema(sql, name.database, name.table)) !== clause) return false;
      throw error;
    }
  }
}

function cancelled(name: TableName, clause: string, job: SqlRow): IngestError {
  return new IngestError(
    'SQL_FAILED',
    `StarRocks cancelled "${clause}" on "${displayName(name)}": ${job.Msg}.`,
    'Remove the cause or make the change by hand, and start again.',
    { serverMessage: job.Msg ?? undefined },
  );
}
