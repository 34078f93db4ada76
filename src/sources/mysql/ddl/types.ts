import type { TableName } from '../../../schema/ddl.js';

export type IntegerType = 'tinyint' | 'smallint' | 'mediumint' | 'int' | 'bigint';
export type MysqlType =
  | IntegerType
  | ('decimal' | 'float' | 'double' | 'bit')
  | ('year' | 'date' | 'time' | 'datetime' | 'timestamp')
  | ('char' | 'varchar' | 'text' | 'enum' | 'set' | 'json')
  | ('binary' | 'varbinary' | 'blob' | 'geometry')
  | ('uuid' | 'inet4' | 'inet6');

export interface ColumnDefinition {
  name: string;
  type: MysqlType;
  /** Characters, bytes, bits or digits, by type. For a time, the digits of its fraction. */
  length?: number;
  scale?: number;
  unsigned?: boolean;
  charset?: string;
  labels?: string[];
  notNull?: boolean;
  /** Absent for NULL. */
  default?: { literal: string } | 'now' | 'computed';
  autoIncrement?: boolean;
  /** The expression of a generated column. */
  generated?: string;
}

export interface IndexDefinition {
  /** `PRIMARY` for the primary key. */
  name: string;
  columns: string[];
  unique: boolean;
}

export interface TableDefinition {
  columns: ColumnDefinition[];
  indexes: IndexDefinition[];
  charset: string;
}

/** `optional` stands for IF EXISTS and IF NOT EXISTS. `after` is `null` for FIRST. */
export type Clause =
  | { kind: 'add-column'; column: ColumnDefinition; after?: string | null; optional?: boolean }
  | { kind: 'change-column'; name: string; column: ColumnDefinition; after?: string | null; optional?: boolean }
  | { kind: 'rename-column'; name: string; to: string; optional?: boolean }
  | { kind: 'drop-column'; name: string; optional?: boolean }
  | { kind: 'add-index'; name?: string; columns: string[]; unique: boolean; optional?: boolean }
  | { kind: 'rename-index'; name: string; to: string }
  | { kind: 'drop-index'; name: string }
  | { kind: 'charset' | 'convert'; charset: string };

/** One effect of a statement, on one table or database. */
export type Operation =
  | { kind: 'create'; table: TableName; clauses: Clause[]; like?: TableName; optional?: boolean }
  | { kind: 'alter'; table: TableName; clauses: Clause[] }
  | { kind: 'rename'; table: TableName; to: TableName }
  /** `reload`: rows have come or gone with no row events. `discover`: only the server knows the table now. */
  | { kind: 'truncate' | 'drop' | 'reload' | 'discover'; table: TableName }
  | { kind: 'unknown'; table: TableName; reason: string }
  | { kind: 'create-database' | 'alter-database'; database: string; charset?: string; optional?: boolean }
  | { kind: 'drop-database'; database: string };

/** The statement is valid for the server, but this package cannot tell what it does. */
export class NotUnderstood extends Error {}
