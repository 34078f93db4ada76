// Compiled expressions, and the rules by which their types meet.
import { castBetween } from '../values/cast.js';
import type { Zone } from '../values/datetime.js';
import {
  BIGINT,
  DATETIME,
  DOUBLE,
  isFloating,
  isNumeric,
  isOneOf,
  isString,
  type Row,
  scaleOf,
  type Type,
  VARCHAR,
  type Value,
} from '../values/types.js';

export interface Typed {
  type: Type;
  evaluate: (row: Row) => Value;
  /** The value does not depend on the row. */
  constant?: boolean;
}

/** What an expression may know of the session or the load that it runs in. */
export interface Context {
  zone: Zone;
  /** The value of now(). */
  now: string;
  database?: string;
  user?: string;
  variable?: (name: string) => Typed;
}

export type Builder = (args: Typed[], context: Context) => Typed;

export function constant(type: Type, value: Value): Typed {
  return { type, evaluate: () => value, constant: true };
}

export function slot(type: Type, at: number): Typed {
  return { type, evaluate: (row) => row[at] };
}

export function convert(operand: Typed, type: Type): Typed {
  if (operand.type === type) return operand;
  const cast = castBetween(operand.type, type);
  if (operand.constant) return constant(type, cast(operand.evaluate([])));
  return { type, evaluate: (row) => cast(operand.evaluate(row)) };
}

/** An expression that is NULL when any operand is. Its caller has brought the operands to the types `compute` takes. */
export function strict<Args extends Value[]>(type: Type, operands: Typed[], compute: (...args: Args) => Value): Typed {
  return {
    type,
    evaluate: (row) => {
      const values = operands.map((operand) => operand.evaluate(row));
      return values.includes(null) ? null : compute(...(values as Args));
    },
  };
}

export function wideDecimal(scale: number): Type {
  return { kind: 'decimal', precision: 76, scale };
}

/** The type that holds the values of all of `types`, as for the branches of `if`. */
export function commonType(types: Type[]): Type {
  const known = types.filter((type) => type.kind !== 'null');
  if (known.length === 0) return { kind: 'null' };
  const [first] = known;
  if (first.kind === 'array') {
    return { kind: 'array', element: commonType(known.map((type) => ('element' in type ? type.element : type))) };
  }
  if (known.every(isNumeric) && known.some((type) => type.kind !== 'boolean')) {
    if (known.some(isFloating)) return known.every((type) => type.kind === 'float') ? first : DOUBLE;
    if (known.some((type) => type.kind === 'decimal')) return wideDecimal(Math.max(...known.map(scaleOf)));
    return known.find((type) => type.kind === 'largeint') ?? BIGINT;
  }
  if (known.every((type) => type.kind === first.kind)) return first;
  return known.every((type) => isOneOf(type, 'date', 'datetime')) ? DATETIME : VARCHAR;
}

/** As `commonType`, but text gives way to the dates or numbers that it is compared with. */
export function comparisonType(types: Type[]): Type {
  if (types.some((type) => isOneOf(type, 'date', 'datetime'))) return DATETIME;
  if (!types.some(isNumeric) || !types.some(isString)) return commonType(types);
  return types.some(isFloating) ? DOUBLE : wideDecimal(30);
}
