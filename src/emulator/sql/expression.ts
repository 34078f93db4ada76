// The grammar of types and expressions. Operators become calls, named by their symbol.
import { analysisError } from '../errors.js';
import { fitInteger } from '../values/scalars.js';
import {
  BOOLEAN,
  DOUBLE,
  MAX_STRING_BYTES,
  type Type,
  toBytes,
  VARBINARY,
  VARCHAR,
  type Value,
} from '../values/types.js';
import type { Tokens } from './tokens.js';

export type Call = { kind: 'call'; name: string; args: Expression[]; distinct?: boolean };
export type Expression =
  | { kind: 'literal'; type: Type; value: Value }
  | { kind: 'column'; name: string; qualifier?: string }
  | { kind: 'variable'; name: string }
  | { kind: 'cast'; type: Type; args: [Expression] }
  | Call;

const PLAIN_TYPES = ['BOOLEAN', 'FLOAT', 'DOUBLE', 'DATE', 'DATETIME', 'JSON', 'BITMAP', 'HLL', 'PERCENTILE'] as const;
const INTEGER_TYPES = ['TINYINT', 'SMALLINT', 'INT', 'INTEGER', 'BIGINT', 'LARGEINT'] as const;
const NULL: Expression = { kind: 'literal', type: { kind: 'null' }, value: null };

export function parseType(tokens: Tokens): Type {
  const plain = tokens.acceptAny(PLAIN_TYPES);
  if (plain) return { kind: plain.toLowerCase() } as Type;
  if (tokens.acceptAny(['STRING', 'TEXT'])) return { kind: 'varchar', length: 65533 };
  const sizes = (): number[] => (tokens.sees('(') ? tokens.enclosedList(() => tokens.integer()) : []);
  const integer = tokens.acceptAny(INTEGER_TYPES);
  if (integer) {
    sizes();
    return { kind: integer === 'INTEGER' ? 'int' : integer.toLowerCase() } as Type;
  }
  if (tokens.acceptAny(['DECIMAL', 'DECIMAL32', 'DECIMAL64', 'DECIMAL128', 'NUMERIC'])) {
    const [precision = 10, scale = 0] = sizes();
    if (precision < 1 || precision > 38 || scale > precision) {
      throw analysisError(`DECIMAL(${precision}, ${scale}) needs a precision from 1 to 38, and a scale within it`);
    }
    return { kind: 'decimal', precision, scale };
  }
  const text = tokens.acceptAny(['CHAR', 'VARCHAR', 'VARBINARY', 'BINARY']);
  if (!text) return parseNestedType(tokens);
  const kind = text === 'CHAR' ? 'char' : text === 'VARCHAR' ? 'varchar' : 'varbinary';
  const [length] = sizes();
  const limit = kind === 'char' ? 255 : MAX_STRING_BYTES;
  if (length > limit) throw analysisError(`${text} size must be <= ${limit}: ${length}`);
  if (length === 0) throw analysisError(`${text} size must be > 0: 0`);
  return { kind, length: length ?? Infinity };
}

function parseNestedType(tokens: Tokens): Type {
  if (tokens.accept('STRUCT')) {
    const readField = (): { name: string; type: Type } => ({ name: tokens.name(), type: parseType(tokens) });
    return { kind: 'struct', fields: tokens.enclosedList(readField, '<', '>') };
  }
  const kind = tokens.acceptAny(['ARRAY', 'MAP']);
  const members = kind ? tokens.enclosedList(() => parseType(tokens), '<', '>') : [];
  if (kind === 'ARRAY' && members.length === 1) return { kind: 'array', element: members[0] };
  if (kind === 'MAP' && members.length === 2) return { kind: 'map', key: members[0], value: members[1] };
  throw tokens.unexpected();
}

function call(name: string, ...args: Expression[]): Call {
  return { kind: 'call', name, args };
}

function leftToRight(tokens: Tokens, operators: string[], operand: (tokens: Tokens) => Expression): Expression {
  let left = operand(tokens);
  for (let found = tokens.acceptAny(operators); found; found = tokens.acceptAny(operators)) {
    left = call(found.toLowerCase(), left, operand(tokens));
  }
  return left;
}

export function parseExpression(tokens: Tokens): Expression {
  return leftToRight(tokens, ['OR'], () => leftToRight(tokens, ['AND'], parseNegation));
}

function parseNegation(tokens: Tokens): Expression {
  return tokens.accept('NOT') ? call('not', parseNegation(tokens)) : parsePredicate(tokens);
}

function parsePredicate(tokens: Tokens): Expression {
  const left = leftToRight(tokens, ['=', '!=', '<>', '<=>', '<=', '>=', '<', '>'], parseSum);
  if (tokens.accept('IS NULL')) return call('isnull', left);
  if (tokens.accept('IS NOT NULL')) return call('not', call('isnull', left));
  const operator = tokens.acceptAny(['IN', 'NOT IN', 'LIKE', 'NOT LIKE', 'BETWEEN', 'NOT BETWEEN']);
  if (!operator) return left;
  let test: Expression;
  if (operator.endsWith('IN')) test = { ...call('in'), args: [left, ...parseArguments(tokens)] };
  else if (operator.endsWith('LIKE')) test = call('like', left, parseSum(tokens));
  else {
    const low = parseSum(tokens);
    tokens.expect('AND');
    test = call('and', call('>=', left, low), call('<=', left, parseSum(tokens)));
  }
  return operator.startsWith('NOT') ? call('not', test) : test;
}

function parseSum(tokens: Tokens): Expression {
  return leftToRight(tokens, ['+', '-'], () => leftToRight(tokens, ['*', '/', '%', 'DIV'], parseSigned));
}

function parseSigned(tokens: Tokens): Expression {
  if (tokens.accept('-')) {
    if (tokens.next.kind === 'number') return numberLiteral(`-${tokens.take().text}`);
    return call('-', numberLiteral('0'), parseSigned(tokens));
  }
  let operand = parseOperand(tokens);
  while (tokens.sees('[')) operand = call('element_at', operand, ...parseArguments(tokens, '[', ']'));
  while (tokens.accept('->')) operand = call('json_query', operand, parseOperand(tokens));
  return operand;
}

function parseArguments(tokens: Tokens, open = '(', close = ')'): Expression[] {
  return tokens.enclosedList(() => parseExpression(tokens), open, close);
}

function numberLiteral(text: string): Expression {
  const [whole, fraction] = text.split('.');
  if (/e/i.test(text)) return { kind: 'literal', type: DOUBLE, value: Number(text) };
  const value = BigInt(whole + (fraction ?? ''));
  const kind = (['bigint', 'largeint'] as const).find((candidate) => fitInteger(value, candidate) !== undefined);
  if (fraction === undefined && kind) return { kind: 'literal', type: { kind }, value };
  return { kind: 'literal', type: { kind: 'decimal', precision: 76, scale: fraction?.length ?? 0 }, value };
}

function parseLiteral(tokens: Tokens): Expression | undefined {
  const { kind } = tokens.next;
  if (kind === 'number') return numberLiteral(tokens.take().text);
  if (kind === 'string') return { kind: 'literal', type: VARCHAR, value: toBytes(tokens.take().text) };
  if (kind === 'hex') {
    const value = Buffer.from(tokens.take().text.slice(2, -1), 'hex').toString('latin1');
    return { kind: 'literal', type: VARBINARY, value };
  }
  const word = tokens.acceptAny(['NULL', 'TRUE', 'FALSE']);
  return word && (word === 'NULL' ? NULL : { kind: 'literal', type: BOOLEAN, value: word === 'TRUE' ? 1n : 0n });
}

function parseOperand(tokens: Tokens): Expression {
  const literal = parseLiteral(tokens);
  if (literal) return literal;
  if (tokens.next.kind === 'variable') return { kind: 'variable', name: tokens.take().text };
  if (tokens.sees('[')) return { ...call('[]'), args: parseArguments(tokens, '[', ']') };
  if (tokens.accept('CASE')) return parseCase(tokens);
  if (tokens.accept('MAP {')) return parseMap(tokens);
  if (tokens.accept('CAST (')) return parseCast(tokens);
  if (tokens.accept('(')) {
    const inner = parseExpression(tokens);
    tokens.expect(')');
    return inner;
  }
  if (tokens.next.kind === 'word' && tokens.second().text === '(') return parseCall(tokens);
  if (tokens.accept('CURRENT_TIMESTAMP')) return call('now');
  const name = tokens.name();
  return tokens.accept('.') ? { kind: 'column', qualifier: name, name: tokens.name() } : { kind: 'column', name };
}

function parseCast(tokens: Tokens): Expression {
  const operand = parseExpression(tokens);
  tokens.expect('AS');
  const type = parseType(tokens);
  tokens.expect(')');
  return { kind: 'cast', type, args: [operand] };
}

function parseCall(tokens: Tokens): Expression {
  const name = tokens.take().text.toLowerCase();
  if (tokens.accept('( * )')) return call(name);
  if (!tokens.accept('( DISTINCT')) return { ...call(name), args: parseArguments(tokens) };
  const args = tokens.list(() => parseExpression(tokens));
  tokens.expect(')');
  return { kind: 'call', name, args, distinct: true };
}

function parseMap(tokens: Tokens): Expression {
  const args: Expression[] = [];
  while (!tokens.accept('}')) {
    if (args.length > 0) tokens.expect(args.length % 2 === 1 ? ':' : ',');
    args.push(parseExpression(tokens));
  }
  return { kind: 'call', name: 'map', args };
}

function parseCase(tokens: Tokens): Expression {
  const subject = tokens.sees('WHEN') ? undefined : parseExpression(tokens);
  const parseBranches = (): Expression => {
    if (!tokens.accept('WHEN')) return tokens.accept('ELSE') ? parseExpression(tokens) : NULL;
    const test = parseExpression(tokens);
    tokens.expect('THEN');
    return call('if', subject ? call('=', subject, test) : test, parseExpression(tokens), parseBranches());
  };
  const branches = parseBranches();
  tokens.expect('END');
  return branches;
}

export function columnsIn(expression: Expression): string[] {
  if (expression.kind === 'column') return [expression.name];
  return 'args' in expression ? expression.args.flatMap(columnsIn) : [];
}
