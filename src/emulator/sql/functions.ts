import { createHash } from 'node:crypto';
import { analysisError, notEmulated } from '../errors.js';
import { bitmapFromText } from '../values/cast.js';
import { epochMsOf, parseDateTime, wallClock, zoneNamed } from '../values/datetime.js';
import { compileJsonPath, parseJsonText } from '../values/json.js';
import { printJson, toHex } from '../values/print.js';
import { decodeBase64 } from '../values/scalars.js';
import {
  BIGINT,
  type Bytes,
  compareValues,
  DATETIME,
  DOUBLE,
  fromBytes,
  isInteger,
  isNumeric,
  JSON_TYPE,
  type Type,
  toBytes,
  VARBINARY,
  VARCHAR,
  type Value,
} from '../values/types.js';
import { type Builder, commonType, constant, convert, strict, type Typed } from './typed.js';

export const STARROCKS_VERSION = '3.5.5-emulator';
export const MYSQL_VERSION = '8.0.33';

const BITMAP: Type = { kind: 'bitmap' };
const HLL: Type = { kind: 'hll' };
const PERCENTILE: Type = { kind: 'percentile' };
const DATE: Type = { kind: 'date' };
const MAX_UNIX_SECONDS = 253402243199n;

/** A function of fixed parameter types that is NULL when any argument is. The last type repeats. */
function typed(parameters: Type[], result: Type, compute: (...args: never[]) => Value): Builder {
  return (args) =>
    strict(
      result,
      args.map((arg, at) => convert(arg, parameters[at] ?? parameters.at(-1))),
      compute,
    );
}

/** Text that is not hex gives the empty string, not NULL. */
function unhex(text: Bytes): Bytes {
  return /^[0-9a-f]*$/i.test(text) && text.length % 2 === 0 ? Buffer.from(text, 'hex').toString('latin1') : '';
}

/** The empty string gives NULL. */
function fromBase64(text: Bytes): Value {
  return text === '' ? null : (decodeBase64(text) ?? null);
}

function toBase64(bytes: Bytes): Value {
  return bytes === '' ? null : btoa(bytes);
}

/** Any format but encode64 and utf8 means hex, `base64` included. */
function byBinaryFormat(base64: (text: Bytes) => Value, hex: (text: Bytes) => Value): (...args: Bytes[]) => Value {
  return (text, format = 'hex') => {
    const name = format.toLowerCase();
    return name === 'utf8' ? text : name === 'encode64' ? base64(text) : hex(text);
  };
}

/** A sketch of one value, and an empty one for NULL. */
function sketchOf(type: Type, parameter: Type, build: (members: Value[]) => Value): Builder {
  return ([arg]) => {
    const member = convert(arg, parameter);
    return { type, evaluate: (row) => build([member.evaluate(row)].filter((value) => value !== null)) };
  };
}

function formatDateTime(dateTime: string, format: Bytes): Bytes {
  const [year, month, day, hour, minute, second, micros = '000000'] = dateTime.split(/[-:. ]/);
  const parts: Record<string, string> = {
    ...{ '%Y': year, '%m': month, '%d': day, '%H': hour, '%i': minute, '%s': second, '%S': second, '%f': micros },
    ...{ yyyy: year, MM: month, dd: day, HH: hour, mm: minute, ss: second },
  };
  return format.replace(/%[YmdHisSf]|yyyy|MM|dd|HH|mm|ss/g, (part) => parts[part]);
}

function substring(text: Bytes, from: bigint, count?: bigint): Bytes {
  const characters = from === 0n ? [] : [...fromBytes(text)].slice(Number(from > 0n ? from - 1n : from));
  return toBytes(characters.slice(0, count === undefined ? undefined : Math.max(0, Number(count))).join(''));
}

function jsonAt(text: Bytes, path: Bytes): Value {
  const found = compileJsonPath(path)(parseJsonText(text) ?? null) ?? null;
  return found === null || typeof found === 'string' ? found : printJson(found);
}

function jsonQuery(text: Bytes, path: Bytes): Value {
  const found = compileJsonPath(path)(parseJsonText(text) ?? null);
  return found === undefined ? null : printJson(found);
}

/** Reads the numeric specifiers, each of at most its usual width. */
function parseByFormat(text: Bytes, format: Bytes): Value {
  const pattern = format.replace(/%.|[^%]/gs, (part) => {
    if (part[0] !== '%') return `\\x${toHex(part)}`;
    if (!/[YmdHisf]/.test(part)) throw notEmulated(`The specifier ${part} in str_to_date()`);
    return `(?<${part[1]}>\\d{1,${{ Y: 4, f: 6 }[part[1]] ?? 2}})`;
  });
  const { Y, m, d, H = 0, i = 0, s = 0, f = 0 } = new RegExp(`^${pattern}`).exec(text)?.groups ?? {};
  return parseDateTime(`${Y}-${m}-${d} ${H}:${i}:${s}.${f}`) ?? null;
}

function truncateDateTime(unit: Bytes, at: string): Value {
  const kept = { year: 4, month: 7, day: 10, hour: 13, minute: 16, second: 19 }[unit.toLowerCase()];
  if (kept === undefined) throw notEmulated(`The unit ${unit} in date_trunc()`);
  return at.slice(0, kept) + '0000-01-01 00:00:00'.slice(kept);
}

function arrayOf(args: Typed[]): Typed {
  const element = commonType(args.map((arg) => arg.type));
  const items = args.map((arg) => convert(arg, element));
  return { type: { kind: 'array', element }, evaluate: (row) => items.map((item) => item.evaluate(row)) };
}

function mapOf(args: Typed[]): Typed {
  const [keys, values] = [0, 1].map((side) => arrayOf(args.filter((_, at) => at % 2 === side)));
  const [key, value] = [keys, values].map(({ type }) => (type as { element: Type }).element);
  return strict({ kind: 'map', key, value }, [keys, values], (left: Value[], right: Value[]) =>
    left.map((item, at) => [item, right[at] ?? null]),
  );
}

function structOf(args: Typed[], names = args.map((_, at) => `col${at + 1}`)): Typed {
  const fields = args.map(({ type }, at) => ({ name: names[at], type }));
  return { type: { kind: 'struct', fields }, evaluate: (row) => args.map((arg) => arg.evaluate(row)) };
}

function namedStruct(args: Typed[]): Typed {
  const names = args.filter((_, at) => at % 2 === 0).map((name) => fromBytes(String(name.evaluate([]))));
  return structOf(
    args.filter((_, at) => at % 2 === 1),
    names,
  );
}

function elementAt([container, index]: Typed[]): Typed {
  const { type } = container;
  if (type.kind === 'array') {
    const operands = [container, convert(index, BIGINT)];
    return strict(type.element, operands, (items: Value[], at: bigint) => items[Number(at) - 1] ?? null);
  }
  if (type.kind !== 'map') throw analysisError('Only an ARRAY or a MAP can be subscripted');
  const operands = [container, convert(index, type.key)];
  const find = (entries: Value[][], key: Value): Value => entries.find((entry) => entry[0] === key)?.[1] ?? null;
  return strict(type.value, operands, find);
}

const now: Builder = (_, context) => constant(DATETIME, context.now);
const user: Builder = (_, context) => constant(VARCHAR, toBytes(`'${context.user}'@'%'`));
const size: Builder = (args) => strict(BIGINT, args, (items: Value[]) => BigInt(items.length));
const abs: Builder = ([arg]) => {
  const operand = isNumeric(arg.type) ? arg : convert(arg, DOUBLE);
  return strict(operand.type, [operand], (value: bigint) => (value < 0 ? -value : value));
};
const hex: Builder = (args, context) =>
  isInteger(args[0].type)
    ? strict(VARCHAR, args, (value: bigint) => BigInt.asUintN(64, value).toString(16).toUpperCase())
    : typed([VARCHAR], VARCHAR, toHex)(args, context);
const fromUnixTime: Builder = (args, context) =>
  typed([BIGINT, VARCHAR], VARCHAR, (seconds: bigint, format: Bytes = '%Y-%m-%d %H:%i:%s') => {
    const inRange = seconds >= 0n && seconds <= MAX_UNIX_SECONDS;
    return inRange ? formatDateTime(wallClock(Number(seconds) * 1000, context.zone), format) : null;
  })(args, context);
const unixTimestamp: Builder = (args, context) =>
  typed([DATETIME], BIGINT, (at: string = context.now) => BigInt(epochMsOf(at, context.zone) / 1000))(args, context);
const convertZone = (at: string, from: Bytes, to: Bytes): Value =>
  wallClock(epochMsOf(at, zoneNamed(from)), zoneNamed(to)) + at.slice(19);
const datePart = (start: number, end: number): Builder =>
  typed([DATETIME], BIGINT, (at: string) => BigInt(at.slice(start, end)));
const text = (compute: (...args: Bytes[]) => Value): Builder => typed([VARCHAR], VARCHAR, compute);
const count = (type: Type): Builder => typed([type], BIGINT, (members: Set<Value>) => BigInt(members.size));

/** Scalar functions, each with the least number of arguments that it takes. */
export const FUNCTIONS: Record<string, [number, Builder]> = {
  current_version: [0, () => constant(VARCHAR, STARROCKS_VERSION)],
  version: [0, () => constant(VARCHAR, MYSQL_VERSION)],
  database: [0, (_, context) => constant(VARCHAR, toBytes(context.database ?? ''))],
  user: [0, user],
  current_user: [0, user],

  now: [0, now],
  current_timestamp: [0, now],
  from_unixtime: [1, fromUnixTime],
  unix_timestamp: [0, unixTimestamp],
  convert_tz: [3, typed([DATETIME, VARCHAR], DATETIME, convertZone)],
  date_format: [2, typed([DATETIME, VARCHAR], VARCHAR, formatDateTime)],
  str_to_date: [2, typed([VARCHAR], DATETIME, parseByFormat)],
  date_trunc: [2, typed([VARCHAR, DATETIME], DATETIME, truncateDateTime)],
  date: [1, ([arg]) => convert(arg, DATE)],
  to_date: [1, ([arg]) => convert(arg, DATE)],
  year: [1, datePart(0, 4)],
  month: [1, datePart(5, 7)],
  day: [1, datePart(8, 10)],
  hour: [1, datePart(11, 13)],

  concat: [1, text((...parts) => parts.join(''))],
  lower: [1, text((value) => value.replace(/[A-Z]+/g, (letters) => letters.toLowerCase()))],
  upper: [1, text((value) => value.replace(/[a-z]+/g, (letters) => letters.toUpperCase()))],
  trim: [1, text((value) => value.replace(/^ +| +$/g, ''))],
  replace: [3, text((value, from, to) => (from === '' ? value : value.split(from).join(to)))],
  md5: [1, text((value) => createHash('md5').update(value, 'latin1').digest('hex'))],
  substr: [2, typed([VARCHAR, BIGINT], VARCHAR, substring)],
  substring: [2, typed([VARCHAR, BIGINT], VARCHAR, substring)],
  length: [1, typed([VARCHAR], BIGINT, (value: Bytes) => BigInt(value.length))],
  char_length: [1, typed([VARCHAR], BIGINT, (value: Bytes) => BigInt([...fromBytes(value)].length))],
  abs: [1, abs],
  floor: [1, (args) => convert(strict(DOUBLE, [convert(args[0], DOUBLE)], Math.floor), BIGINT)],

  hex: [1, hex],
  unhex: [1, text(unhex)],
  from_base64: [1, text(fromBase64)],
  to_base64: [1, text(toBase64)],
  to_binary: [1, typed([VARCHAR], VARBINARY, byBinaryFormat(fromBase64, unhex))],
  from_binary: [1, text(byBinaryFormat(toBase64, toHex))],

  parse_json: [1, ([arg]) => convert(convert(arg, VARCHAR), JSON_TYPE)],
  to_json: [1, ([arg]) => convert(arg, JSON_TYPE)],
  json_query: [2, typed([JSON_TYPE, VARCHAR], JSON_TYPE, jsonQuery)],
  get_json_int: [2, (args, context) => convert(text(jsonAt)(args, context), BIGINT)],
  get_json_string: [2, text(jsonAt)],
  '[]': [0, arrayOf],
  map: [0, mapOf],
  row: [1, (args) => structOf(args)],
  named_struct: [2, namedStruct],
  element_at: [2, elementAt],
  array_length: [1, size],
  map_size: [1, size],

  to_bitmap: [
    1,
    typed([{ kind: 'largeint' }], BITMAP, (id: bigint) => (BigInt.asUintN(64, id) === id ? new Set([id]) : null)),
  ],
  bitmap_empty: [0, () => ({ type: BITMAP, evaluate: () => new Set() })],
  bitmap_from_string: [1, typed([VARCHAR], BITMAP, bitmapFromText)],
  bitmap_to_string: [1, typed([BITMAP], VARCHAR, (members: Set<Value>) => [...members].sort(compareValues).join(','))],
  bitmap_count: [1, count(BITMAP)],
  hll_hash: [1, sketchOf(HLL, VARCHAR, (members) => new Set(members))],
  hll_empty: [0, () => ({ type: HLL, evaluate: () => new Set() })],
  hll_cardinality: [1, count(HLL)],
  percentile_hash: [1, sketchOf(PERCENTILE, DOUBLE, (members) => members)],
  percentile_empty: [0, () => ({ type: PERCENTILE, evaluate: () => [] })],
  percentile_approx_raw: [
    2,
    typed([PERCENTILE, DOUBLE], DOUBLE, (members: Value[], rank: number) => {
      return members.toSorted(compareValues)[Math.round(rank * (members.length - 1))] ?? null;
    }),
  ],
};
