import { randomBytes } from 'node:crypto';
import { IngestError, invalidOption, messageOf } from '../errors.js';
import { readSchema } from '../schema/read-schema.js';
import { quoteName, type SqlClient, type SqlOptions, withSql } from '../schema/sql-client.js';
import type { TableSchema } from '../types.js';
import { createTableSql, WORKLOADS } from './workloads.js';

export interface TableChoice {
  /** Left out, a scratch table gets a name of its own. */
  table?: string;
  workload?: string;
  writeToExistingTable?: boolean;
  tableProperties?: Record<string, string>;
}

/** The table under test. All DDL of a run is here, and a DROP follows only this object's own CREATE. */
export class Target {
  readonly table: string;
  readonly workload: string | undefined;
  /** Whether the table stands now because this run made it. */
  made = false;

  constructor(
    private readonly connection: SqlOptions & { database: string },
    private readonly choice: TableChoice,
  ) {
    this.workload = choice.workload ?? (choice.table === undefined ? 'orders' : undefined);
    this.table = choice.table ?? `stress_${this.workload}_${randomBytes(4).toString('hex')}`;
  }

  get name(): string {
    return `${this.connection.database}.${this.table}`;
  }

  get quoted(): string {
    return `${quoteName(this.connection.database)}.${quoteName(this.table)}`;
  }

  /** A connection for each use: one kept through a long run would be closed as idle. */
  sql<T>(use: (sql: SqlClient) => Promise<T>): Promise<T> {
    return withSql(this.connection, use);
  }

  open(): Promise<TableSchema> {
    return this.sql(async (sql) => {
      const read = (): Promise<TableSchema> => readSchema(sql, this.connection.database, this.table);
      const existing = await read().catch((error: unknown) => {
        const missing = error instanceof IngestError && error.code === 'TABLE_NOT_FOUND';
        if (!missing || !this.workload || this.choice.writeToExistingTable) throw error;
      });
      if (!existing) return this.create(sql).then(read);
      if (this.choice.writeToExistingTable) return existing;
      throw invalidOption(
        `The table "${this.name}" exists, and generated rows would overwrite or mix with its own.`,
        'Add --write-to-existing-table if that is what you want, or leave out --table to use a scratch table.',
      );
    });
  }

  private async create(sql: SqlClient): Promise<void> {
    try {
      await sql.query(createTableSql(this.quoted, WORKLOADS[this.workload!], this.choice.tableProperties ?? {}));
      this.made = true;
    } catch (error) {
      const reason = ((error as IngestError).serverMessage ?? messageOf(error)).replace(/\.$/, '');
      throw new IngestError(
        /unknown database|database.*not (found|exist)/i.test(reason) ? 'TABLE_NOT_FOUND' : 'SQL_FAILED',
        `The scratch table "${this.name}" could not be created: ${reason}.`,
        /replica/i.test(reason)
          ? 'On a cluster with fewer than three BEs, add --table-property replication_num=1.'
          : 'Check that the database exists and that the user may create tables in it.',
      );
    }
  }

  async isEmpty(): Promise<boolean> {
    return this.made || (await this.sql((sql) => sql.query(`SELECT 1 FROM ${this.quoted} LIMIT 1`))).length === 0;
  }

  async dropIfMade(): Promise<void> {
    if (!this.made) return;
    // FORCE skips the recycle bin, which would keep the space for a day.
    await this.sql((sql) => sql.query(`DROP TABLE ${this.quoted} FORCE`));
    this.made = false;
  }

  /** Gives the next trial of a sweep an empty table, if the table is this run's. */
  async renew(): Promise<void> {
    if (!this.made) return;
    await this.dropIfMade();
    await this.sql((sql) => this.create(sql));
  }
}
