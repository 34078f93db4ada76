// Kafka Connect's schemas, as the JSON converter puts them into messages.
import { MAX_VARCHAR_BYTES } from '../../../schema/column-type.js';
import type { ColumnSchema } from '../../../types.js';
import { isMapping } from '../../pipeline/section.js';
import { BadValue } from '../message.js';
import { type Decode, decimal, ENCODINGS, textOf, variableDecimal } from './values.js';

export interface Field {
  column: ColumnSchema;
  decode: Decode;
}

type Mapping = [type: string, decode?: Decode];

const TEXT = `VARCHAR(${MAX_VARCHAR_BYTES})`;
const CLOCK = 'VARCHAR(32)';
const MAX_DECIMAL_DIGITS = 38;
const MAX_FIELDS = 10_000;

const BY_TYPE = new Map(
  Object.entries({
    int8: 'TINYINT',
    int16: 'SMALLINT',
    int32: 'INT',
    int64: 'BIGINT',
    float: 'FLOAT',
    float32: 'FLOAT',
    double: 'DOUBLE',
    float64: 'DOUBLE',
    boolean: 'BOOLEAN',
    string: TEXT,
    bytes: `VARBINARY(${MAX_VARCHAR_BYTES})`,
    struct: 'JSON',
    map: 'JSON',
  }),
);

/** Under `time.precision.mode=isostring`, values that have no zone get a Z all the same. */
function withoutZone(value: unknown): unknown {
  return typeof value === 'string' ? value.replace(/Z$/, '') : value;
}

const BY_NAME = new Map<unknown, Mapping>([
  ['io.debezium.time.Date', ['DATE', ENCODINGS.date]],
  ['io.debezium.time.Time', [CLOCK, ENCODINGS['time-ms']]],
  ['io.debezium.time.MicroTime', [CLOCK, ENCODINGS['time-us']]],
  ['io.debezium.time.NanoTime', [CLOCK, ENCODINGS['time-ns']]],
  ['io.debezium.time.Timestamp', ['DATETIME', ENCODINGS['timestamp-ms']]],
  ['io.debezium.time.MicroTimestamp', ['DATETIME', ENCODINGS['timestamp-us']]],
  ['io.debezium.time.NanoTimestamp', ['DATETIME', ENCODINGS['timestamp-ns']]],
  ['io.debezium.time.ZonedTimestamp', ['DATETIME']],
  ['io.debezium.time.ZonedTime', [CLOCK]],
  ['io.debezium.time.IsoDate', ['DATE', withoutZone]],
  ['io.debezium.time.IsoTime', [CLOCK, withoutZone]],
  ['io.debezium.time.IsoTimestamp', ['DATETIME', withoutZone]],
  ['io.debezium.data.Json', ['JSON']],
  ['io.debezium.data.Uuid', ['VARCHAR(36)']],
  ['io.debezium.data.VariableScaleDecimal', [TEXT, variableDecimal]],
  ['org.apache.kafka.connect.data.Date', ['DATE', ENCODINGS.date]],
  ['org.apache.kafka.connect.data.Time', [CLOCK, ENCODINGS['time-ms']]],
  ['org.apache.kafka.connect.data.Timestamp', ['DATETIME', ENCODINGS['timestamp-ms']]],
]);

function malformed(): BadValue {
  return new BadValue("the message's schema is not one of Kafka Connect's");
}

function decimalMapping(parameters: unknown): Mapping {
  if (!isMapping(parameters)) throw malformed();
  const scale = Number(textOf(parameters.scale));
  const precision = Number(textOf(parameters['connect.decimal.precision'] ?? MAX_DECIMAL_DIGITS));
  if (!Number.isInteger(scale) || !Number.isInteger(precision) || precision < 1) throw malformed();
  const digits = scale < 0 ? precision - scale : Math.max(precision, scale);
  return [digits > MAX_DECIMAL_DIGITS ? TEXT : `DECIMAL(${digits},${Math.max(scale, 0)})`, decimal(scale)];
}

function arrayMapping(items: unknown): Mapping {
  if (isMapping(items) && items.type === 'array') return ['JSON'];
  const [type, decode = ENCODINGS.text] = mappingOf(items);
  const each: Decode = (value) =>
    Array.isArray(value) ? value.map((item) => (item === null ? null : decode(item))) : value;
  return type === 'JSON' || type.startsWith('VARBINARY') ? ['JSON'] : [`ARRAY<${type}>`, each];
}

function mappingOf(schema: unknown): Mapping {
  if (!isMapping(schema)) throw malformed();
  if (schema.name === 'org.apache.kafka.connect.data.Decimal') return decimalMapping(schema.parameters);
  if (schema.type === 'array') return arrayMapping(schema.items);
  const type = BY_TYPE.get(schema.type as string);
  if (!type) throw malformed();
  return BY_NAME.get(schema.name) ?? [type];
}

function toField(schema: Record<string, unknown>): Field {
  const [type, decode = ENCODINGS.text] = mappingOf(schema);
  if (typeof schema.field !== 'string' || schema.field === '') throw malformed();
  const column: ColumnSchema = { name: schema.field, type };
  // Rows from before a column was added get its default. That of a time may stand for "now", so it is left out.
  if (!BY_NAME.has(schema.name) && !/^(VARBINARY|JSON|ARRAY)/.test(type) && schema.default != null) {
    const value = decode(schema.default);
    column.default = typeof value === 'boolean' ? value : textOf(value);
  }
  return { column, decode };
}

function membersOf(struct: unknown): Record<string, unknown>[] {
  const fields = isMapping(struct) ? struct.fields : undefined;
  if (!Array.isArray(fields) || fields.length === 0 || fields.length > MAX_FIELDS || !fields.every(isMapping)) {
    throw malformed();
  }
  return fields;
}

/** The fields of a key's schema. */
export function structFields(struct: unknown): Field[] {
  const fields = membersOf(struct).map(toField);
  if (new Set(fields.map(({ column }) => column.name.toLowerCase())).size < fields.length) {
    throw new BadValue("the message's schema has two columns whose names differ in case at most");
  }
  return fields;
}

/** The fields of the row in a change event's schema. */
export function rowFields(envelope: unknown): Field[] {
  return structFields(membersOf(envelope).find(({ field }) => field === 'after'));
}
