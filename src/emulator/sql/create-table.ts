import { analysisError, notEmulated } from '../errors.js';
import {
  AGGREGATES,
  type Column,
  canBeKey,
  checkDefinition,
  findColumn,
  KEY_ORDER_ERROR,
  MODELS,
  type TableDefinition,
} from '../storage/definition.js';
import { Table } from '../storage/table.js';
import { parseScalar } from '../values/scalars.js';
import { isNested, isOneOf, isSketch, isString, type Type, toBytes, typeName } from '../values/types.js';
import { compileGenerated } from './compile.js';
import { parseExpression, parseType } from './expression.js';
import { readPartitioning } from './partition-clause.js';
import type { Session } from './session.js';
import type { Tokens } from './tokens.js';

/** `nullable` stays open until it is known whether the column is part of a primary key. */
export type ColumnDraft = Omit<Column, 'nullable'> & { nullable?: boolean };

export function readColumn(tokens: Tokens): ColumnDraft {
  const name = tokens.name();
  const declared = parseType(tokens);
  const unsized = isString(declared) && declared.kind !== 'varbinary' && !Number.isFinite(declared.length);
  const type = unsized ? { ...declared, length: 1 } : declared;
  const column: ColumnDraft = { id: Symbol(name), name, type, key: tokens.accept('KEY'), comment: '' };
  column.aggregate = tokens.acceptAny(AGGREGATES);
  const nullability = tokens.acceptAny(['NULL', 'NOT NULL']);
  if (nullability) column.nullable = nullability === 'NULL';
  if (tokens.accept('DEFAULT')) column.defaultTo = readDefault(tokens, name, type);
  else if (tokens.accept('AUTO_INCREMENT'))
    Object.assign(column, { autoIncrement: true, nullable: column.nullable ?? false });
  else if (tokens.accept('AS')) {
    const [expression, text] = tokens.withText(() => parseExpression(tokens));
    column.generated = { expression, text };
  }
  if (tokens.accept('COMMENT')) column.comment = tokens.string();
  return column;
}

function readDefault(tokens: Tokens, name: string, type: Type): Column['defaultTo'] {
  if (tokens.accept('NULL')) return undefined;
  if (tokens.accept('( UUID ( ) )')) return { kind: 'function', text: 'uuid()' };
  if (tokens.accept('CURRENT_TIMESTAMP')) {
    if (tokens.sees('(')) tokens.enclosedList(() => tokens.integer());
    if (type.kind === 'datetime') return { kind: 'function', text: 'CURRENT_TIMESTAMP' };
    throw analysisError(`Default function now() for type ${typeName(type)} is not supported`);
  }
  const text = tokens.string();
  const takesDefault = !(isNested(type) || isSketch(type) || isOneOf(type, 'json', 'varbinary'));
  const value = takesDefault ? parseScalar(toBytes(text), type) : undefined;
  if (value === undefined) throw analysisError(`Invalid default value for '${name}'`);
  return { kind: 'constant', text, value };
}

export function readProperties(tokens: Tokens): Map<string, string> {
  const readPair = (): [string, string] => {
    const name = tokens.string();
    tokens.expect('=');
    return [name, tokens.string()];
  };
  return new Map(tokens.enclosedList(readPair));
}

/** An index changes no result, so it is read and dropped. */
function readColumnOrIndex(tokens: Tokens): ColumnDraft[] {
  if (!tokens.accept('INDEX')) return [readColumn(tokens)];
  tokens.name();
  tokens.enclosedList(() => tokens.name());
  if (tokens.accept('USING')) tokens.take();
  if (tokens.sees('(')) readProperties(tokens);
  if (tokens.accept('COMMENT')) tokens.string();
  return [];
}

/** Without a key clause: the columns before the first aggregate, or up to three leading ones. */
function impliedKeys(drafts: ColumnDraft[]): string[] {
  const aggregated = drafts.some((draft) => draft.aggregate);
  const end = drafts.findIndex((draft, at) =>
    aggregated ? draft.aggregate : at === 3 || !canBeKey(draft.type) || drafts[at - 1]?.type.kind === 'varchar',
  );
  if (end === 0) throw analysisError(`Data type of first column cannot be ${typeName(drafts[0].type)}`);
  return drafts.slice(0, end < 0 ? undefined : end).map((draft) => draft.name);
}

function readDefinition(tokens: Tokens): TableDefinition {
  const names = (): string[] => tokens.enclosedList(() => tokens.name());
  const drafts = tokens.enclosedList(() => readColumnOrIndex(tokens)).flat();
  if (drafts.length === 0) throw analysisError('A table must have at least one column');
  if (tokens.accept('ENGINE =') && !tokens.accept('OLAP')) throw notEmulated(`ENGINE=${tokens.next.text}`);
  const declared = MODELS.find((candidate) => tokens.accept(`${candidate} KEY`));
  const model = declared ?? (drafts.some((draft) => draft.aggregate) ? 'AGGREGATE' : 'DUPLICATE');
  const keys = declared ? names() : impliedKeys(drafts);
  const columns = drafts.map((draft, at) => {
    const key = at < keys.length;
    return { ...draft, key, nullable: draft.nullable ?? !(key && model === 'PRIMARY') };
  });
  const columnNamed = (name: string): Column => {
    const column = findColumn(columns, name);
    if (!column) throw analysisError(`Column '${name}' does not exist`);
    return column;
  };
  const idOf = (name: string): symbol => columnNamed(name).id;
  if (keys.some((name, at) => idOf(name) !== columns[at]?.id)) throw analysisError(KEY_ORDER_ERROR);

  const comment = tokens.accept('COMMENT') ? tokens.string() : '';
  const partitioning = readPartitioning(tokens, columns, columnNamed);
  const spread = tokens.acceptAny(['DISTRIBUTED BY HASH', 'DISTRIBUTED BY RANDOM']);
  const hashed = spread === 'DISTRIBUTED BY HASH' ? names() : model === 'DUPLICATE' ? [] : keys;
  if (spread === 'DISTRIBUTED BY RANDOM' && model !== 'DUPLICATE') {
    throw analysisError(`${model} KEY must use hash distribution`);
  }
  const buckets = tokens.accept('BUCKETS') ? tokens.integer() : undefined;
  const sortKey = tokens.accept('ORDER BY') ? names().map(idOf) : [];
  const properties = new Map([
    ['replication_num', '1'],
    ...(tokens.accept('PROPERTIES') ? readProperties(tokens) : []),
  ]);
  // No scheduler runs here, so a table with dynamic partitions takes every row.
  if (partitioning && properties.has('dynamic_partition.time_unit')) partitioning.partitions = undefined;
  return { model, columns, comment, partitioning, distribution: hashed.map(idOf), buckets, sortKey, properties };
}

/** Reads and runs a statement, from after the words CREATE TABLE. */
export function createTable(tokens: Tokens, session: Session): void {
  const ifMissing = tokens.accept('IF NOT EXISTS');
  const [database, name] = session.readTableName(tokens);
  const definition = tokens.accept('LIKE') ? session.readTable(tokens).definition : readDefinition(tokens);
  tokens.endStatement();
  checkDefinition(definition);
  compileGenerated(definition.columns, session.context());
  const { catalog } = session.cluster;
  const { tables } = catalog.database(database);
  if (!tables.has(name)) tables.set(name, new Table(catalog.nextId(), database, name, definition));
  else if (!ifMissing) throw analysisError(`Table '${name}' already exists`);
}
