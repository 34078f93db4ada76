import { qualified, type TableName } from '../../../schema/ddl.js';
import { quoteName } from '../../../schema/sql-client.js';
import { keyOf } from '../ddl/alter.js';
import type { ColumnDefinition, TableDefinition } from '../ddl/types.js';
import type { MysqlServer } from '../server.js';
import { isInteger } from '../target/type-mapping.js';
import { type Convert, inet6Text, rowCorrector, type SourceRow } from '../target/values.js';

export interface Chunk {
  rows: SourceRow[];
  /** The last row's key as SQL literals. Absent when the table has no more rows. */
  after: string[] | undefined;
}

const MAX_CHUNK_BYTES = 16 * 1024 * 1024;
const FIRST_CHUNK_ROWS = 1024;

function isFloating(column: ColumnDefinition): boolean {
  return column.type === 'float' || column.type === 'double';
}

/** Selects the stored value, where the server or mysql2 would give a rounded, padded or parsed one. */
function valueSql(column: ColumnDefinition): string {
  const name = quoteName(column.name);
  if (isFloating(column)) return `CAST(${name} + 0e0 AS CHAR(40))`;
  if (column.type === 'geometry' || column.type === 'inet6') return `CAST(${name} AS BINARY)`;
  if (column.charset === 'binary') return `CONVERT(${name} USING utf8mb4)`;
  return column.type === 'decimal' && column.unsigned ? `${name} + 0` : name;
}

function correction(column: ColumnDefinition): Convert | undefined {
  if (column.type === 'inet6') return inet6Text;
  return isFloating(column) ? Number : undefined;
}

/** ENUM and SET sort by their numbers. Other character sets do not all survive the way to UTF-8 and back. */
function cursorSql(column: ColumnDefinition): string | undefined {
  const name = quoteName(column.name);
  if (column.labels || column.type === 'bit') return `CAST(${name} AS UNSIGNED)`;
  return column.charset && column.charset !== 'utf8mb4' ? `CAST(${name} AS BINARY)` : undefined;
}

function literal(column: ColumnDefinition, value: unknown): string {
  if (isFloating(column)) return (value as number).toExponential();
  if (column.labels || isInteger(column.type) || ['decimal', 'bit', 'year'].includes(column.type)) return String(value);
  const bytes = Buffer.isBuffer(value) ? value : Buffer.from(value as string);
  if (column.charset) return `_${column.charset.replace('utf8mb3', 'utf8')} x'${bytes.toString('hex')}'`;
  // What is left as text is a date, a time, a UUID or an address.
  return Buffer.isBuffer(value) ? `x'${bytes.toString('hex')}'` : `'${value}'`;
}

/** Reads a table in key order, one statement for each chunk. */
export class ChunkReader {
  /** Where the key columns are in a row. */
  readonly keyPlaces: number[];
  private readonly key: ColumnDefinition[];
  private readonly cursorPlaces: number[];
  private readonly select: string;
  private readonly correct: (row: SourceRow) => void;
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
    this.correct = rowCorrector(columns.map(correction));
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

  /** Rows past the bound on bytes are dropped as they arrive, and belong to the next chunk. */
  async read(after: readonly string[] | undefined): Promise<Chunk> {
    const { server } = this;
    const start = server.bytesRead;
    const rows: SourceRow[] = [];
    let count = 0;
    let full = false;
    await server.readRows(this.sql(after), this.table, (row) => {
      count++;
      if (full) return;
      this.correct(row);
      rows.push(row);
      full = (count < 64 || count % 16 === 0) && server.bytesRead - start > MAX_CHUNK_BYTES;
    });
    const last = count < this.limit && rows.length === count ? undefined : rows.at(-1);
    const fitting = Math.ceil((count * MAX_CHUNK_BYTES) / 2 / (server.bytesRead - start));
    this.limit = Math.max(1, Math.min(fitting, this.maxRows));
    return { rows, after: last && this.key.map((column, at) => literal(column, last[this.cursorPlaces[at]])) };
  }
}
