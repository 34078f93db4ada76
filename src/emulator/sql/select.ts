import { isDeepStrictEqual } from 'node:util';
import { analysisError } from '../errors.js';
import { findColumn } from '../storage/definition.js';
import { compareValues, identityOf, type Row, type Value } from '../values/types.js';
import { AGGREGATE_NAMES, type Aggregate, buildAggregate } from './aggregates.js';
import { compile, compileFilter, type Scope } from './compile.js';
import { type Expression, parseExpression } from './expression.js';
import { informationSchema } from './information-schema.js';
import type { Relation, Session } from './session.js';
import type { Tokens } from './tokens.js';
import { slot, type Typed } from './typed.js';

interface Item {
  name: string;
  expression: Expression;
}

interface Clauses {
  where?: Expression;
  groupBy: Expression[];
  having?: Expression;
  orderBy: { expression: Expression; sign: number }[];
  offset: number;
  limit: number;
}

/** Reads and runs a query, from after the word SELECT. */
export function select(tokens: Tokens, session: Session): Relation {
  const distinct = tokens.accept('DISTINCT');
  const items = tokens.list(() => (tokens.accept('*') ? undefined : readItem(tokens)));
  const source = tokens.accept('FROM') ? readSource(tokens, session) : { fields: [], rows: [[]] };
  const expanded = items.flatMap((item) => item ?? allItems(source));
  return run(source, expanded, distinct, readClauses(tokens), session);
}

/** Applies the WHERE, ORDER BY and LIMIT that may follow a SHOW statement. */
export function refine(source: Relation, tokens: Tokens, session: Session): Relation {
  return run(source, allItems(source), false, readClauses(tokens), session);
}

function allItems({ fields }: Relation): Item[] {
  return fields.map(({ name }) => ({ name, expression: { kind: 'column', name } }));
}

function readAlias(tokens: Tokens): string | undefined {
  if (tokens.accept('AS')) return tokens.next.kind === 'string' ? tokens.string() : tokens.name();
  return tokens.seesName() ? tokens.name() : undefined;
}

function readItem(tokens: Tokens): Item {
  const [expression, text] = tokens.withText(() => parseExpression(tokens));
  // The server prints the expression anew, with function names in lower case.
  const printed = expression.kind === 'column' ? expression.name : text.replace(/^\w+\(/, (name) => name.toLowerCase());
  return { name: readAlias(tokens) ?? printed, expression };
}

function readSource(tokens: Tokens, session: Session): Relation {
  let source: Relation;
  if (tokens.accept('( SELECT')) {
    source = select(tokens, session);
    tokens.expect(')');
  } else {
    const [database, name] = session.readTableName(tokens);
    const { catalog } = session.cluster;
    if (database.toLowerCase() === 'information_schema') source = informationSchema(name, catalog);
    else {
      const table = catalog.table(database, name);
      source = { fields: table.columns, rows: [...table.contents.values()] };
    }
  }
  readAlias(tokens);
  return source;
}

function readClauses(tokens: Tokens): Clauses {
  const expression = (): Expression => parseExpression(tokens);
  const ordering = (): Clauses['orderBy'][0] => ({
    expression: expression(),
    sign: tokens.acceptAny(['ASC', 'DESC']) === 'DESC' ? -1 : 1,
  });
  const clauses: Clauses = {
    where: tokens.accept('WHERE') ? expression() : undefined,
    groupBy: tokens.accept('GROUP BY') ? tokens.list(expression) : [],
    having: tokens.accept('HAVING') ? expression() : undefined,
    orderBy: tokens.accept('ORDER BY') ? tokens.list(ordering) : [],
    offset: 0,
    limit: Infinity,
  };
  if (!tokens.accept('LIMIT')) return clauses;
  const first = tokens.integer();
  if (tokens.accept(',')) return { ...clauses, offset: first, limit: tokens.integer() };
  return { ...clauses, limit: first, offset: tokens.accept('OFFSET') ? tokens.integer() : 0 };
}

/** GROUP BY and ORDER BY may name a select item by its position or alias. */
function resolveItem(expression: Expression, items: Item[]): Expression {
  if (expression.kind === 'column') return findColumn(items, expression.name)?.expression ?? expression;
  if (expression.kind !== 'literal' || expression.type.kind !== 'bigint') return expression;
  const item = items[Number(expression.value) - 1];
  if (!item) throw analysisError(`Position ${expression.value} is not in select list`);
  return item.expression;
}

function checkGrouped(expression: Expression, keys: Expression[]): void {
  if (expression.kind === 'call' && AGGREGATE_NAMES.has(expression.name)) return;
  if (expression.kind === 'column') {
    if (
      findColumn(
        keys.filter((key) => key.kind === 'column'),
        expression.name,
      )
    )
      return;
    throw analysisError(`'${expression.name}' must be an aggregate expression or appear in GROUP BY clause`);
  }
  if (!('args' in expression) || keys.some((key) => isDeepStrictEqual(key, expression))) return;
  for (const arg of expression.args) checkGrouped(arg, keys);
}

/** Gives one row for each group: its first row, followed by the aggregates. */
function group(rows: Row[], keys: Typed[], aggregates: Aggregate[], width: number): Row[] {
  const groups = new Map<Value, Row[]>(keys.length === 0 ? [[null, rows]] : []);
  for (const row of keys.length === 0 ? [] : rows) {
    const identity = identityOf(keys.map((key) => key.evaluate(row)));
    if (!groups.has(identity)) groups.set(identity, []);
    groups.get(identity)!.push(row);
  }
  return [...groups.values()].map((members) => [
    ...(members[0] ?? Array(width).fill(null)),
    ...aggregates.map((aggregate) => aggregate.over(members)),
  ]);
}

function sort(rows: Row[], order: { key: Typed; sign: number }[]): Row[] {
  if (order.length === 0) return rows;
  const keyed = rows.map((row) => ({ row, keys: order.map(({ key }) => key.evaluate(row)) }));
  keyed.sort((left, right) => {
    for (let at = 0; at < order.length; at++) {
      const difference = compareValues(left.keys[at], right.keys[at]);
      if (difference !== 0) return difference * order[at].sign;
    }
    return 0;
  });
  return keyed.map(({ row }) => row);
}

function run(source: Relation, items: Item[], distinct: boolean, clauses: Clauses, session: Session): Relation {
  const plain: Scope = { fields: source.fields, context: session.context() };
  const aggregates: Aggregate[] = [];
  const substitute = (expression: Expression): Typed | undefined => {
    if (expression.kind === 'column' && !findColumn(source.fields, expression.name)) {
      const aliased = findColumn(items, expression.name)?.expression;
      return aliased?.kind === 'call' && AGGREGATE_NAMES.has(aliased.name) ? substitute(aliased) : undefined;
    }
    if (expression.kind !== 'call' || !AGGREGATE_NAMES.has(expression.name)) return undefined;
    const args = expression.args.map((arg) => compile(arg, plain));
    const aggregate = buildAggregate(expression.name, args, expression.distinct === true);
    return slot(aggregate.type, source.fields.length + aggregates.push(aggregate) - 1);
  };
  const scope = { ...plain, substitute };
  const outputs = items.map((item) => compile(item.expression, scope));
  const having = compileFilter(clauses.having, scope);
  const order = clauses.orderBy.map((by) => ({
    key: compile(resolveItem(by.expression, items), scope),
    sign: by.sign,
  }));

  let rows = source.rows.filter(compileFilter(clauses.where, plain));
  if (aggregates.length > 0 || clauses.groupBy.length > 0) {
    const groupBy = clauses.groupBy.map((key) => resolveItem(key, items));
    for (const item of items) checkGrouped(item.expression, groupBy);
    const keys = groupBy.map((key) => compile(key, plain));
    rows = group(rows, keys, aggregates, source.fields.length);
  }
  rows = sort(rows.filter(having), order).map((row) => outputs.map((output) => output.evaluate(row)));
  if (distinct) rows = [...new Map(rows.map((row) => [identityOf(row), row])).values()];
  const fields = items.map(({ name }, at) => ({ name, type: outputs[at].type }));
  return { fields, rows: rows.slice(clauses.offset, clauses.offset + clauses.limit) };
}
