import { analysisError } from '../errors.js';
import {
  BIGINT,
  compareValues,
  DOUBLE,
  identityOf,
  isFloating,
  isNumeric,
  isOneOf,
  type Row,
  type Type,
  type Value,
} from '../values/types.js';
import { commonType, convert, type Typed } from './typed.js';

export interface Aggregate {
  type: Type;
  over: (rows: Row[]) => Value;
}

const SKETCH_COUNTS = ['bitmap_union_count', 'hll_union_agg'];
const SKETCH_UNIONS = ['bitmap_union', 'hll_union', 'hll_raw_agg', 'percentile_union'];
export const AGGREGATE_NAMES = new Set(['count', 'sum', 'avg', 'min', 'max', ...SKETCH_COUNTS, ...SKETCH_UNIONS]);

function presentValues(operand: Typed, rows: Row[], distinct: boolean): Value[] {
  const values = rows.map(operand.evaluate).filter((value) => value !== null);
  return distinct ? [...new Set(values)] : values;
}

function membersOf(operand: Typed, rows: Row[]): Value[] {
  return presentValues(operand, rows, false).flatMap((sketch) => [...(sketch as Iterable<Value>)]);
}

function total(values: Value[]): Value {
  return values.length === 0 ? null : values.reduce((sum, value) => (sum as bigint) + (value as bigint));
}

function count(args: Typed[], distinct: boolean): Aggregate {
  const over = (rows: Row[]): Value => {
    if (args.length === 0) return BigInt(rows.length);
    const tuples = rows.map((row) => args.map((arg) => arg.evaluate(row))).filter((tuple) => !tuple.includes(null));
    return BigInt(distinct ? new Set(tuples.map(identityOf)).size : tuples.length);
  };
  return { type: BIGINT, over };
}

export function buildAggregate(name: string, args: Typed[], distinct: boolean): Aggregate {
  const [arg] = args;
  const countsSketch = name === 'count' && distinct && isOneOf(arg.type, 'bitmap', 'hll');
  if (name === 'count' && !countsSketch) return count(args, distinct);
  if (args.length !== 1) throw analysisError(`No matching function with signature: ${name}`);
  if (countsSketch || SKETCH_COUNTS.includes(name)) {
    return { type: BIGINT, over: (rows) => BigInt(new Set(membersOf(arg, rows)).size) };
  }
  if (name === 'percentile_union') return { type: arg.type, over: (rows) => membersOf(arg, rows) };
  if (SKETCH_UNIONS.includes(name)) return { type: arg.type, over: (rows) => new Set(membersOf(arg, rows)) };
  if (name === 'min' || name === 'max') {
    const sign = name === 'min' ? -1 : 1;
    const better = (best: Value, value: Value): Value =>
      best === null || sign * compareValues(value, best) > 0 ? value : best;
    return { type: arg.type, over: (rows) => presentValues(arg, rows, false).reduce(better, null) };
  }
  const exact = name === 'sum' && isNumeric(arg.type) && !isFloating(arg.type);
  const operand = convert(arg, exact ? commonType([arg.type, BIGINT]) : DOUBLE);
  const over = (rows: Row[]): Value => {
    const values = presentValues(operand, rows, distinct);
    return name === 'sum' || values.length === 0 ? total(values) : (total(values) as number) / values.length;
  };
  return { type: operand.type, over };
}
