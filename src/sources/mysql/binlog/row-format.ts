import { decode } from 'iconv-lite';
import { displayName, sameName, type TableName } from '../../../schema/ddl.js';
import type { ColumnDefinition, MysqlType, TableDefinition } from '../ddl/types.js';
import { sourceFailed } from '../server-errors.js';
import { tableId } from '../state.js';
import { type Convert, inet6Text, type SourceRow } from '../target/values.js';
import { binaryJsonToText } from './binary-json.js';
import type { LibraryColumnSchema, LibraryTable, RowsEvent, TableMapEvent } from './library-events.js';
import { type PackedType, packedDatetime, packedDecimal, packedTimestamp } from './packed-values.js';
import type { RowChanges } from './transaction.js';

export interface RowFormat {
  library: LibraryTable;
  /** Gives an event's rows in the form that the snapshot has. */
  read(type: string, event: RowsEvent): RowChanges;
}

const [JSON_CODE, BLOB_CODE, GEOMETRY_CODE, STRING_CODE, OLD_TIME_CODE] = [245, 252, 255, 254, 11];
const [BIT_CODE, TIMESTAMP_CODE, DATETIME_CODE, DECIMAL_CODE] = [16, 17, 18, 246];
const VARYING = [15, 140, 141, BLOB_CODE];
/** The binlog's type codes for each declared type. */
const CODES: Record<MysqlType, number[]> = {
  tinyint: [1],
  smallint: [2],
  mediumint: [9],
  int: [3],
  bigint: [8],
  decimal: [DECIMAL_CODE],
  float: [4],
  double: [5],
  bit: [BIT_CODE],
  year: [13],
  date: [10],
  time: [OLD_TIME_CODE, 19],
  datetime: [12, DATETIME_CODE],
  timestamp: [7, TIMESTAMP_CODE],
  enum: [247],
  set: [248],
  char: [STRING_CODE],
  binary: [STRING_CODE],
  uuid: [STRING_CODE],
  inet4: [STRING_CODE],
  inet6: [STRING_CODE],
  varchar: VARYING,
  varbinary: VARYING,
  text: VARYING,
  blob: VARYING,
  json: [JSON_CODE, ...VARYING],
  geometry: [GEOMETRY_CODE],
};
const COPY_AGAIN =
  'To copy the table again, start once with it in "tables.exclude", drop its StarRocks table, and start without the exclusion.';
/** The server's own columns behind long unique indexes and indexes on expressions. */
const HIDDEN = /^(DB_ROW_HASH_\d+|!hidden!.*)$/;
/** zongji takes any higher collation for utf8mb4, and MariaDB has many. */
const LAST_KNOWN_COLLATION = 323;
/** MySQL's latin1 is Windows-1252, but keeps the five bytes that Windows leaves undefined. */
const LATIN1 = Array.from({ length: 256 }, (_, byte) =>
  decode(Buffer.of(byte), 'cp1252').replace('\ufffd', String.fromCharCode(byte)),
);

/**
 * zongji adds one to the seconds of a negative TIME and does not carry: -01:00:00 reads as -00:63:64, and in the
 * format from before MySQL 5.6 as -00:99:00.
 */
function timeCorrection(oldFormat: boolean): Convert {
  const [uncarried, lastMinute] = oldFormat ? [/^-(\d+):(\d\d):00()$/, '99'] : [/^-(\d+):(\d\d):64(.*)$/, '63'];
  return (text: string) => {
    const parts = uncarried.exec(text);
    if (!parts) return text;
    const [hours, minutes] = parts[2] === lastMinute ? [Number(parts[1]) + 1, 0] : [parts[1], Number(parts[2]) + 1];
    return `-${String(hours).padStart(2, '0')}:${String(minutes).padStart(2, '0')}:00${parts[3]}`;
  };
}

function textCorrection(charset: string, where: string): Convert | undefined {
  if (charset.startsWith('utf') || charset === 'ucs2') return undefined;
  if (charset === 'latin1') return (text: string) => text.replace(/[\x80-\x9f]/g, (byte) => LATIN1[byte.charCodeAt(0)]);
  return (text: unknown) => {
    if (typeof text === 'string' && !text.includes('\ufffd')) return text;
    throw sourceFailed(
      `A value of ${where} cannot be read from the binlog as ${charset}.`,
      'Add the table to "tables.exclude", or convert it to utf8mb4 and copy it again.',
    );
  };
}

function correction(column: ColumnDefinition, code: number, charset: string | undefined, table: TableName) {
  if (code === JSON_CODE) return binaryJsonToText;
  if (column.type === 'year') return (year: number) => (year === 1900 ? 0 : year);
  if (column.type === 'time') return timeCorrection(code === OLD_TIME_CODE);
  if (column.type === 'inet6') return inet6Text;
  // An invalid value is stored as number 0, which has no label.
  if (column.type === 'enum') return (label: string | undefined) => label ?? '';
  if (column.type === 'set' || !charset) return undefined;
  return textCorrection(charset, `${displayName(table)}.${column.name}`);
}

function packedType(code: number, { precision = 0, decimals = 0 } = {}): PackedType | undefined {
  if (code === DECIMAL_CODE) return packedDecimal(precision, decimals);
  if (code === DATETIME_CODE) return packedDatetime(decimals);
  return code === TIMESTAMP_CODE ? packedTimestamp(decimals) : undefined;
}

function checkLayout(event: TableMapEvent, codes: number[], table: TableName, columns: ColumnDefinition[]): void {
  const names = event.columnNames;
  const count = names ? names.findLastIndex((name) => !HIDDEN.test(name)) + 1 : codes.length;
  const odd = columns.find(
    (column, at) => !CODES[column.type].includes(codes[at]) || (names && !sameName(names[at], column.name)),
  );
  if (!odd && count === columns.length) return;
  const difference = odd ? `they differ at "${odd.name}"` : `${count} and not ${columns.length}`;
  throw sourceFailed(
    `The binlog has rows of "${displayName(table)}" whose columns are not the known ones: ${difference}.`,
    `A schema change was not logged, or came after the starting offset. ${COPY_AGAIN}`,
  );
}

/** Applies each column's correction, in place. */
function rowCorrector(corrections: readonly (Convert | undefined)[]): (row: SourceRow) => void {
  const places = corrections.flatMap((correct, at) => (correct ? [at] : []));
  return (row) => {
    for (const at of places) if (row[at] !== null) row[at] = corrections[at]!(row[at] as never);
  };
}

function isFullImage(bitmap: Buffer | undefined, columns: number): boolean {
  if (bitmap) for (let at = 0; at < columns; at++) if ((bitmap[at >> 3] & (1 << (at & 7))) === 0) return false;
  return true;
}

function rowsReader(name: TableName, columns: number, correct: (row: SourceRow) => void): RowFormat['read'] {
  const table = tableId(name);
  return (type, event) => {
    // zongji would give NULL for each value that is left out.
    if (!isFullImage(event.columns_present_bitmap, columns) || !isFullImage(event.columns_present_bitmap2, columns)) {
      throw sourceFailed(
        `A session wrote to "${displayName(name)}" with a binlog_row_image other than FULL, so values are missing.`,
        `Keep it FULL in every session. ${COPY_AGAIN}`,
      );
    }
    const changes: RowChanges = { table, before: undefined, after: undefined };
    if (type === 'UpdateRows') {
      const pairs = event.rows as { before: SourceRow; after: SourceRow }[];
      changes.before = pairs.map((pair) => pair.before);
      changes.after = pairs.map((pair) => pair.after);
    } else changes[type === 'WriteRows' ? 'after' : 'before'] = event.rows;
    changes.before?.forEach(correct);
    changes.after?.forEach(correct);
    return changes;
  };
}

/**
 * Tells zongji how to decode the rows that follow `event`, from the table's definition at that place in the binlog,
 * and corrects what it gets wrong. Rows come keyed by column position.
 */
export function rowFormat(event: TableMapEvent, table: TableName, { columns }: TableDefinition): RowFormat {
  const codes = event.columnTypes.map((code, at) => event.columnsMetadata[at]?.type ?? code);
  checkLayout(event, codes, table, columns);
  const logged = event.columnNames ? event.tableMap[event.tableId].columnSchemas : [];
  // MariaDB logs a character set for spatial columns too, which shifts zongji's reading of the list.
  const trustsCharsets = !codes.includes(GEOMETRY_CODE);
  const library: Required<LibraryTable> = { tableName: event.tableName, columnSchemas: [], columns: [] };
  const corrections = codes.map((code, at) => {
    const column: ColumnDefinition = columns[at] ?? { name: '', type: 'blob' };
    const known = trustsCharsets && (event._columnCharsetIds?.[at] ?? Infinity) <= LAST_KNOWN_COLLATION;
    const charset = column.charset && ((known && logged[at]?.CHARACTER_SET_NAME) || column.charset);
    const raw = code === JSON_CODE || code === GEOMETRY_CODE;
    const bytes = column.type === 'blob' || column.type === 'inet6' ? 'varbinary' : column.type;
    const schema: LibraryColumnSchema = {
      COLUMN_TYPE: column.length === undefined ? bytes : `${bytes}(${column.length})`,
      UNSIGNED: column.unsigned === true,
      ENUM_VALUES: logged[at]?.ENUM_VALUES ?? column.labels,
      SET_VALUES: logged[at]?.SET_VALUES ?? column.labels,
    };
    library.columnSchemas.push(schema);
    const packed = packedType(code, event.columnsMetadata[at]);
    if (packed) {
      // zongji hands over a BIT value's bytes as they are.
      library.columns.push({ name: at, type: BIT_CODE, charset: null, metadata: { bits: 8 * packed.bytes } });
      return packed.toText;
    }
    library.columns.push({
      name: at,
      type: raw ? BLOB_CODE : code,
      charset: raw || !charset ? null : charset === 'latin1' ? 'binary' : charset,
      metadata: event.columnsMetadata[at],
    });
    return correction(column, code, charset, table);
  });
  return { library, read: rowsReader(table, columns.length, rowCorrector(corrections)) };
}
