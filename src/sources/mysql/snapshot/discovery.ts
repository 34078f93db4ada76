import { displayName, type TableName } from '../../../schema/ddl.js';
import type { Logger } from '../../../types.js';
import { createDefinition } from '../ddl/alter.js';
import { parseStatement } from '../ddl/parse.js';
import type { TableDefinition } from '../ddl/types.js';
import type { MysqlServer } from '../server.js';
import { sourceFailed } from '../server-errors.js';

const CASCADES = /\bFOREIGN KEY\b.*\bON (?:DELETE|UPDATE) (?:CASCADE|SET NULL)/;

/** The table as it is now on the server. `undefined` for a view or a sequence. */
export async function readDefinition(
  server: MysqlServer,
  table: TableName,
  logger: Logger,
): Promise<TableDefinition | undefined> {
  const sql = await server.showCreateTable(table);
  if (sql === undefined) return undefined;
  const [operation] = parseStatement(sql, { database: table.database, foldsNames: false, exists: () => false });
  if (operation?.kind !== 'create') {
    const reason = operation?.kind === 'unknown' ? operation.reason : 'it is not a CREATE TABLE';
    throw sourceFailed(
      `The definition of "${displayName(table)}" is not understood: ${reason}.`,
      `Add the table to "tables.exclude". The definition: ${sql}`,
    );
  }
  if (CASCADES.test(sql)) {
    logger.warn(
      {},
      `"${displayName(table)}" has a cascading foreign key. MySQL does not log the rows that it changes.`,
    );
  }
  return createDefinition(operation.clauses, 'utf8mb4');
}

export function keylessTables(tables: readonly TableName[]): Error {
  const names = tables.map((table) => `"${displayName(table)}"`).join(', ');
  return sourceFailed(
    `There is no primary key, and no unique index on NOT NULL columns, in ${names}.`,
    'Without one, updates and deletes cannot be applied. Use "tables.exclude" or "on-keyless-table: skip", or add a key.',
  );
}
