// The payloads of the MySQL text protocol, built as strings of bytes.
import type { Field } from '../sql/compile.js';
import { MYSQL_VERSION } from '../sql/functions.js';
import type { Result } from '../sql/session.js';
import { printValue } from '../values/print.js';
import { type Bytes, scaleOf, type Type, toBytes } from '../values/types.js';

export const CAPABILITY = {
  longPassword: 0x1,
  longFlag: 0x4,
  withDatabase: 0x8,
  protocol41: 0x200,
  tls: 0x800,
  transactions: 0x2000,
  secureConnection: 0x8000,
  multiStatements: 0x10000,
  multiResults: 0x20000,
  pluginAuth: 0x80000,
};
export const AUTH_PLUGIN = 'mysql_native_password';

const UTF8_THREE_BYTE = 33;
const BINARY = 63;
const AUTOCOMMIT = 0x2;
const MORE_RESULTS = 0x8;
const VAR_STRING = 253;
/** The protocol's type code and display length. All others, LARGEINT and JSON among them, are labelled as text. */
const WIRE_TYPES: Partial<Record<Type['kind'], [number, number]>> = {
  boolean: [1, 1],
  tinyint: [1, 4],
  smallint: [2, 6],
  int: [3, 11],
  float: [4, 12],
  double: [5, 22],
  bigint: [8, 20],
  date: [10, 10],
  datetime: [12, 19],
  decimal: [246, 40],
  varbinary: [252, 1048576],
};

export function integer(value: number, width: number): Bytes {
  let bytes = '';
  for (let at = 0; at < width; at++) bytes += String.fromCharCode(Math.floor(value / 256 ** at) % 256);
  return bytes;
}

function variableInteger(value: number): Bytes {
  if (value < 251) return integer(value, 1);
  if (value < 2 ** 16) return `\xfc${integer(value, 2)}`;
  return value < 2 ** 24 ? `\xfd${integer(value, 3)}` : `\xfe${integer(value, 8)}`;
}

function cell(bytes: Bytes | null): Bytes {
  return bytes === null ? '\xfb' : variableInteger(bytes.length) + bytes;
}

function status(last: boolean): Bytes {
  return integer(AUTOCOMMIT | (last ? 0 : MORE_RESULTS), 2);
}

export function greeting(connectionId: number, salt: Bytes, offersTls: boolean): Bytes {
  const flags = Object.values(CAPABILITY).reduce((all, flag) => all | flag) & ~(offersTls ? 0 : CAPABILITY.tls);
  return [
    `\x0a${MYSQL_VERSION}\0${integer(connectionId, 4)}${salt.slice(0, 8)}\0`,
    `${integer(flags, 2)}${integer(UTF8_THREE_BYTE, 1)}${status(true)}${integer(flags >>> 16, 2)}`,
    `${integer(salt.length + 1, 1)}${'\0'.repeat(10)}${salt.slice(8)}\0${AUTH_PLUGIN}\0`,
  ].join('');
}

export function okPacket(affectedRows = 0, last = true): Bytes {
  return `\0${variableInteger(affectedRows)}\0${status(last)}\0\0`;
}

export function endPacket(last = true): Bytes {
  return `\xfe\0\0${status(last)}`;
}

export function errorPacket(message: string, code = 1064, sqlState = 'HY000'): Bytes {
  return `\xff${integer(code, 2)}#${sqlState}${toBytes(message)}`;
}

/** Text is labelled as three-byte UTF-8 although it holds four-byte characters, which trips some drivers. */
function columnPacket({ name, type }: Field): Bytes {
  const [code, length] = WIRE_TYPES[type.kind] ?? [VAR_STRING, 255];
  const names = ['def', '', '', '', toBytes(name), toBytes(name)].map(cell).join('');
  const charset = code === VAR_STRING ? UTF8_THREE_BYTE : BINARY;
  return `${names}\x0c${integer(charset, 2)}${integer(length, 4)}${integer(code, 1)}\0\0${integer(scaleOf(type), 1)}\0\0`;
}

export function* resultPackets(result: Result, last: boolean): Generator<Bytes> {
  if (typeof result === 'number') return yield okPacket(result, last);
  const { fields, rows } = result;
  yield variableInteger(fields.length);
  yield* fields.map(columnPacket);
  yield endPacket(last);
  for (const row of rows) yield fields.map(({ type }, at) => cell(printValue(row[at], type))).join('');
  yield endPacket(last);
}
