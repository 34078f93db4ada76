import { rescale } from '../values/scalars.js';
import {
  BIGINT,
  BOOLEAN,
  type Bytes,
  compareValues,
  DOUBLE,
  fromBytes,
  INTEGER_BITS,
  identityOf,
  isFloating,
  isInteger,
  isNumeric,
  type Row,
  scaleOf,
  VARCHAR,
  type Value,
} from '../values/types.js';
import { type Builder, commonType, comparisonType, convert, strict, type Typed, wideDecimal } from './typed.js';

function truth(holds: boolean): bigint {
  return holds ? 1n : 0n;
}

function comparable(args: Typed[]): Typed[] {
  const type = comparisonType(args.map((arg) => arg.type));
  return args.map((arg) => convert(arg, type));
}

function unified(args: Typed[]): Typed[] {
  const type = commonType(args.map((arg) => arg.type));
  return args.map((arg) => convert(arg, type));
}

function comparison(holds: (order: number) => boolean): Builder {
  return (args) => strict(BOOLEAN, comparable(args), (left, right) => truth(holds(compareValues(left, right))));
}

/** AND and OR, where one `decisive` operand outweighs a NULL. */
function logical(decisive: bigint): Builder {
  return (args) => {
    const operands = args.map((arg) => convert(arg, BOOLEAN));
    return {
      type: BOOLEAN,
      evaluate: (row) => {
        const values = operands.map((operand) => operand.evaluate(row));
        return values.includes(decisive) ? decisive : values.includes(null) ? null : 1n - decisive;
      },
    };
  };
}

/** Text takes part in arithmetic as a DOUBLE. */
function asNumbers(args: Typed[]): Typed[] {
  return args.map((arg) => (isNumeric(arg.type) ? arg : convert(arg, DOUBLE)));
}

/** `compute` is written for bigint, and JavaScript runs it on two numbers just as well. */
function arithmetic(compute: (left: bigint, right: bigint) => Value, multiplies = false): Builder {
  return (args) => {
    const numbers = asNumbers(args);
    const common = commonType([...numbers.map((arg) => arg.type), BIGINT]);
    if (multiplies && common.kind === 'decimal') {
      return strict(wideDecimal(scaleOf(numbers[0].type) + scaleOf(numbers[1].type)), numbers, compute);
    }
    const operands = numbers.map((arg) => convert(arg, common));
    return strict(common, operands, (left: bigint, right: bigint) => {
      const result = compute(left, right);
      return isInteger(common) && result !== null ? BigInt.asIntN(INTEGER_BITS[common.kind], result as bigint) : result;
    });
  };
}

function divide(args: Typed[]): Typed {
  const numbers = asNumbers(args);
  if (numbers.some((arg) => isFloating(arg.type)) || numbers.every((arg) => arg.type.kind !== 'decimal')) {
    const doubles = numbers.map((arg) => convert(arg, DOUBLE));
    return strict(DOUBLE, doubles, (left: number, right: number) => (right === 0 ? null : left / right));
  }
  const shift = 10n ** BigInt(scaleOf(numbers[1].type) + 7);
  return strict(wideDecimal(scaleOf(numbers[0].type) + 6), numbers, (left: bigint, right: bigint) =>
    right === 0n ? null : rescale((left * shift) / right, 1, 0),
  );
}

export function matchesLike(text: string, pattern: string): boolean {
  const source = pattern.replace(/\\?[\s\S]/g, (part) => {
    if (part === '%' || part === '_') return part === '%' ? '.*' : '.';
    return part.at(-1)!.replace(/[\\^$.*+?()[\]{}|/]/, '\\$&');
  });
  return new RegExp(`^${source}$`, 'su').test(text);
}

function coalesce(args: Typed[]): Typed {
  const options = unified(args);
  return {
    type: options[0].type,
    evaluate: (row) => options.reduce<Value>((found, option) => found ?? option.evaluate(row), null),
  };
}

function isIn(args: Typed[]): Typed {
  const [subject, ...options] = comparable(args);
  const setAt = (row: Row): Set<Value> => new Set(options.map((option) => identityOf([option.evaluate(row)])));
  const fixed = options.every((option) => option.constant) ? setAt([]) : undefined;
  return {
    type: BOOLEAN,
    evaluate: (row) => {
      const value = subject.evaluate(row);
      const values = fixed ?? setAt(row);
      if (value !== null && values.has(identityOf([value]))) return 1n;
      return value === null || values.has(null) ? null : 0n;
    },
  };
}

const equals = comparison((order) => order === 0);
const differs = comparison((order) => order !== 0);

/** Operators and the functions that look at NULL, each with the least number of arguments that it takes. */
export const OPERATORS: Record<string, [number, Builder]> = {
  '=': [2, equals],
  '!=': [2, differs],
  '<>': [2, differs],
  '<': [2, comparison((order) => order < 0)],
  '<=': [2, comparison((order) => order <= 0)],
  '>': [2, comparison((order) => order > 0)],
  '>=': [2, comparison((order) => order >= 0)],
  '<=>': [
    2,
    (args) => {
      const [left, right] = comparable(args);
      return { type: BOOLEAN, evaluate: (row) => truth(compareValues(left.evaluate(row), right.evaluate(row)) === 0) };
    },
  ],
  and: [2, logical(0n)],
  or: [2, logical(1n)],
  not: [1, ([operand]) => strict(BOOLEAN, [convert(operand, BOOLEAN)], (value: bigint) => 1n - value)],
  isnull: [1, ([operand]) => ({ type: BOOLEAN, evaluate: (row) => truth(operand.evaluate(row) === null) })],
  in: [2, isIn],
  like: [
    2,
    (args) => {
      const texts = args.map((arg) => convert(arg, VARCHAR));
      return strict(BOOLEAN, texts, (text: Bytes, like: Bytes) => truth(matchesLike(fromBytes(text), fromBytes(like))));
    },
  ],
  '+': [2, arithmetic((left, right) => left + right)],
  '-': [2, arithmetic((left, right) => left - right)],
  '*': [2, arithmetic((left, right) => left * right, true)],
  '%': [2, arithmetic((left, right) => (Number(right) === 0 ? null : left % right))],
  '/': [2, divide],
  div: [
    2,
    (args) => {
      const integers = args.map((arg) => convert(arg, BIGINT));
      return strict(BIGINT, integers, (left: bigint, right: bigint) => (right === 0n ? null : left / right));
    },
  ],
  coalesce: [1, coalesce],
  ifnull: [2, coalesce],
  nullif: [
    2,
    (args, context) => {
      const same = equals(args, context);
      return { type: args[0].type, evaluate: (row) => (same.evaluate(row) === 1n ? null : args[0].evaluate(row)) };
    },
  ],
  if: [
    3,
    ([condition, ...branches]) => {
      const test = convert(condition, BOOLEAN);
      const [yes, no] = unified(branches);
      return { type: yes.type, evaluate: (row) => (test.evaluate(row) === 1n ? yes : no).evaluate(row) };
    },
  ],
};
