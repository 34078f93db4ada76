import type { TableName } from '../../../schema/ddl.js';
import { readAlteration, readElement, readIndexColumns, readOptions } from './parse-clauses.js';
import { takeCharset } from './parse-column.js';
import { Cursor } from './tokens.js';
import { type Clause, NotUnderstood, type Operation } from './types.js';

export interface StatementContext {
  /** The session's default database. */
  database: string;
  /** The server has lower_case_table_names. */
  foldsNames: boolean;
  /** Picks the tables that a statement may have changed, when only its words are known. */
  exists(table: TableName): boolean;
}

const HARMLESS_VERBS = 'GRANT|REVOKE|FLUSH|ANALYZE|OPTIMIZE|REPAIR|SET|INSTALL|UNINSTALL';
const OTHER_OBJECTS = `TEMPORARY VIEW TRIGGER PROCEDURE FUNCTION EVENT USER ROLE SEQUENCE SERVER PACKAGE TABLESPACE
  DEFINER ALGORITHM SQL AGGREGATE UNDO LOGFILE RESOURCE INSTANCE`.replace(/\s+/g, '|');
const PARTITION_UPKEEP = 'ADD|COALESCE|REORGANIZE|ANALYZE|CHECK|OPTIMIZE|REBUILD|REPAIR PARTITION';

class StatementParser {
  /** The table that the statement is known to be about. */
  subject: TableName | undefined;

  constructor(
    private readonly cursor: Cursor,
    private readonly context: StatementContext,
  ) {}

  fold(name: string): string {
    return this.context.foldsNames ? name.toLowerCase() : name;
  }

  private tableName(): TableName {
    const first = this.fold(this.cursor.name());
    const name = this.cursor.take('.')
      ? { database: first, table: this.fold(this.cursor.name()) }
      : { database: this.fold(this.context.database), table: first };
    if (this.cursor.take('WAIT')) this.cursor.name();
    this.cursor.take('NOWAIT');
    return name;
  }

  private subjectName(): TableName {
    this.subject = this.tableName();
    return this.subject;
  }

  statement(): Operation[] {
    const { cursor } = this;
    if (cursor.take('SET STATEMENT')) while (!cursor.take('FOR')) cursor.skip();
    if (cursor.atEnd || cursor.sees(HARMLESS_VERBS)) return [];
    if (cursor.take('TRUNCATE TABLE') || cursor.take('TRUNCATE'))
      return [{ kind: 'truncate', table: this.tableName() }];
    const verb = ['CREATE', 'ALTER', 'DROP', 'RENAME'].find((word) => cursor.take(word));
    if (!verb)
      throw new NotUnderstood('it was logged as a statement and not as rows, by a session with another binlog_format');
    const replaces = cursor.take('OR REPLACE');
    if (cursor.sees(OTHER_OBJECTS) || cursor.sees('SPATIAL REFERENCE')) return [];
    if (cursor.take('DATABASE|SCHEMA')) return this.database(verb, replaces);
    cursor.take('ONLINE|OFFLINE');
    if (cursor.sees('UNIQUE|FULLTEXT|SPATIAL|INDEX')) return this.index(verb === 'DROP', replaces);
    // IGNORE deletes the rows that break a new unique index.
    const ignores = cursor.take('IGNORE');
    cursor.expect('TABLE|TABLES');
    const optional = cursor.take('IF NOT EXISTS') || cursor.take('IF EXISTS');
    if (verb === 'CREATE') return this.createTable(optional, replaces);
    return verb === 'ALTER' ? this.alterTable(ignores) : this.dropOrRename(verb === 'DROP');
  }

  private database(verb: string, replaces: boolean): Operation[] {
    const { cursor } = this;
    const optional = cursor.take('IF NOT EXISTS') || cursor.take('IF EXISTS');
    const unnamed = verb === 'ALTER' && cursor.sees('DEFAULT|CHARACTER|CHARSET|COLLATE|COMMENT');
    const database = this.fold(unnamed ? this.context.database : cursor.name());
    const dropped: Operation[] = verb === 'DROP' || replaces ? [{ kind: 'drop-database', database }] : [];
    if (verb === 'DROP') return dropped;
    let charset: string | undefined;
    while (!cursor.atEnd) {
      const named = takeCharset(cursor);
      if (named === undefined) cursor.skip();
      charset ||= named || undefined;
    }
    return [...dropped, { kind: verb === 'ALTER' ? 'alter-database' : 'create-database', database, charset, optional }];
  }

  private index(drops: boolean, replaces: boolean): Operation[] {
    const { cursor } = this;
    const unique = cursor.take('UNIQUE');
    cursor.take('FULLTEXT|SPATIAL');
    cursor.expect('INDEX');
    const optional = cursor.take('IF NOT EXISTS') || cursor.take('IF EXISTS');
    const name = cursor.name();
    while (!cursor.take('ON')) cursor.skip();
    const table = this.subjectName();
    const clauses: Clause[] = drops || replaces ? [{ kind: 'drop-index', name }] : [];
    if (!drops) clauses.push(readIndexColumns(cursor, name, unique, optional));
    return [{ kind: 'alter', table, clauses }];
  }

  private createTable(optional: boolean, replaces: boolean): Operation[] {
    const { cursor } = this;
    const table = this.subjectName();
    const dropped: Operation[] = replaces ? [{ kind: 'drop', table }] : [];
    if (cursor.take('LIKE') || cursor.take('( LIKE')) {
      return [...dropped, { kind: 'create', table, clauses: [], like: this.tableName(), optional }];
    }
    const clauses = cursor.list(() => readElement(cursor)).flat();
    do {
      if (cursor.tokens.at(-1)?.text === 'TRANSACTION') return [...dropped, { kind: 'discover', table }];
      clauses.push(...readOptions(cursor));
    } while (cursor.take(','));
    return [...dropped, { kind: 'create', table, clauses, optional }];
  }

  private dropOrRename(drops: boolean): Operation[] {
    const operations: Operation[] = [];
    do {
      const table = this.tableName();
      if (!drops) this.cursor.expect('TO');
      operations.push(drops ? { kind: 'drop', table } : { kind: 'rename', table, to: this.tableName() });
    } while (this.cursor.take(','));
    return operations;
  }

  /** These clauses stand alone. Some change rows, and none of those changes is logged. */
  private partitions(table: TableName): Operation[] | undefined {
    const { cursor } = this;
    if (cursor.take(PARTITION_UPKEEP)) return [];
    if (cursor.take('DROP|TRUNCATE PARTITION') || cursor.take('IMPORT')) return [{ kind: 'reload', table }];
    if (!cursor.take('EXCHANGE PARTITION')) return undefined;
    while (!cursor.take('WITH TABLE')) cursor.skip();
    return [table, this.tableName()].map((name) => ({ kind: 'reload', table: name }));
  }

  private alterTable(ignores: boolean): Operation[] {
    const { cursor } = this;
    const table = this.subjectName();
    const clauses: Clause[] = [];
    const after: Operation[] = ignores ? [{ kind: 'reload', table }] : [];
    do {
      const operations = this.partitions(table);
      if (operations) return operations;
      if (!cursor.sees('RENAME COLUMN|INDEX|KEY') && cursor.take('RENAME')) {
        cursor.take('TO|AS|=');
        after.push({ kind: 'rename', table, to: this.tableName() });
      } else clauses.push(...readAlteration(cursor));
      clauses.push(...readOptions(cursor));
    } while (cursor.take(','));
    if (!cursor.atEnd) throw cursor.unexpected();
    return [{ kind: 'alter', table, clauses }, ...after];
  }

  /** Every word, and every pair of words around a dot, that names a known table. */
  mentioned(): TableName[] {
    const { tokens } = this.cursor;
    const names = tokens.map((token, at) => ({
      database: this.fold(at > 1 && tokens[at - 1].text === '.' ? tokens[at - 2].text : this.context.database),
      table: token.kind === 'word' || token.kind === 'name' ? this.fold(token.text) : '',
    }));
    const known = names.filter((name) => this.context.exists(name));
    return [...new Map(known.map((name) => [JSON.stringify(name), name])).values()];
  }
}

/** What a statement does to tables. One that cannot be read gives an `unknown` for each table it may have changed. */
export function parseStatement(sql: string, context: StatementContext): Operation[] {
  const parser = new StatementParser(new Cursor(sql), context);
  try {
    return parser.statement();
  } catch (error) {
    if (!(error instanceof NotUnderstood)) throw error;
    const tables = parser.subject ? [parser.subject] : parser.mentioned();
    return tables.map((table) => ({ kind: 'unknown', table, reason: error.message }));
  }
}
