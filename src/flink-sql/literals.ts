import { type FlinkType, readType } from './flink-type.js';
import type { Tokens } from './tokens.js';

export type Literal =
  | { kind: 'null' }
  | { kind: 'boolean' | 'number' | 'text' | 'hex' | 'date' | 'timestamp'; text: string }
  | { kind: 'array' | 'map' | 'row'; items: Literal[] }
  | { kind: 'cast'; value: Literal; type: FlinkType };

const SUPPORTED = 'VALUES takes literals, CAST, ARRAY[...], MAP[...] and ROW(...), but no functions or operators.';

function readCast(tokens: Tokens): Literal {
  const value = readLiteral(tokens);
  tokens.need('AS');
  const type = readType(tokens);
  tokens.need(')');
  return { kind: 'cast', value, type };
}

function readCompound(tokens: Tokens): Literal {
  const items = (open: string, close: string): Literal[] => tokens.list(open, close, () => readLiteral(tokens));
  if (tokens.take('CAST', '(')) return readCast(tokens);
  if (tokens.take('ARRAY')) return { kind: 'array', items: items('[', ']') };
  if (tokens.take('MAP')) return { kind: 'map', items: items('[', ']') };
  if (tokens.take('ROW')) return { kind: 'row', items: items('(', ')') };
  if (!tokens.sees('(')) throw tokens.unexpected('a value', SUPPORTED);
  const inParentheses = items('(', ')');
  return inParentheses.length === 1 ? inParentheses[0] : { kind: 'row', items: inParentheses };
}

export function readLiteral(tokens: Tokens): Literal {
  const { kind } = tokens.next;
  if (kind === 'number' || kind === 'text' || kind === 'hex') return { kind, text: tokens.advance().value };
  if (tokens.take('-')) return { kind: 'number', text: `-${tokens.value('number', 'a number')}` };
  if (tokens.take('+')) return { kind: 'number', text: tokens.value('number', 'a number') };
  if (tokens.take('NULL')) return { kind: 'null' };
  if (tokens.sees('TRUE') || tokens.sees('FALSE')) return { kind: 'boolean', text: tokens.advance().value };
  if (tokens.take('DATE')) return { kind: 'date', text: tokens.value('text', 'a date in quotes') };
  if (tokens.take('TIMESTAMP')) return { kind: 'timestamp', text: tokens.value('text', 'a timestamp in quotes') };
  return tokens.nested(() => readCompound(tokens));
}
