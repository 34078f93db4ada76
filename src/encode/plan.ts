import type { ColumnType } from '../schema/column-type.js';

/** One value that a row supplies. */
export interface Field {
  name: string;
  /** The properties that lead to it in a row: its name, unless `jsonpaths` or `json_root` says otherwise. */
  path: string[];
  type: ColumnType;
  nullable: boolean;
  /** Rows are sharded by it. */
  key: boolean;
  /** Not stored as it is: it feeds `columns` expressions. */
  scratch: boolean;
  autoIncrement: boolean;
  /** For a row without it: send `default`, leave the field out of the load, or reject the row. */
  whenAbsent: 'default' | 'omit' | 'reject';
  default: string | number | null;
}

/** How the text that users hand over is read when they do not say. */
export interface TextDefaults {
  format: 'csv' | 'json';
  columns: string[];
  separator?: string;
  quote?: string;
  escape?: string;
  trim: boolean;
}

/** All that is decided once per table. It is plain data, and goes to the workers as it is. */
export interface TablePlan {
  id: number;
  database: string;
  table: string;
  model: 'primary' | 'unique' | 'aggregate' | 'duplicate';
  fields: Field[];
  /** The server computes part of the key, so the key fields do not tell two rows apart. */
  computedKey: boolean;
  /** Columns for which a value is refused. */
  generated: string[];
  /** Every name that a row may have without being suspected of a misspelling. */
  knownNames: string[];
  /** The user's `name = expression` items. */
  assignments: string[];
  /** Where a row says that it is a delete. */
  opPath: string[];
  /** `columns` has `__op = 'delete'`. */
  allDeletes: boolean;
  ignoreDeletes: boolean;
  ignoreUpdateBefore: boolean;
  /** `auto` is CSV that gives way to JSON. */
  format: 'csv' | 'json' | 'auto';
  separator: number;
  delimiter: number;
  /** False when the names cannot stand in a header. The table's own names then match those in the JSON. */
  listsColumns: boolean;
  /** The load headers that are the same for every batch. */
  headers: Record<string, string>;
  compression: 'gzip' | 'lz4_frame' | undefined;
  text: TextDefaults;
  timeZone: string;
  maxRowBytes: number;
  maxKeyBytes: number;
}

/** Whether a row's hash picks its lane. Other tables go to the lanes a block at a time. */
export function isSharded({ fields, computedKey }: TablePlan): boolean {
  return computedKey || fields.some(({ key }) => key);
}

/** The server function that turns what is sent for a field into its column's value, if it needs one. */
export function conversionOf({ type }: Field, format: 'csv' | 'json'): ((source: string) => string) | undefined {
  if (type.kind === 'bitmap') return (source) => `to_bitmap(${source})`;
  if (type.kind === 'hll') return (source) => `hll_hash(${source})`;
  if (type.kind === 'percentile') return (source) => `percentile_hash(${source})`;
  // A JSON load would store the text's own bytes.
  if (type.kind === 'binary' && format === 'json') return (source) => `to_binary(${source},'hex')`;
  return undefined;
}

/** The name under which a field travels. */
export function wireName(plan: TablePlan, index: number, format: 'csv' | 'json'): string {
  const field = plan.fields[index];
  return conversionOf(field, format) ? `_ingest_field_${index}` : field.name;
}
