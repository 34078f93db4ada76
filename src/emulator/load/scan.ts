// Reads the bodies of a load by its plan, and sorts the rows into loaded, filtered and unselected.
import { isUtf8 } from 'node:buffer';
import { ServerError } from '../errors.js';
import { rowProblem } from '../storage/memtable.js';
import type { Change } from '../storage/table.js';
import { fromJson } from '../values/from-json.js';
import { holdsBadValue, isJsonObject, type Json, JsonParser, jsonError } from '../values/json.js';
import { BIGINT, type Bytes, fromBytes, type Row, toBytes } from '../values/types.js';
import { readCsvRows } from './csv-rows.js';
import { fromCsv } from './csv-values.js';
import {
  castReason,
  convertedRow,
  csvValueReason,
  fieldCountReason,
  jsonTokenReason,
  jsonValueReason,
} from './error-log.js';
import { type LoadPlan, OP } from './plan.js';

const MAX_LOGGED_ERRORS = 50;

export class Scan {
  readonly changes: Change[] = [];
  readonly errorLog: string[] = [];
  filtered = 0;
  unselected = 0;
  private readonly keys: Bytes[];

  constructor(private readonly plan: LoadPlan) {
    this.keys = plan.fields.map((field) => toBytes(field.name));
  }

  /** CSV bodies form one stream, with nothing between them. Each JSON body stands alone. */
  read(bodies: Buffer[][]): void {
    const { format, codec } = this.plan;
    for (const chunks of format === 'csv' ? [bodies.flat()] : bodies) {
      const received = Buffer.concat(chunks);
      if (received.length === 0) continue;
      const body = codec ? codec(received, format === 'json') : received;
      if (format === 'csv') this.readCsv(body);
      else this.readJsonBody(body);
    }
  }

  /** What stops the parser ends the load, and is logged too. */
  private readJsonBody(body: Buffer): void {
    try {
      this.readJson(body);
    } catch (error) {
      if (error instanceof ServerError) this.filter(`Data quality error: ${error.message}`, '');
      throw error;
    }
  }

  private readCsv(body: Buffer): void {
    const { csv, fields, strict } = this.plan;
    const allValid = isUtf8(body);
    readCsvRows(body.toString('latin1'), csv, (texts, line) => {
      if (texts.length !== fields.length) return this.filter(fieldCountReason(fields.length, texts.length, csv), line);
      if (!allValid && !isUtf8(Buffer.from(line, 'latin1'))) return this.filter('Invalid UTF-8 row', line);
      const values = fields.map((field, at) => fromCsv(texts[at], field.type));
      const at = values.indexOf(undefined);
      if (at >= 0 && strict) return this.filter(csvValueReason(texts[at], fields[at], at), line);
      return this.accept(at < 0 ? (values as Row) : values.map((value) => value ?? null));
    });
  }

  private readJson(body: Buffer): void {
    if (!isUtf8(body)) throw jsonError('The input is not valid UTF-8');
    const { stripOuterArray, root } = this.plan.json;
    const parser = new JsonParser(body.toString('latin1'));
    const first = parser.peek();
    if (first !== '{' && first !== '[')
      throw new ServerError(`illegal json started with [${first}]`, 'DATA_QUALITY_ERROR');
    const readRow = (): void => {
      const document = parser.value();
      const json = root ? root(document) : document;
      const expands = root && stripOuterArray && typeof json === 'object' && json?.kind === 'array';
      for (const row of expands ? json.values : [json]) this.readJsonRow(row);
    };
    // The header picks the parser, not the body. The array parser reads one document, and ignores what follows.
    if (stripOuterArray && first === '[') parser.list(']', readRow);
    else if (stripOuterArray && !root) throw jsonError('the value should be array type with strip_outer_array=true');
    else while (parser.peek() !== '') readRow();
  }

  private readJsonRow(json: Json | undefined): void {
    if (!isJsonObject(json)) throw jsonError('the value should be object type. An array needs strip_outer_array=true');
    const { fields, strict, op } = this.plan;
    const { paths } = this.plan.json;
    const values: Row = [];
    for (let at = 0; at < fields.length; at++) {
      const field = fields[at];
      const key = this.keys[at];
      const found = paths ? paths[at]?.(json) : json.values[json.keys[at] === key ? at : json.keys.indexOf(key)];
      if (found !== undefined && holdsBadValue(found)) {
        this.filter(jsonTokenReason(field), json.text);
        return;
      }
      const value = found === undefined ? (op && key === OP ? 0n : null) : fromJson(found, field.type);
      if (value === undefined && strict) {
        this.filter(jsonValueReason(found!, field), json.text);
        return;
      }
      values.push(value ?? null);
    }
    this.accept(values);
  }

  private accept(fields: Row): void {
    const { sources, generate, selects, op, target } = this.plan;
    const values = sources.map((source) => source?.evaluate(fields));
    const castProblem = this.plan.strict ? this.castProblem(fields, values) : undefined;
    if (castProblem) {
      this.filter(castProblem, convertedRow(this.plan.fields, fields));
      return;
    }
    generate(values as Row);
    if (!selects(values as Row)) {
      this.unselected++;
      return;
    }
    const code = op ? op.evaluate(fields) : 0n;
    const problem = code === null ? `NULL value in non-nullable column '${OP}'` : rowProblem(target, values);
    if (problem) this.filter(problem, convertedRow([...target.columns, { type: BIGINT }], [...values, op && code]));
    else this.changes.push({ values, deletes: code !== 0n });
  }

  private castProblem(fields: Row, values: Change['values']): string | undefined {
    const { sources, target } = this.plan;
    const at = sources.findIndex(
      (source, column) => source?.castFrom !== undefined && values[column] === null && fields[source.castFrom] !== null,
    );
    return at < 0 ? undefined : castReason(fields[sources[at]!.castFrom!] as Bytes, target.columns[at]);
  }

  private filter(reason: string, row: Bytes): void {
    if (this.filtered++ < MAX_LOGGED_ERRORS) this.errorLog.push(`Error: ${reason}. Row: ${fromBytes(row)}\n`);
  }
}
