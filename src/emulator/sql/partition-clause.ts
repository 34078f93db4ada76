import { analysisError } from '../errors.js';
import { type Column, findColumn } from '../storage/definition.js';
import type { Partition, Partitioning } from '../storage/partitions.js';
import { parseScalar } from '../values/scalars.js';
import { type Row, toBytes, typeName, type Value } from '../values/types.js';
import type { Tokens } from './tokens.js';

function readValue(tokens: Tokens, { type, name }: Column): Value {
  if (tokens.accept('NULL')) return null;
  const text = tokens.string();
  const value = parseScalar(toBytes(text), type);
  if (value === undefined) throw analysisError(`Invalid partition value '${text}' for ${name} ${typeName(type)}`);
  return value;
}

function readKey(tokens: Tokens, columns: Column[]): Row | undefined {
  if (tokens.acceptAny(['MAXVALUE', '( MAXVALUE )'])) return undefined;
  let at = 0;
  return tokens.enclosedList(() => {
    if (at === columns.length) throw tokens.unexpected();
    return readValue(tokens, columns[at++]);
  });
}

/** `earlier` gives LESS THAN its lower bound. START ... EVERY counts as one partition, since only coverage matters. */
export function readPartition(tokens: Tokens, columns: Column[], earlier: Partition[]): Partition {
  const key = (): Row | undefined => readKey(tokens, columns);
  if (tokens.accept('START')) {
    const from = key();
    tokens.expect('END');
    const to = key();
    tokens.expect('EVERY (');
    while (!tokens.accept(')') && !tokens.atStatementEnd()) tokens.take();
    return { from, to };
  }
  tokens.expect('PARTITION');
  tokens.accept('IF NOT EXISTS');
  tokens.name();
  if (tokens.accept('VALUES IN')) {
    return { values: tokens.enclosedList(() => (tokens.sees('(') ? key()! : [readValue(tokens, columns[0])])) };
  }
  if (tokens.accept('VALUES LESS THAN')) return { from: (earlier.at(-1) as { to?: Row } | undefined)?.to, to: key() };
  tokens.expect('VALUES [');
  const from = key();
  tokens.expect(',');
  const to = key();
  tokens.expect(')');
  return { from, to };
}

function readDeclared(tokens: Tokens, columnNamed: (name: string) => Column): Omit<Partitioning, 'text'> {
  const columns = tokens.enclosedList(() => columnNamed(tokens.name()));
  const partitions: Partition[] = [];
  if (tokens.sees('(')) tokens.enclosedList(() => partitions.push(readPartition(tokens, columns, partitions)));
  return { columns: columns.map((column) => column.id), partitions };
}

/** Any row finds a partition under an expression, so only the columns that it names are of interest. */
function skimExpression(tokens: Tokens, columns: Column[]): Omit<Partitioning, 'text'> {
  const ids: symbol[] = [];
  while (!tokens.atStatementEnd() && !['DISTRIBUTED BY', 'ORDER BY', 'PROPERTIES'].some((next) => tokens.sees(next))) {
    const column = tokens.seesName() ? findColumn(columns, tokens.next.text) : undefined;
    tokens.take();
    if (column && !tokens.sees('(')) ids.push(column.id);
  }
  return { columns: ids };
}

export function readPartitioning(
  tokens: Tokens,
  columns: Column[],
  columnNamed: (name: string) => Column,
): Partitioning | undefined {
  if (!tokens.sees('PARTITION BY')) return undefined;
  const [partitioning, text] = tokens.withText(() => {
    tokens.expect('PARTITION BY');
    return tokens.acceptAny(['RANGE', 'LIST']) ? readDeclared(tokens, columnNamed) : skimExpression(tokens, columns);
  });
  return { ...partitioning, text };
}
