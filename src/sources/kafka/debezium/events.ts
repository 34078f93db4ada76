import { isMapping } from '../../pipeline/section.js';
import { asBuffer, BadValue, parseKey, parseMessage, type Row, toJson } from '../message.js';
import { type Field, rowFields, structFields } from './connect-schema.js';

/** `fields` is absent for a message without a schema, and one object for all messages with the same schema. */
export type ChangeEvent = { fields?: readonly Field[] } & (
  | { kind: 'insert' | 'update'; row: Row; before?: Row }
  | { kind: 'delete' | 'tombstone'; row: Row }
  | { kind: 'truncate' | 'other' }
);

const MAX_SCHEMAS = 256;
const CLOSING_BRACE = 0x7d;

function isEnvelope(value: unknown): value is { schema: unknown; payload: unknown } {
  return isMapping(value) && 'schema' in value && 'payload' in value && Object.keys(value).length === 2;
}

function rowIn(payload: Row, side: 'before' | 'after'): Row {
  const row = payload[side];
  if (isMapping(row)) return row;
  throw new BadValue(`the change event has no "${side}" row`);
}

/** The names of the columns in a message's key. */
export function keyColumns(bytes: Uint8Array | undefined): string[] {
  const key = parseKey(bytes);
  const row = isEnvelope(key) ? key.payload : key;
  return isMapping(row) ? Object.keys(row) : [];
}

/** Unwraps Debezium's messages, with or without the schema envelope. */
export class EventReader {
  private readonly schemas = new Map<string, readonly Field[]>();
  /** The schema is most of a message and rarely changes, so the bytes before the payload are only compared. */
  private last: { head: Buffer; fields: readonly Field[] } | undefined;

  read(value: Uint8Array | null, key: Uint8Array | undefined): ChangeEvent {
    const { payload, fields } = value === null ? { payload: null } : this.unwrap(asBuffer(value));
    if (payload === null) return this.tombstone(key);
    if (!isMapping(payload)) throw new BadValue('the message is not a Debezium change event');
    switch (payload.op) {
      case 'c':
      case 'r':
        return { kind: 'insert', row: rowIn(payload, 'after'), fields: fields?.() };
      case 'u': {
        const before = isMapping(payload.before) ? payload.before : undefined;
        return { kind: 'update', row: rowIn(payload, 'after'), before, fields: fields?.() };
      }
      case 'd':
        return { kind: 'delete', row: rowIn(payload, 'before'), fields: fields?.() };
      case 't':
        return { kind: 'truncate' };
      case 'm':
        return { kind: 'other' };
      default:
        throw new BadValue('the message is not a Debezium change event: it has no known "op"');
    }
  }

  /** `fields` is asked for late, because events that hold no row have other schemas. */
  private unwrap(bytes: Buffer): { payload: unknown; fields?: () => readonly Field[] } {
    const { last } = this;
    if (last && bytes.at(-1) === CLOSING_BRACE && last.head.equals(bytes.subarray(0, last.head.length))) {
      return { payload: parseMessage(bytes.subarray(last.head.length, -1)), fields: () => last.fields };
    }
    const message = parseMessage(bytes);
    if (!isEnvelope(message)) return { payload: message };
    if (message.schema === null) return { payload: message.payload };
    const fields = (): readonly Field[] => {
      const text = toJson(message.schema);
      const found = this.remember(text, () => rowFields(message.schema));
      this.last = { head: Buffer.from(`{"schema":${text},"payload":`), fields: found };
      return found;
    };
    return { payload: message.payload, fields };
  }

  private tombstone(bytes: Uint8Array | undefined): ChangeEvent {
    const key = parseKey(bytes);
    const { schema, payload: row } = isEnvelope(key) ? key : { schema: null, payload: key };
    if (!isMapping(row)) return { kind: 'other' };
    if (schema === null) return { kind: 'tombstone', row };
    const fields = this.remember(`key ${toJson(schema)}`, () => structFields(schema));
    return { kind: 'tombstone', row, fields };
  }

  private remember(text: string, read: () => Field[]): readonly Field[] {
    if (!this.schemas.has(text)) {
      if (this.schemas.size === MAX_SCHEMAS) this.schemas.clear();
      this.schemas.set(text, read());
    }
    return this.schemas.get(text)!;
  }
}
