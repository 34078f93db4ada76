import { sqlError, type Tokens } from './tokens.js';

export interface Field {
  name: string;
  type: FlinkType;
}

type Shape =
  | { kind: 'boolean' | 'float' | 'double' | 'date' }
  | { kind: 'integer'; bits: number }
  | { kind: 'decimal'; precision: number; scale: number }
  | { kind: 'char' | 'varchar' | 'binary'; length: number }
  | { kind: 'timestamp'; precision: number }
  | { kind: 'array'; element: FlinkType }
  | { kind: 'map'; key: FlinkType; value: FlinkType }
  | { kind: 'row'; fields: Field[] };

/** A Flink type that the connector maps to StarRocks. `name` is its keyword, for messages. */
export type FlinkType = Shape & { name: string; nullable: boolean };

const INTEGER_BITS = new Map(Object.entries({ TINYINT: 8, SMALLINT: 16, INT: 32, INTEGER: 32, BIGINT: 64 }));
const MAPPED =
  'Use BOOLEAN, an integer type, FLOAT, DOUBLE, DECIMAL, BINARY, CHAR, VARCHAR, STRING, DATE, TIMESTAMP, ' +
  'TIMESTAMP_LTZ, ARRAY, MAP or ROW.';

function readSize(tokens: Tokens, min: number, max: number): number {
  const { line } = tokens.next;
  const size = Number(tokens.value('number', 'a size'));
  if (Number.isInteger(size) && size >= min && size <= max) return size;
  throw sqlError(line, `the size of this type must be from ${min} to ${max}.`);
}

function optionalSize(tokens: Tokens, min: number, max: number): number | undefined {
  if (!tokens.take('(')) return undefined;
  const size = readSize(tokens, min, max);
  tokens.need(')');
  return size;
}

function readDecimal(tokens: Tokens): Shape {
  if (!tokens.take('(')) return { kind: 'decimal', precision: 10, scale: 0 };
  const precision = readSize(tokens, 1, 38);
  const scale = tokens.take(',') ? readSize(tokens, 0, precision) : 0;
  tokens.need(')');
  return { kind: 'decimal', precision, scale };
}

/** Both kinds are read as a Flink session in UTC reads them, so they need not be told apart. */
function readTimestamp(tokens: Tokens): Shape | undefined {
  const precision = optionalSize(tokens, 0, 9) ?? 6;
  if (!tokens.take('WITHOUT', 'TIME', 'ZONE')) tokens.take('WITH', 'LOCAL', 'TIME', 'ZONE');
  return tokens.sees('WITH') ? undefined : { kind: 'timestamp', precision };
}

function readRowField(tokens: Tokens): Field {
  const field = { name: tokens.name(), type: readType(tokens) };
  if (tokens.next.kind === 'text') tokens.advance();
  return field;
}

function readShape(tokens: Tokens, name: string): Shape | undefined {
  const bits = INTEGER_BITS.get(name);
  if (bits) return { kind: 'integer', bits };
  switch (name) {
    case 'BOOLEAN':
      return { kind: 'boolean' };
    case 'FLOAT':
      return { kind: 'float' };
    case 'DOUBLE':
      tokens.take('PRECISION');
      return { kind: 'double' };
    case 'DECIMAL':
    case 'DEC':
    case 'NUMERIC':
      return readDecimal(tokens);
    case 'CHAR':
      return { kind: 'char', length: optionalSize(tokens, 1, 2 ** 20) ?? 1 };
    case 'VARCHAR':
    case 'STRING':
      return { kind: 'varchar', length: optionalSize(tokens, 1, 2 ** 31 - 1) ?? Number.POSITIVE_INFINITY };
    case 'BINARY':
      // The connector reads the bytes as one 64-bit integer.
      return { kind: 'binary', length: optionalSize(tokens, 1, 8) ?? 1 };
    case 'DATE':
      return { kind: 'date' };
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ':
      return readTimestamp(tokens);
    default:
      return readNested(tokens, name);
  }
}

function readNested(tokens: Tokens, name: string): Shape | undefined {
  if (name === 'ROW') {
    const [open, close] = tokens.sees('(') ? '()' : '<>';
    return { kind: 'row', fields: tokens.list(open, close, () => readRowField(tokens)) };
  }
  if (name !== 'ARRAY' && name !== 'MAP') return undefined;
  tokens.need('<');
  const first = readType(tokens);
  if (name === 'MAP') tokens.need(',');
  const shape: Shape =
    name === 'MAP' ? { kind: 'map', key: first, value: readType(tokens) } : { kind: 'array', element: first };
  tokens.need('>');
  return shape;
}

export function readType(tokens: Tokens): FlinkType {
  const { line } = tokens.next;
  const name = tokens.value('word', 'a type').toUpperCase();
  const shape = tokens.nested(() => readShape(tokens, name));
  if (!shape || tokens.sees('MULTISET')) {
    const unmapped = shape ? 'MULTISET' : tokens.sees('WITH') ? 'TIMESTAMP WITH TIME ZONE' : name;
    throw sqlError(line, `the type ${unmapped} has no mapping to StarRocks.`, MAPPED);
  }
  const nullable = !tokens.take('NOT', 'NULL');
  if (nullable) tokens.take('NULL');
  return { ...shape, name, nullable };
}
