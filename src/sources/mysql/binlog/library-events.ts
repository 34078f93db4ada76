// The parts of @vlasky/zongji's events that are used. They are spelt out so that compiling does not need the package.
import type { SourceRow } from '../target/values.js';

export interface LibraryEvent {
  getTypeName(): string;
  timestamp: number;
  /** The offset at which the event ends, modulo 2^32; 0 if the server made the event up. */
  nextPosition: number;
  size: number;
}

export interface RotateEvent extends LibraryEvent {
  binlogName: string;
  position: number;
}

export interface GtidEvent extends LibraryEvent {
  gtid: string;
  /** This and the rest are MariaDB's. */
  standalone?: boolean;
  preparedXa?: boolean;
  flagsExtra?: number;
}

export interface QueryEvent extends LibraryEvent {
  schema: string;
  query: string;
}

export interface XaPrepareEvent extends LibraryEvent {
  onePhase: boolean;
  xidFormatId: number;
  xidGtrid: Buffer;
  xidBqual: Buffer;
}

export interface LibraryColumnSchema {
  COLUMN_TYPE?: string;
  CHARACTER_SET_NAME?: string | null;
  UNSIGNED?: boolean;
  ENUM_VALUES?: string[];
  SET_VALUES?: string[];
}

/** What zongji decodes a table's rows by. */
export interface LibraryTable {
  tableName?: string;
  columnSchemas: LibraryColumnSchema[];
  columns?: { name: number; type: number; charset: string | null; metadata: object | undefined }[];
}

export interface TableMapEvent extends LibraryEvent {
  tableId: number;
  schemaName: string;
  tableName: string;
  columnTypes: number[];
  columnsMetadata: ({ type?: number; precision?: number; decimals?: number } | undefined)[];
  /** With binlog_row_metadata=FULL. */
  columnNames?: string[];
  _columnCharsetIds?: (number | undefined)[];
  tableMap: Record<number, LibraryTable>;
}

export interface RowsEvent extends LibraryEvent {
  tableId: number;
  columns_present_bitmap: Buffer;
  columns_present_bitmap2?: Buffer;
  rows: SourceRow[] | { before: SourceRow; after: SourceRow }[];
}
