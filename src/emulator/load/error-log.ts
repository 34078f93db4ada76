// The wording of the file behind ErrorURL. Only scanner errors quote the row as it was sent.
import type { Field } from '../sql/compile.js';
import { isJsonNumberType, jsonAsText } from '../values/from-json.js';
import type { Json } from '../values/json.js';
import { printValue } from '../values/print.js';
import { type Bytes, fromBytes, isNested, isString, type Type, typeName, type Value } from '../values/types.js';
import type { CsvDialect } from './csv-rows.js';

/** A failed status carries the places that passed it on, a line each, so a JSON error spans several lines. */
const JSON_TRAIL = '\nbe/src/formats/json/nullable_column.cpp:41 add_column\nbe/src/exec/json_scanner.cpp:595 add_row';

function printable(separator: Bytes): string {
  const named: Record<string, string> = { '\t': '\\t', '\n': '\\n' };
  return separator.replace(/[^ -~]/g, (byte) => named[byte] ?? `0x${byte.charCodeAt(0).toString(16)}`);
}

export function fieldCountReason(expected: number, found: number, { separator, delimiter }: CsvDialect): string {
  const counts = `Target column count: ${expected} doesn't match source value column count: ${found}`;
  return `${counts}. Column separator: '${printable(separator)}', Row delimiter: '${printable(delimiter)}'`;
}

export function csvValueReason(text: Bytes, { name, type }: Field, at: number): string {
  const value = `Value length: ${text.length}, Value: ${fromBytes(text)}`;
  return `The field (name = ${name}, pos = ${at}) is out of range. Type: ${typeName(type)}, ${value}`;
}

export function castReason(text: Bytes, { name, type }: Field): string {
  return `Value '${fromBytes(text)}' is out of range. The type of '${name}' is ${typeName(type)}`;
}

function jsonConverterReason(json: Exclude<Json, null>, { name, type }: Field): string | undefined {
  const text = fromBytes(jsonAsText(json));
  if (isJsonNumberType(type)) {
    if (typeof json === 'boolean') return `Unsupported value type. Numeric type is required. column=${name}`;
    if (!Number.isNaN(+text)) return `Value is overflow. column=${name}, value=${text}`;
    return `Unable to cast string value to BIGINT. value=${text}, column=${name}`;
  }
  if (type.kind === 'char' || type.kind === 'varchar') {
    return `Value length is beyond the capacity. column=${name}, capacity=${type.length}`;
  }
  return isNested(type) || type.kind === 'boolean'
    ? `Failed to parse value as ${type.kind}, column=${name}`
    : undefined;
}

export function jsonValueReason(json: Exclude<Json, null>, field: Field): string {
  const reason = jsonConverterReason(json, field);
  return reason ? `Invalid argument: ${reason}${JSON_TRAIL}` : castReason(jsonAsText(json), field);
}

export function jsonTokenReason({ name }: Field): string {
  const reason = `Failed to parse value, column=${name}, error=Problem while parsing a string or an atom`;
  return `Data quality error: ${reason}${JSON_TRAIL}`;
}

/** A row after conversion, such as `[4, 'text', NULL, 2026-01-05]`. Columns that the load leaves out are skipped. */
export function convertedRow(columns: { type: Type }[], values: (Value | undefined)[]): Bytes {
  const cells = values.flatMap((value, at) => {
    if (value === undefined) return [];
    const text = printValue(value, columns[at].type);
    return text === null ? 'NULL' : isString(columns[at].type) ? `'${text}'` : text;
  });
  return `[${cells.join(', ')}]`;
}
