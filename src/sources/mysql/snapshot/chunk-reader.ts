import { qualified, type TableName } from '../../../schema/ddl.js';
import { quoteName, quoteText } from '../../../schema/sql-client.js';
import { keyOf } from '../ddl/alter.js';
import type { ColumnDefinition, TableDefinition } from '../ddl/types.js';
import type { MysqlServer } from '../server.js';
import { isInteger } from '../target/type-mapping.js';
import { identityOf } from '../target/values.js';
import { fieldValue, isFloating, WireRows } from './wire-rows.js';

export interface Chunk {
  rows: WireRows;
  /** The last row's key as SQL literals. Absent when the table has no more rows. */
  after: string[] | undefined;
}

const MAX_CHUNK_BYTES = 16 * 1024 * 1024;
const FIRST_CHUNK_ROWS = 1024;

/** Selects the stored value, where the server would print a rounded or padded one. */
function valueSql(column: ColumnDefinition): string {
  const name = quoteName(column.name);
  if (isFloating(column)) return `CAST(${name} + 0e0 AS CHAR(40))`;
  if (column.type === 'inet6') return `CAST(${name} AS BINARY)`;
  if (column.charset === 'binary') return `CONVERT(${name} USING utf8mb4)`;
  return column.type === 'year' || column.unsigned ? `${name} + 0` : name;
}

/** ENUM and SET sort by their numbers. Other character sets do not all survive the way to UTF-8 and back. */
function cursorSql(column: ColumnDefinition): string | undefined {
  const name = quoteName(column.name);
  if (column.labels || column.type === 'bit') return `CAST(${name} AS UNSIGNED)`;
  return column.charset && column.charset !== 'utf8mb4' ? `CAST(${name} AS BINARY)` : undefined;
}

function literal(column: ColumnDefinition, field: Buffer): string {
  if (isFloating(column)) return Number(field.toString()).toExponential();
  if (column.labels || isInteger(column.type) || ['decimal', 'bit', 'year'].includes(column.type)) return String(field);
  if (column.charset) return `_${column.charset.replace('utf8mb3', 'utf8')} x'${field.toString('hex')}'`;
  const value = fieldValue(column, field);
  // What is left as text is a date, a time, a UUID or an address.
  return Buffer.isBuffer(value) ? `x'${value.toString('hex')}'` : quoteText(String(value));
}

/** Reads a table in key order, one statement for each chunk. */
export class ChunkReader {
  /** Where the key columns are in a row. */
  readonly keyPlaces: number[];
  private readonly key: ColumnDefinition[];
  private readonly cursorPlaces: number[];
  private readonly select: string;
  private limit: number;

  constructor(
    private readonly server: MysqlServer,
    private readonly table: TableName,
    definition: TableDefinition,
    private readonly maxRows: number,
  ) {
    const { columns } = definition;
    const values = columns.map(valueSql);
    this.key = keyOf(definition)!;
    this.keyPlaces = this.key.map((column) => columns.indexOf(column));
    this.cursorPlaces = this.key.map((column, at) => {
      const sql = cursorSql(column);
      return sql ? values.push(sql) - 1 : this.keyPlaces[at];
    });
    this.select = `SELECT ${values.join(', ')} FROM ${qualified(table)}`;
    this.limit = Math.min(FIRST_CHUNK_ROWS, maxRows);
  }

  /** Spelt out, because servers do not use the index for a comparison of rows. */
  private sql(after: readonly string[] | undefined): string {
    const names = this.key.map((column) => quoteName(column.name));
    const ranges = after?.map((value, at) =>
      [...after.slice(0, at).map((equal, before) => `${names[before]} = ${equal}`), `${names[at]} > ${value}`].join(
        ' AND ',
      ),
    );
    return `${this.select}${ranges ? ` WHERE ${ranges.join(' OR ')}` : ''} ORDER BY ${names.join(', ')} LIMIT ${this.limit}`;
  }

  identityOf(rows: WireRows, row: number): string {
    const fields = rows.fields(row, Math.max(...this.keyPlaces) + 1);
    return identityOf(this.key.map((column, at) => fieldValue(column, fields[this.keyPlaces[at]]!)));
  }

  /** Rows past the bound on bytes are dropped as they arrive, and belong to the next chunk. */
  async read(after: readonly string[] | undefined): Promise<Chunk> {
    const rows = new WireRows();
    let count = 0;
    let bytes = 0;
    await this.server.readRows(this.sql(after), this.table, ({ buffer, offset, end }) => {
      if (bytes < MAX_CHUNK_BYTES) rows.add(buffer, offset, end);
      count++;
      bytes += end - offset;
    });
    if (count < this.limit && rows.length === count) return { rows, after: undefined };
    this.limit = Math.min(Math.ceil((count * MAX_CHUNK_BYTES) / 2 / bytes), this.maxRows);
    const last = rows.fields(rows.length - 1, Math.max(...this.cursorPlaces) + 1);
    return { rows, after: this.key.map((column, at) => literal(column, last[this.cursorPlaces[at]]!)) };
  }
}
