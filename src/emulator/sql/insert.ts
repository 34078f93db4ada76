import { analysisError, ServerError } from '../errors.js';
import type { Column } from '../storage/definition.js';
import { collapse, rowProblem } from '../storage/memtable.js';
import type { Table } from '../storage/table.js';
import { isSketch, type Row, typeName, type Value } from '../values/types.js';
import { compile, compileFilter, compileGenerated } from './compile.js';
import { parseExpression } from './expression.js';
import { select } from './select.js';
import type { Session } from './session.js';
import type { Tokens } from './tokens.js';
import { type Context, constant, convert, type Typed } from './typed.js';

function filtered(reason: string): ServerError {
  return new ServerError(`Insert has filtered data in strict mode: ${reason}`);
}

function readTargets(tokens: Tokens, table: Table): Column[] {
  if (!tokens.sees('(')) return table.columns.filter((column) => !column.generated);
  return tokens.enclosedList(() => {
    const name = tokens.name();
    const column = table.column(name);
    if (!column || column.generated) throw analysisError(`Unknown column '${name}' in '${table.name}'`);
    return column;
  });
}

/** `undefined` stands for the word DEFAULT. */
function readTuples(tokens: Tokens, session: Session, context: Context): (Typed | undefined)[][] {
  if (tokens.accept('SELECT')) {
    const { fields, rows } = select(tokens, session);
    return rows.map((row) => row.map((value, at) => constant(fields[at].type, value)));
  }
  tokens.expect('VALUES');
  const readValue = (): Typed | undefined =>
    tokens.accept('DEFAULT') ? undefined : compile(parseExpression(tokens), { fields: [], context });
  return tokens.list(() => tokens.enclosedList(readValue));
}

function valueFor(column: Column, given: Typed): Value {
  const value = convert(given, column.type).evaluate([]);
  if (value === null && given.evaluate([]) !== null) {
    throw filtered(`Value is out of range. The type of '${column.name}' is ${typeName(column.type)}`);
  }
  // Stored sketches are merged in place, so two tables must not share one.
  return isSketch(column.type) ? structuredClone(value) : value;
}

/** Reads and runs a statement, from after the words INSERT INTO. Gives the number of rows. */
export function insert(tokens: Tokens, session: Session): number {
  const table = session.readTable(tokens);
  const context = session.context();
  const targets = readTargets(tokens, table);
  const tuples = readTuples(tokens, session, context);
  tokens.endStatement();
  const { columns, contents } = table;
  const generate = compileGenerated(columns, context);
  const changes = tuples.map((tuple) => {
    if (tuple.length !== targets.length) {
      throw analysisError(
        `Inserted target column count: ${targets.length} doesn't match select/value column count: ${tuple.length}`,
      );
    }
    const values: Row = columns.map((column) => {
      const given = tuple[targets.indexOf(column)];
      return given ? valueFor(column, given) : table.defaultOf(column, context.now);
    });
    generate(values);
    const problem = rowProblem({ table, columns }, values);
    if (problem) throw filtered(problem);
    return { values, deletes: false };
  });
  table.apply(collapse({ table, columns, contents, changes, now: context.now }, session.cluster.settings));
  return changes.length;
}

/** Reads and runs a statement, from after the words DELETE FROM. Gives the number of rows. */
export function deleteRows(tokens: Tokens, session: Session): number {
  const table = session.readTable(tokens);
  if (!tokens.accept('WHERE')) throw analysisError('Delete must specify where clause to prevent full table delete');
  const matches = compileFilter(parseExpression(tokens), { fields: table.columns, context: session.context() });
  tokens.endStatement();
  const doomed = [...table.contents].filter(([, row]) => matches(row));
  for (const [key] of doomed) table.contents.delete(key);
  return doomed.length;
}
