import { analysisError, notEmulated } from '../errors.js';
import { type Column, checkDefinition, findColumn, type TableDefinition } from '../storage/definition.js';
import type { Table } from '../storage/table.js';
import {
  INTEGER_BITS,
  isFloating,
  isInteger,
  isNumeric,
  isOneOf,
  type Type,
  typeName,
  typeSql,
} from '../values/types.js';
import { compileGenerated } from './compile.js';
import { type ColumnDraft, readColumn, readProperties } from './create-table.js';
import { readPartition } from './partition-clause.js';
import type { Session } from './session.js';
import type { Tokens } from './tokens.js';

const DEFAULT_TIMEOUT_SECONDS = 86400;

/** Reads and runs a statement, from after the words ALTER TABLE. Only a column's change is a job. */
export function alterTable(tokens: Tokens, session: Session): void {
  const { catalog, schemaChanges } = session.cluster;
  const table = session.readTable(tokens);
  schemaChanges.checkIdle(table);
  if (tokens.accept('RENAME')) {
    if (tokens.accept('COLUMN')) renameColumn(tokens, table);
    else renameTable(tokens, table, session);
    return;
  }
  if (tokens.sees('ADD PARTITION')) {
    addPartition(tokens, table);
    return;
  }
  let { columns } = table;
  let timeoutSeconds = DEFAULT_TIMEOUT_SECONDS;
  do {
    columns = alterColumns(tokens, columns, table.definition);
    if (tokens.accept('PROPERTIES')) timeoutSeconds = Number(readProperties(tokens).get('timeout') ?? timeoutSeconds);
  } while (tokens.accept(','));
  tokens.endStatement();
  const definition = { ...table.definition, columns };
  const context = session.context();
  checkDefinition(definition);
  compileGenerated(columns, context);
  schemaChanges.submit({ id: catalog.nextId(), table, definition, timestamp: context.now, timeoutSeconds });
}

function existingColumn(columns: Column[], name: string): Column {
  const column = findColumn(columns, name);
  if (!column) throw analysisError(`Column does not exists: ${name}`);
  return column;
}

function addPartition(tokens: Tokens, table: Table): void {
  const { partitioning } = table.definition;
  if (!partitioning?.partitions) throw notEmulated('ADD PARTITION on a table with no fixed partitions');
  const columns = partitioning.columns.map((id) => table.columns.find((column) => column.id === id)!);
  tokens.expect('ADD');
  const partitions = [...partitioning.partitions, readPartition(tokens, columns, partitioning.partitions)];
  tokens.endStatement();
  table.definition = { ...table.definition, partitioning: { ...partitioning, partitions } };
}

function renameTable(tokens: Tokens, table: Table, session: Session): void {
  const name = tokens.name();
  tokens.endStatement();
  const { tables } = session.cluster.catalog.database(table.database);
  if (tables.has(name)) throw analysisError(`Table name[${name}] is already used`);
  tables.delete(table.name);
  tables.set(name, table);
  table.name = name;
}

function renameColumn(tokens: Tokens, table: Table): void {
  const renamed = existingColumn(table.columns, tokens.name());
  tokens.expect('TO');
  const name = tokens.name();
  tokens.endStatement();
  if (table.columns.some((column) => column.generated)) throw notEmulated('RENAME COLUMN beside a generated column');
  const columns = table.columns.map((column) => (column === renamed ? { ...column, name } : column));
  checkDefinition({ ...table.definition, columns });
  table.definition = { ...table.definition, columns };
}

function alterColumns(tokens: Tokens, columns: Column[], definition: TableDefinition): Column[] {
  if (tokens.accept('DROP COLUMN')) return dropColumn(columns, existingColumn(columns, tokens.name()), definition);
  if (tokens.accept('MODIFY COLUMN')) {
    const draft = readColumn(tokens);
    const old = existingColumn(columns, draft.name);
    const others = columns.filter((column) => column !== old);
    return others.toSpliced(readPosition(tokens, others) ?? columns.indexOf(old), 0, modified(old, draft, definition));
  }
  tokens.expect('ADD COLUMN');
  if (!tokens.sees('(')) return addColumn(columns, readColumn(tokens), readPosition(tokens, columns), definition);
  const drafts = tokens.enclosedList(() => readColumn(tokens));
  return drafts.reduce((sofar, draft) => addColumn(sofar, draft, undefined, definition), columns);
}

function readPosition(tokens: Tokens, columns: Column[]): number | undefined {
  if (tokens.accept('FIRST')) return 0;
  return tokens.accept('AFTER') ? columns.indexOf(existingColumn(columns, tokens.name())) + 1 : undefined;
}

function addColumn(
  columns: Column[],
  draft: ColumnDraft,
  at: number | undefined,
  { model }: TableDefinition,
): Column[] {
  const { name } = draft;
  // A renamed column keeps its first name as its id, which a new column would collide with.
  if (columns.some(({ id }) => id.description!.toLowerCase() === name.toLowerCase()) || findColumn(columns, name)) {
    throw analysisError(`Can not add column which already exists in base table: ${name}`);
  }
  if (draft.generated) throw notEmulated('Adding a generated column');
  if (draft.autoIncrement) throw analysisError(`Column '${name}' can not be AUTO_INCREMENT when ADD COLUMN.`);
  if (draft.nullable === false && !draft.defaultTo) {
    throw analysisError(`Field '${name}' is not null but doesn't have a default value`);
  }
  const key = draft.key || (model === 'AGGREGATE' && !draft.aggregate);
  if (key && model === 'PRIMARY') throw analysisError(`Can not add key column: ${name} for primary key table`);
  const end = columns.filter((column) => (key ? column.key : !column.generated)).length;
  return columns.toSpliced(at ?? end, 0, { ...draft, key, nullable: draft.nullable ?? true });
}

function dropColumn(columns: Column[], dropped: Column, { model, sortKey }: TableDefinition): Column[] {
  if (dropped.key && (model === 'PRIMARY' || model === 'UNIQUE')) {
    throw analysisError(`Can not drop key column in ${model.toLowerCase()} data model table`);
  }
  if (sortKey.includes(dropped.id)) throw analysisError(`Can not drop sort column: ${dropped.name}`);
  return columns.filter((column) => column !== dropped);
}

function modified(old: Column, draft: ColumnDraft, { model, distribution }: TableDefinition): Column {
  if (old.key && model === 'PRIMARY')
    throw analysisError(`Can not modify key column: ${old.name} for primary key table`);
  if (distribution.includes(old.id)) throw analysisError(`Can not modify distribution column[${old.name}]`);
  if (old.nullable && draft.nullable === false) throw analysisError('Can not change from nullable to non-nullable');
  if (!canRetype(old.type, draft.type)) {
    throw analysisError(`Can not change ${typeName(old.type)} to ${typeName(draft.type)}`);
  }
  return { ...draft, id: old.id, key: old.key, nullable: draft.nullable ?? true };
}

/** Strings, integers and decimals may only grow. */
function canRetype(from: Type, to: Type): boolean {
  if (typeSql(from) === typeSql(to)) return true;
  if (to.kind === 'varchar' || to.kind === 'char') {
    if (from.kind === 'varchar' || from.kind === 'char') return to.length >= from.length && from.kind <= to.kind;
    return to.kind === 'varchar' && (isNumeric(from) || from.kind === 'json');
  }
  if (from.kind === 'varchar') return isInteger(to) || isFloating(to) || isOneOf(to, 'date', 'decimal', 'json');
  if (from.kind === 'decimal' && to.kind === 'decimal') {
    return to.scale >= from.scale && to.precision - to.scale >= from.precision - from.scale;
  }
  if (isInteger(from) && isInteger(to)) return INTEGER_BITS[to.kind] > INTEGER_BITS[from.kind];
  if (to.kind === 'double') return isInteger(from) || from.kind === 'float';
  return to.kind === 'date' ? isOneOf(from, 'datetime', 'int') : to.kind === 'datetime' && from.kind === 'date';
}
