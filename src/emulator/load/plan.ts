// What the FE works out from a load's headers: the input fields, and how each column gets its value from them.
import type { Cluster } from '../cluster.js';
import { analysisError } from '../errors.js';
import { compile, compileFilter, compileGenerated, type Field } from '../sql/compile.js';
import { columnsIn, type Expression, parseExpression } from '../sql/expression.js';
import { Tokens } from '../sql/tokens.js';
import { type Context, constant, convert, slot, strict, type Typed } from '../sql/typed.js';
import { type Column, findColumn } from '../storage/definition.js';
import type { Table, Write } from '../storage/table.js';
import { wallClock, zoneNamed } from '../values/datetime.js';
import { isSketch, type Row, type Type, typeName, VARCHAR } from '../values/types.js';
import { hasCsvConverter } from './csv-values.js';
import { type Headers, isPartialUpdate, type LoadOptions, readLoadOptions } from './options.js';

export const OP = '__op';
const TINYINT: Type = { kind: 'tinyint' };

export interface Source extends Typed {
  /** The field, when the column is cast straight from text. Strict mode checks that cast, but no expression. */
  castFrom?: number;
}

export interface LoadPlan extends LoadOptions {
  target: Omit<Write, 'changes'>;
  fields: Field[];
  /** One for each column; `undefined` where a partial update leaves it alone. */
  sources: (Source | undefined)[];
  op?: Typed;
  generate: (row: Row) => void;
  selects: (row: Row) => boolean;
}

interface Mapping {
  name: string;
  expression?: Expression;
}

function readSql<T>(text: string, read: (tokens: Tokens) => T): T {
  const tokens = new Tokens(text);
  const result = read(tokens);
  tokens.endStatement();
  return result;
}

function readMappings(header: string | undefined, table: Table, format: string): Mapping[] {
  const readMapping = (tokens: Tokens): Mapping => ({
    name: tokens.name(),
    expression: tokens.accept('=') ? parseExpression(tokens) : undefined,
  });
  const mappings = header === undefined ? [] : readSql(header, (tokens) => tokens.list(() => readMapping(tokens)));
  if (mappings.every((mapping) => mapping.expression)) {
    mappings.push(
      ...table.columns.filter((column) => !column.generated && !column.autoIncrement).map(({ name }) => ({ name })),
    );
  }
  if (format === 'json' && table.definition.model === 'PRIMARY' && !findColumn(mappings, OP))
    mappings.push({ name: OP });
  return mappings;
}

function checkMappings(plain: Mapping[], assigned: Mapping[], table: Table): void {
  for (const mapping of [...plain, ...assigned]) {
    const { name, expression } = mapping;
    if (findColumn(expression ? assigned : plain, name) !== mapping) {
      throw analysisError(`Duplicate column${expression ? ' mapping' : ''}: ${name}`);
    }
    const column = table.column(name);
    if (column?.generated) throw analysisError(`generated column: ${name} can not be specified`);
    if (!expression) continue;
    if (!column && !isOp(name, table)) throw analysisError(`Mapping column is not in table. column: ${name}`);
    const unknown = columnsIn(expression).find((reference) => !findColumn(plain, reference));
    if (unknown) throw analysisError(`unknown reference column, column=${name}, reference=${unknown}`);
  }
}

function isOp(name: string, table: Table): boolean {
  return table.definition.model === 'PRIMARY' && name.toLowerCase() === OP;
}

/** A field has its column's type, unless an expression reads it: then it is text, as a scratch field is. */
function fieldOf({ name }: Mapping, assigned: Mapping[], table: Table): Field {
  if (isOp(name, table)) return { name, type: TINYINT };
  const same = (other: string): boolean => other.toLowerCase() === name.toLowerCase();
  const readers = assigned.filter((mapping) => columnsIn(mapping.expression!).some(same));
  const copy = readers.find((mapping) => mapping.expression!.kind === 'column');
  const copyType = copy && table.column(copy.name)?.type;
  if (copyType?.kind === 'array') return { name, type: copyType };
  const type = readers.length > 0 || findColumn(assigned, name) ? undefined : table.column(name)?.type;
  return { name, type: type && !isSketch(type) ? type : VARCHAR };
}

function givenValue(name: string, assigned: Mapping[], fields: Field[], context: Context): Source | undefined {
  const expression = findColumn(assigned, name)?.expression;
  if (expression) return compile(expression, { fields, context });
  const field = findColumn(fields, name);
  const at = field ? fields.indexOf(field) : -1;
  return field && { ...slot(field.type, at), castFrom: field.type === VARCHAR ? at : undefined };
}

function sourceOf(column: Column, given: Source, negative: boolean): Source {
  const { name, type, aggregate } = column;
  if (type.kind === 'hll' && given.type.kind !== 'hll') {
    throw analysisError(`HLL column must use hll_hash function, like ${name}=hll_hash(xxx)`);
  }
  if (isSketch(type) && given.type.kind !== type.kind) {
    throw analysisError(`${type.kind} column ${name} require the function return type is ${typeName(type)}`);
  }
  const value = convert(given, type);
  if (!negative || !aggregate) return { ...value, castFrom: given.castFrom };
  if (aggregate !== 'SUM') throw analysisError(`Column is not SUM AggreateType. column:${name}`);
  return { ...strict(type, [value], (amount: bigint) => -amount), castFrom: given.castFrom };
}

function omittedSource(column: Column, table: Table, partial: boolean, now: string): Source | undefined {
  if (partial && column.key) {
    throw analysisError(`key column ${column.name} not in partial update columns`);
  }
  if (partial && !column.generated) return undefined;
  if (!column.nullable && !column.defaultTo && !column.autoIncrement && !column.generated) {
    throw analysisError(`Column has no default value. column: ${column.name}`);
  }
  return { type: column.type, evaluate: () => table.defaultOf(column, now) };
}

function opSource(assigned: Mapping[], fields: Field[], context: Context): Typed {
  const expression = findColumn(assigned, OP)?.expression;
  if (expression?.kind === 'literal' && typeof expression.value === 'string') {
    const code = ['upsert', 'delete'].indexOf(expression.value.toLowerCase());
    if (code < 0) throw analysisError('load op type string not supported');
    return constant(TINYINT, BigInt(code));
  }
  const given = givenValue(OP, assigned, fields, context);
  return given ? convert(given, TINYINT) : constant(TINYINT, 0n);
}

function checkGeneratedInputs(table: Table, sources: LoadPlan['sources']): void {
  for (const { name, generated } of table.columns) {
    const inputs = generated ? columnsIn(generated.expression) : [];
    const missing = inputs.find((input) => !sources[table.columns.indexOf(table.column(input)!)]);
    if (missing) {
      throw analysisError(`column ${missing} needs to be used for expression evaluation for generated column ${name}`);
    }
  }
}

function conditionOf(name: string | undefined, table: Table, sources: LoadPlan['sources']): Column | undefined {
  if (name === undefined) return undefined;
  if (table.definition.model !== 'PRIMARY') throw analysisError('Conditional update only support primary key table');
  const column = table.column(name);
  if (!column || !sources[table.columns.indexOf(column)]) {
    throw analysisError(
      `Merge condition column ${name} does not exist. If you are doing partial update with condition update, please check condition column is in the given update columns.`,
    );
  }
  if (column.key) throw analysisError(`Merge condition column ${name} should not be primary key!`);
  return column;
}

export function planLoad(table: Table, headers: Headers, cluster: Cluster): LoadPlan {
  const options = readLoadOptions(headers);
  const zone = zoneNamed(headers.timezone ?? cluster.settings.config.time_zone);
  const context = { zone, now: wallClock(cluster.now(), zone) };
  const { columns, contents } = table;
  const primary = table.definition.model === 'PRIMARY';
  const partial = isPartialUpdate(headers);
  if (partial && !primary) throw analysisError('Only primary key table support partial update');

  const mappings = readMappings(headers.columns, table, options.format);
  const plain = mappings.filter((mapping) => !mapping.expression);
  const assigned = mappings.filter((mapping) => mapping.expression);
  checkMappings(plain, assigned, table);
  const fields = plain.map((mapping) => fieldOf(mapping, assigned, table));
  const unreadable = options.format === 'csv' && fields.find((field) => !hasCsvConverter(field.type));
  if (unreadable) throw analysisError(`Unsupported CSV type ${typeName(unreadable.type)}`);

  const sources = columns.map((column) => {
    const given = givenValue(column.name, assigned, fields, context);
    return given
      ? sourceOf(column, given, headers.negative === 'true')
      : omittedSource(column, table, partial, context.now);
  });
  checkGeneratedInputs(table, sources);
  const where = headers.where === undefined ? undefined : readSql(headers.where, parseExpression);
  return {
    ...options,
    target: {
      table,
      columns,
      contents,
      now: context.now,
      condition: conditionOf(headers.merge_condition, table, sources),
    },
    fields,
    sources,
    op: primary ? opSource(assigned, fields, context) : undefined,
    generate: compileGenerated(columns, context),
    selects: compileFilter(where, { fields: columns, context }),
  };
}
