import { isUtf8 } from 'node:buffer';
import { parseJsonExact, stringifyJsonExact } from '../../encode/json-text.js';
import { messageOf } from '../../errors.js';
import type { TableSchema } from '../../types.js';

export type Row = Record<string, unknown>;

/** A message that cannot be loaded. Its text holds no row data. */
export class BadValue extends Error {
  constructor(
    reason: string,
    readonly column?: string,
  ) {
    super(reason);
  }
}

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function parseMessage(bytes: Uint8Array): unknown {
  if (!isUtf8(bytes)) throw new BadValue('the message is not UTF-8');
  try {
    return parseJsonExact(asBuffer(bytes).toString());
  } catch (error) {
    throw new BadValue(`the message is ${messageOf(error)}`);
  }
}

/** A message's key, if it is well-formed JSON. Keys often are not, and that is no fault. */
export function parseKey(bytes: Uint8Array | undefined): unknown {
  try {
    const key = bytes && parseMessage(bytes);
    toJson(key);
    return key;
  } catch {
    return undefined;
  }
}

/** The primary key's part of a row, or `undefined` if the table has none or the row lacks some of it. */
export function primaryKeyOf(row: Row, { primaryKey }: TableSchema): Row | undefined {
  if (!primaryKey?.every((name) => Object.hasOwn(row, name) && row[name] !== null)) return undefined;
  return Object.fromEntries(primaryKey.map((name) => [name, row[name]]));
}

export function toJson(value: unknown): string {
  try {
    return stringifyJsonExact(value);
  } catch (error) {
    throw new BadValue(`the message is ${messageOf(error)}`);
  }
}

export function deleteRecord(key: Row): string {
  return toJson({ ...key, __op: 1 });
}
