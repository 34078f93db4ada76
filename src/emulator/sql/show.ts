import { notEmulated } from '../errors.js';
import type { Column } from '../storage/definition.js';
import type { Table } from '../storage/table.js';
import { wallClock } from '../values/datetime.js';
import { fromBytes, isInteger, quoteName, typeSql } from '../values/types.js';
import { keyIds, nameList } from './information-schema.js';
import { matchesLike } from './operators.js';
import { refine } from './select.js';
import { type Relation, relationOf, type Session } from './session.js';
import type { Tokens } from './tokens.js';

/** Reads and runs a statement, from after the word SHOW. */
export function show(tokens: Tokens, session: Session): Relation {
  const relation = listing(tokens, session);
  if (!tokens.accept('LIKE')) return refine(relation, tokens, session);
  const pattern = tokens.string();
  return { ...relation, rows: relation.rows.filter(([name]) => matchesLike(fromBytes(name as string), pattern)) };
}

function listing(tokens: Tokens, session: Session): Relation {
  const { catalog } = session.cluster;
  const database = (): string => (tokens.acceptAny(['FROM', 'IN']) ? tokens.name() : session.currentDatabase());
  const names = (title: string, all: string[]): Relation =>
    relationOf(
      title,
      all.sort().map((name) => [name]),
    );
  if (tokens.acceptAny(['DATABASES', 'SCHEMAS']))
    return names('Database', ['information_schema', ...catalog.databases.keys()]);
  if (tokens.accept('TABLES')) {
    const { name, tables } = catalog.database(database());
    return names(`Tables_in_${name.replace(/[,#]/g, '_')}`, [...tables.keys()]);
  }
  const columns = tokens.acceptAny(['COLUMNS FROM', 'FULL COLUMNS FROM']);
  if (columns) {
    const from = tokens.second().text.toUpperCase() === 'FROM' ? tokens.name() : undefined;
    const table = from === undefined ? session.readTable(tokens) : catalog.table(database(), from);
    return describe(table, columns.startsWith('FULL'));
  }
  if (tokens.accept('CREATE TABLE')) {
    const table = session.readTable(tokens);
    return relationOf('Table, Create Table', [[table.name, createStatement(table)]]);
  }
  if (tokens.accept('ALTER TABLE COLUMN')) return schemaChanges(catalog.database(database()).name, session);
  if (tokens.accept('PROC')) return proc(tokens.string(), session);
  if (tokens.accept('WARNINGS')) return relationOf('Level, #Code, Message', []);
  if (tokens.accept('COLLATION')) {
    const utf8 = ['utf8_general_ci', 'utf8', 33, 'Yes', 'Yes', 1];
    return relationOf('Collation, Charset, #Id, Default, Compiled, #Sortlen', [utf8]);
  }
  const variables = tokens.acceptAny(['VARIABLES', 'SESSION VARIABLES', 'GLOBAL VARIABLES']);
  if (!variables) throw tokens.unexpected();
  return relationOf('Variable_name, Value', [...session.variables(variables.startsWith('GLOBAL'))]);
}

export function describe(table: Table, full: boolean): Relation {
  const rows = table.columns.map((column) => {
    const type = isInteger(column.type) ? column.type.kind : typeSql(column.type).replace(/(\d), /g, '$1,');
    const facts = [column.nullable ? 'YES' : 'NO', column.key ? 'YES' : 'NO', column.defaultTo?.text];
    const extra = column.aggregate ?? '';
    return full ? [column.name, type, '', ...facts, extra, '', column.comment] : [column.name, type, ...facts, extra];
  });
  const more = full ? ['Collation,', ', Privileges, Comment'] : ['', ''];
  return relationOf(`Field, Type, ${more[0]} Null, Key, Default, Extra${more[1]}`, rows);
}

function quoteText(text: string): string {
  return `"${text.replace(/["\\]/g, '\\$&')}"`;
}

function columnLine({ name, type, aggregate, nullable, defaultTo, autoIncrement, generated, comment }: Column): string {
  const functionText = defaultTo?.text === 'uuid()' ? '(uuid())' : defaultTo?.text;
  const parts = [
    quoteName(name),
    typeSql(type),
    aggregate,
    nullable ? 'NULL' : 'NOT NULL',
    autoIncrement && 'AUTO_INCREMENT',
    defaultTo && `DEFAULT ${defaultTo.kind === 'constant' ? quoteText(defaultTo.text) : functionText}`,
    generated && `AS ${generated.text}`,
    `COMMENT ${quoteText(comment)}`,
  ];
  return `  ${parts.filter(Boolean).join(' ')}`;
}

function createStatement(table: Table): string {
  const { model, comment, partitioning, distribution, buckets, sortKey, properties } = table.definition;
  const spread = distribution.length > 0 ? `HASH(${nameList(table, distribution)})` : 'RANDOM';
  const lines = [
    `CREATE TABLE ${quoteName(table.name)} (`,
    table.columns.map(columnLine).join(',\n'),
    ') ENGINE=OLAP ',
    `${model} KEY(${nameList(table, keyIds(table))})`,
    comment && `COMMENT ${quoteText(comment)}`,
    partitioning?.text,
    `DISTRIBUTED BY ${spread}${buckets ? ` BUCKETS ${buckets} ` : ''}`,
    sortKey.length > 0 && `ORDER BY(${nameList(table, sortKey)})`,
    'PROPERTIES (',
    [...properties].map((pair) => pair.map(quoteText).join(' = ')).join(',\n'),
    ');',
  ];
  return lines.filter(Boolean).join('\n');
}

function schemaChanges(database: string, session: Session): Relation {
  const { zone } = session.context();
  const time = (epochMs?: number): string | null => (epochMs === undefined ? null : wallClock(epochMs, zone));
  const jobs = session.cluster.schemaChanges.jobs.filter((job) => job.table.database === database);
  return relationOf(
    `#JobId, TableName, CreateTime, FinishTime, IndexName, #IndexId, #OriginIndexId, SchemaVersion, #TransactionId,
     State, Msg, Progress, #Timeout`,
    jobs.map(({ id, table, createdAt, finishedAt, state, message, timeoutSeconds }) => [
      ...[id, table.name, time(createdAt), time(finishedAt), table.name, id, table.id, '1:0', -1],
      ...[state, message, null, timeoutSeconds],
    ]),
  );
}

function proc(path: string, session: Session): Relation {
  const databases = [...session.cluster.catalog.databases.values()];
  if (/^\/transactions\/?$/.test(path))
    return relationOf(
      'DbId, DbName',
      databases.map(({ id, name }) => [id, name]),
    );
  const wanted = /^\/transactions\/([^/]+)\/running\/?$/.exec(path)?.[1];
  if (wanted === undefined) throw notEmulated(`SHOW PROC '${path}'`);
  const { name } = databases.find(({ id }) => String(id) === wanted) ?? session.cluster.catalog.database(wanted);
  const { zone } = session.context();
  const running = [...session.cluster.transactions.running].filter(({ database }) => database === name);
  return relationOf(
    `TransactionId, Label, Coordinator, TransactionStatus, LoadJobSourceType, PrepareTime, CommitTime, PublishTime,
     FinishTime, Reason, ErrorReplicasCount, ListenerId, TimeoutMs, ErrMsg`,
    running
      .slice(0, 2000)
      .map(({ id, label, state, beganAt, timeoutMs }) => [
        ...[id, label, 'BE: 127.0.0.1', state, 'BACKEND_STREAMING', wallClock(beganAt, zone), null, null],
        ...[null, '', 0, -1, timeoutMs, ''],
      ]),
  );
}
