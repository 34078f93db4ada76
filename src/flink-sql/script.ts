import { suggest } from '../util/nearest.js';
import { type Field, readType } from './flink-type.js';
import { readLiteral } from './literals.js';
import { BadValue } from './scalars.js';
import { sqlError, Tokens } from './tokens.js';
import { toValue, type Value } from './values.js';

export interface FlinkTable {
  name: string;
  line: number;
  fields: Field[];
  primaryKey: string[];
  options: Record<string, string>;
}

export interface Insert {
  table: FlinkTable;
  line: number;
  /** By the table's fields. `undefined` stands for a field that the statement's column list leaves out. */
  rows: (Value | undefined)[][];
}

export interface Script {
  tables: Map<string, FlinkTable>;
  inserts: Insert[];
}

const SUPPORTED = 'This command runs only CREATE TABLE ... WITH (...) and INSERT INTO ... VALUES.';

function readTableName(tokens: Tokens): string {
  const parts = [tokens.name()];
  while (tokens.take('.')) parts.push(tokens.name());
  return parts.join('.');
}

function skipComment(tokens: Tokens): void {
  if (tokens.take('COMMENT')) tokens.value('text', 'a comment in quotes');
}

/** Reads a PRIMARY KEY clause if one comes next. After a column it names no columns of its own. */
function takePrimaryKey(tokens: Tokens, table: FlinkTable, column?: string): boolean {
  const { line } = tokens.next;
  if (tokens.take('CONSTRAINT')) tokens.name();
  if (!tokens.take('PRIMARY', 'KEY')) return false;
  if (table.primaryKey.length > 0) throw sqlError(line, `"${table.name}" has two primary keys.`);
  table.primaryKey = column === undefined ? tokens.list('(', ')', () => tokens.name()) : [column];
  tokens.take('NOT', 'ENFORCED');
  return true;
}

function readTableElement(tokens: Tokens, table: FlinkTable): void {
  const { line } = tokens.next;
  const refuse = (what: string): Error => sqlError(line, `${what} are not supported.`, 'Keep only physical columns.');
  if (takePrimaryKey(tokens, table)) return;
  if (tokens.take('WATERMARK', 'FOR')) throw refuse('watermarks');
  const name = tokens.name();
  if (tokens.sees('AS')) throw refuse('computed columns');
  if (table.fields.some((field) => field.name === name)) throw sqlError(line, `"${name}" is declared twice.`);
  table.fields.push({ name, type: readType(tokens) });
  if (tokens.sees('METADATA')) throw refuse('metadata columns');
  takePrimaryKey(tokens, table, name);
  skipComment(tokens);
}

function readOption(tokens: Tokens): [string, string] {
  const name = tokens.value('text', 'an option name in single quotes');
  tokens.need('=');
  // Not tokens.value(), which would quote a password that lacks its quotes.
  if (tokens.next.kind !== 'text') throw sqlError(tokens.next.line, `the value of '${name}' needs single quotes.`);
  return [name, tokens.advance().value];
}

function fieldIndex(table: FlinkTable, name: string, line: number): number {
  const names = table.fields.map((field) => field.name);
  if (names.includes(name)) return names.indexOf(name);
  throw sqlError(line, `"${table.name}" has no column "${name}".`, suggest(name, names));
}

function readCreateTable(tokens: Tokens, script: Script, line: number): void {
  const ifNotExists = tokens.take('IF', 'NOT', 'EXISTS');
  const table: FlinkTable = { name: readTableName(tokens), line, fields: [], primaryKey: [], options: {} };
  tokens.list('(', ')', () => readTableElement(tokens, table));
  for (const name of table.primaryKey) table.fields[fieldIndex(table, name, line)].type.nullable = false;
  skipComment(tokens);
  if (!tokens.take('WITH')) throw tokens.unexpected('"WITH" and the options of the connector', SUPPORTED);
  table.options = Object.fromEntries(tokens.list('(', ')', () => readOption(tokens)));
  if (!script.tables.has(table.name)) script.tables.set(table.name, table);
  else if (!ifNotExists) throw sqlError(line, `the table "${table.name}" is created twice.`);
}

function readRow(tokens: Tokens, table: FlinkTable, positions: number[]): (Value | undefined)[] {
  const { line } = tokens.next;
  tokens.take('ROW');
  const literals = tokens.list('(', ')', () => readLiteral(tokens));
  if (literals.length !== positions.length) {
    throw sqlError(line, `the row has ${literals.length} values for ${positions.length} columns.`);
  }
  const row: (Value | undefined)[] = table.fields.map(() => undefined);
  for (const [i, position] of positions.entries()) {
    const { name, type } = table.fields[position];
    try {
      row[position] = toValue(literals[i], type);
    } catch (error) {
      throw error instanceof BadValue
        ? sqlError(line, `the value for "${name}" ${type.name} ${error.message}.`)
        : error;
    }
  }
  return row;
}

function readPositions(tokens: Tokens, table: FlinkTable, line: number): number[] {
  if (!tokens.sees('(')) return [...table.fields.keys()];
  const positions = tokens.list('(', ')', () => fieldIndex(table, tokens.name(), line));
  if (new Set(positions).size < positions.length) throw sqlError(line, 'the column list names a column twice.');
  const needed = table.fields.find((field, i) => !field.type.nullable && !positions.includes(i));
  if (needed) throw sqlError(line, `the column list leaves out "${needed.name}", which is NOT NULL.`);
  return positions;
}

function readInsert(tokens: Tokens, script: Script, line: number): void {
  const name = readTableName(tokens);
  const table = script.tables.get(name);
  if (!table) throw sqlError(line, `there is no Flink table "${name}".`, 'Put its CREATE TABLE before this statement.');
  const positions = readPositions(tokens, table, line);
  if (!tokens.take('VALUES')) throw tokens.unexpected('"VALUES"', SUPPORTED);
  const rows = [];
  do rows.push(readRow(tokens, table, positions));
  while (tokens.take(','));
  script.inserts.push({ table, line, rows });
}

function readStatement(tokens: Tokens, script: Script): void {
  const { line, kind, value } = tokens.next;
  if (tokens.take('CREATE', 'TABLE') || tokens.take('CREATE', 'TEMPORARY', 'TABLE')) {
    readCreateTable(tokens, script, line);
  } else if (tokens.take('INSERT', 'INTO')) {
    readInsert(tokens, script, line);
  } else if (kind === 'word') {
    tokens.advance();
    const second = /^(create|insert|drop|alter)$/i.test(value) && tokens.next.kind === 'word' ? tokens.next.value : '';
    throw sqlError(line, `${`${value} ${second}`.trim().toUpperCase()} is not supported.`, SUPPORTED);
  } else {
    throw tokens.unexpected('a statement', SUPPORTED);
  }
  if (tokens.next.kind !== 'end' && !tokens.sees(';')) throw tokens.unexpected('";"', SUPPORTED);
}

/** Reads a whole file of Flink SQL, and gives each value the type of its column. */
export function parseScript(sql: string): Script {
  const tokens = new Tokens(sql);
  const script: Script = { tables: new Map(), inserts: [] };
  while (tokens.next.kind !== 'end') {
    if (!tokens.take(';')) readStatement(tokens, script);
  }
  if (script.tables.size === 0) throw sqlError(1, 'the file holds no statement.', SUPPORTED);
  return script;
}
