import { analysisError, notEmulated } from '../errors.js';
import { type Column, findColumn } from '../storage/definition.js';
import { BOOLEAN, type Row, type Type, type Value } from '../values/types.js';
import type { Expression } from './expression.js';
import { FUNCTIONS } from './functions.js';
import { OPERATORS } from './operators.js';
import { type Context, constant, convert, slot, strict, type Typed } from './typed.js';

export interface Field {
  name: string;
  type: Type;
}

export interface Scope {
  /** The values of the rows that the expression will be given, in order. */
  fields: Field[];
  context: Context;
  /** Gets the first look at each part of the expression, for aggregates and aliases. */
  substitute?: (expression: Expression) => Typed | undefined;
}

const BUILDERS = new Map([...Object.entries(OPERATORS), ...Object.entries(FUNCTIONS)]);

export function compile(expression: Expression, scope: Scope): Typed {
  const substitute = scope.substitute?.(expression);
  if (substitute) return substitute;
  switch (expression.kind) {
    case 'literal':
      return constant(expression.type, expression.value);
    case 'column':
      return compileColumn(expression.name, expression.qualifier, scope.fields);
    case 'variable':
      if (!scope.context.variable) throw notEmulated('A variable in a load');
      return scope.context.variable(expression.name);
    case 'cast':
      return convert(compile(expression.args[0], scope), expression.type);
    case 'call': {
      const [leastArgs, build] = BUILDERS.get(expression.name) ?? [];
      if (!build) throw notEmulated(`The function ${expression.name}() in this place`);
      const args = expression.args.map((arg) => compile(arg, scope));
      if (args.length < leastArgs!) throw analysisError(`No matching function with signature: ${expression.name}`);
      return build(args, scope.context);
    }
  }
}

function compileColumn(name: string, qualifier: string | undefined, fields: Field[]): Typed {
  const owner = qualifier === undefined ? undefined : findColumn(fields, qualifier);
  const candidates = owner?.type.kind === 'struct' ? owner.type.fields : fields;
  const field = findColumn(candidates, name);
  if (!field) throw analysisError(`Column '${name}' cannot be resolved`);
  const at = candidates.indexOf(field);
  if (candidates === fields) return slot(field.type, at);
  return strict(field.type, [slot(owner!.type, fields.indexOf(owner!))], (members: Value[]) => members[at]);
}

export function compileFilter(condition: Expression | undefined, scope: Scope): (row: Row) => boolean {
  if (!condition) return () => true;
  const test = convert(compile(condition, scope), BOOLEAN);
  return (row) => test.evaluate(row) === 1n;
}

/** Gives a function that fills in the generated columns of a row. */
export function compileGenerated(columns: Column[], context: Context): (row: Row) => void {
  const generated = columns.flatMap(({ generated, type }, at) =>
    generated ? [{ at, value: convert(compile(generated.expression, { fields: columns, context }), type) }] : [],
  );
  return (row) => {
    for (const { at, value } of generated) row[at] = value.evaluate(row);
  };
}
