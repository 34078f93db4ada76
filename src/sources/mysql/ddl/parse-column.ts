import type { Cursor } from './tokens.js';
import { type Clause, type ColumnDefinition, type MysqlType, NotUnderstood } from './types.js';

type TypeFacts = Omit<ColumnDefinition, 'name'>;

const plain = (...types: MysqlType[]): [string, TypeFacts][] => types.map((type) => [type.toUpperCase(), { type }]);
const sized = (type: 'text' | 'blob'): [string, TypeFacts][] =>
  ['TINY', '', 'MEDIUM', 'LONG'].map((size, index) => [
    size + type.toUpperCase(),
    { type, length: 256 ** ++index - 1 },
  ]);

/** Longer spellings come before their prefixes. */
const TYPES: [phrase: string, facts: TypeFacts][] = [
  ['NATIONAL CHAR|CHARACTER VARYING', { type: 'varchar', charset: 'utf8mb3' }],
  ['NATIONAL|NCHAR VARCHAR|VARYING', { type: 'varchar', charset: 'utf8mb3' }],
  ['NVARCHAR', { type: 'varchar', charset: 'utf8mb3' }],
  ['NATIONAL CHAR|CHARACTER', { type: 'char', length: 1, charset: 'utf8mb3' }],
  ['NCHAR', { type: 'char', length: 1, charset: 'utf8mb3' }],
  ['CHAR|CHARACTER VARYING', { type: 'varchar' }],
  ['CHAR|CHARACTER', { type: 'char', length: 1 }],
  ['LONG VARBINARY', { type: 'blob', length: 2 ** 24 - 1 }],
  ['LONG VARCHAR', { type: 'text', length: 2 ** 24 - 1 }],
  ['LONG', { type: 'text', length: 2 ** 24 - 1 }],
  ['BINARY', { type: 'binary', length: 1 }],
  ['BIT', { type: 'bit', length: 1 }],
  ['BOOL|BOOLEAN', { type: 'tinyint', length: 1 }],
  ['INT1', { type: 'tinyint' }],
  ['INT2', { type: 'smallint' }],
  ['INT3|MIDDLEINT', { type: 'mediumint' }],
  ['INT4|INTEGER', { type: 'int' }],
  ['INT8', { type: 'bigint' }],
  ['SERIAL', { type: 'bigint', unsigned: true, notNull: true, autoIncrement: true }],
  ['DECIMAL|DEC|NUMERIC|FIXED', { type: 'decimal', length: 10, scale: 0 }],
  ['FLOAT4', { type: 'float' }],
  ['DOUBLE PRECISION', { type: 'double' }],
  ['REAL|FLOAT8', { type: 'double' }],
  ['GEOMETRY|POINT|LINESTRING|POLYGON|MULTIPOINT|MULTILINESTRING|MULTIPOLYGON', { type: 'geometry' }],
  ['GEOMETRYCOLLECTION|GEOMCOLLECTION', { type: 'geometry' }],
  ['JSON', { type: 'json', charset: 'utf8mb4' }],
  ...sized('text'),
  ...sized('blob'),
  ...plain('tinyint', 'smallint', 'mediumint', 'int', 'bigint', 'float', 'double', 'varchar', 'varbinary'),
  ...plain('year', 'date', 'time', 'datetime', 'timestamp', 'enum', 'set', 'uuid', 'inet4', 'inet6'),
];
const MAX_FLOAT_BITS = 24;
const FLAGS = 'SIGNED|BINARY|VIRTUAL|STORED|PERSISTENT|VISIBLE|INVISIBLE|ENFORCED';
const SETTINGS = 'COMMENT|COLUMN_FORMAT|STORAGE|SRID|REF_SYSTEM_ID|ENGINE_ATTRIBUTE|SECONDARY_ENGINE_ATTRIBUTE';

/** Reads `CHARACTER SET x` or `COLLATE x_y`, if one comes next. */
export function takeCharset(cursor: Cursor): string | undefined {
  if (!cursor.take('CHARACTER|CHAR SET') && !cursor.take('CHARSET|COLLATE')) return undefined;
  cursor.take('=');
  const [charset] = cursor.name().toLowerCase().split('_');
  // MariaDB's uca1400 collations name no character set. Nor does DEFAULT.
  if (charset === 'uca1400' || charset === 'default') return '';
  return charset === 'utf8' ? 'utf8mb3' : charset;
}

function readLabel(cursor: Cursor): string {
  const token = cursor.shift();
  if (token.kind === 'string') return token.text.replace(/ +$/, '');
  const hex = /^x$/i.test(token.text) ? cursor.name() : /^0x(\w+)$/.exec(token.text)?.[1];
  if (hex === undefined) throw cursor.unexpected();
  return Buffer.from(hex, 'hex').toString();
}

function readType(cursor: Cursor, name: string): ColumnDefinition {
  cursor.take('MARIADB_SCHEMA .');
  const facts = TYPES.find(([phrase]) => cursor.take(phrase))?.[1];
  if (!facts) throw new NotUnderstood(`the type ${cursor.next?.text} of column "${name}" is not supported`);
  const column: ColumnDefinition = { name, ...facts };
  if (column.type === 'enum' || column.type === 'set')
    return { ...column, labels: cursor.list(() => readLabel(cursor)) };
  if (!cursor.sees('(')) return column;
  const [length, scale] = cursor.list(() => Number(cursor.name()));
  if (column.type === 'float' && scale === undefined)
    return { name, type: length > MAX_FLOAT_BITS ? 'double' : 'float' };
  return { ...column, length: column.type === 'decimal' ? length || 10 : length, scale: scale ?? column.scale };
}

function readDefault(cursor: Cursor): ColumnDefinition['default'] {
  if (cursor.take('NULL')) return undefined;
  if (cursor.take('TRUE')) return { literal: '1' };
  if (cursor.take('FALSE')) return { literal: '0' };
  const sign = cursor.take('-') ? '-' : '';
  cursor.take('+');
  const now = cursor.sees('CURRENT_TIMESTAMP|NOW|LOCALTIME|LOCALTIMESTAMP');
  if (cursor.take('NEXT|PREVIOUS VALUE FOR')) while (cursor.sees('.') || cursor.next?.kind === 'name') cursor.shift();
  else if (cursor.next?.kind === 'number') return { literal: sign + cursor.name() };
  else if (cursor.next?.kind === 'string') {
    let literal = '';
    while (cursor.next?.kind === 'string') literal += cursor.name();
    return cursor.hasBackslash || literal.includes('\ufffd') ? 'computed' : { literal };
  } else cursor.skip();
  // The arguments of a function, or the string after b, x, DATE or a character set.
  while (cursor.sees('(') || cursor.next?.kind === 'string') cursor.skip();
  return now ? 'now' : 'computed';
}

function skipReference(cursor: Cursor): void {
  do cursor.name();
  while (cursor.take('.'));
  if (cursor.sees('(')) cursor.skip();
  cursor.take('MATCH FULL|PARTIAL|SIMPLE');
  while (
    cursor.take('ON DELETE|UPDATE SET|NO NULL|DEFAULT|ACTION') ||
    cursor.take('ON DELETE|UPDATE CASCADE|RESTRICT')
  );
}

function readCheck(cursor: Cursor, column: ColumnDefinition): void {
  // This is how MariaDB spells a JSON column.
  const checksJson = cursor.skip().toLowerCase() === `( json_valid ( ${column.name.toLowerCase()} ) )`;
  if (checksJson && column.type === 'text' && column.length === 2 ** 32 - 1) {
    column.type = 'json';
    delete column.length;
  }
}

/** Takes one attribute that has no bearing on the column's values. */
function skipAttribute(cursor: Cursor): void {
  if (cursor.take(FLAGS) || cursor.take('NOT ENFORCED|SECONDARY') || cursor.take('GENERATED ALWAYS')) return;
  if (cursor.take('ON UPDATE')) readDefault(cursor);
  else if (cursor.take('REFERENCES')) skipReference(cursor);
  else if (cursor.take('COMPRESSED')) cursor.take('= ZLIB');
  else if (cursor.take('CONSTRAINT')) cursor.sees('CHECK|REFERENCES') || cursor.name();
  else {
    cursor.expect(SETTINGS);
    cursor.take('=');
    cursor.name();
  }
}

function readAttribute(cursor: Cursor, column: ColumnDefinition): void {
  const charset = takeCharset(cursor);
  if (charset !== undefined) column.charset ||= charset || undefined;
  else if (cursor.take('UNSIGNED|ZEROFILL')) column.unsigned = true;
  else if (cursor.take('ASCII')) column.charset = 'latin1';
  else if (cursor.take('UNICODE')) column.charset = 'ucs2';
  else if (cursor.take('BYTE')) column.charset = 'binary';
  else if (cursor.take('NOT NULL')) column.notNull = true;
  else if (cursor.take('NULL')) column.notNull = false;
  else if (cursor.take('DEFAULT')) column.default = readDefault(cursor);
  else if (cursor.take('AUTO_INCREMENT')) Object.assign(column, { autoIncrement: true, notNull: true });
  else if (cursor.take('CHECK')) readCheck(cursor, column);
  else if (cursor.sees('AS (') && cursor.take('AS')) column.generated = cursor.skip();
  else skipAttribute(cursor);
}

/** Reads a column's name and definition, with the indexes that it declares. */
export function readColumn(cursor: Cursor): { column: ColumnDefinition; indexes: Clause[] } {
  const name = cursor.name();
  if (name.includes('\ufffd')) throw new NotUnderstood('it is not in UTF-8');
  let unique = cursor.sees('SERIAL');
  let primary = false;
  const column = readType(cursor, name);
  while (!cursor.atItemEnd && !cursor.sees('FIRST|AFTER|PARTITION')) {
    if (cursor.take('PRIMARY KEY') || cursor.take('KEY')) primary = true;
    else if (cursor.take('UNIQUE KEY') || cursor.take('UNIQUE')) unique = true;
    else if (cursor.take('SERIAL DEFAULT VALUE')) unique = column.autoIncrement = column.notNull = true;
    else readAttribute(cursor, column);
  }
  const index = { kind: 'add-index' as const, columns: [name], unique: true };
  return { column, indexes: [...(primary ? [{ ...index, name: 'PRIMARY' }] : []), ...(unique ? [index] : [])] };
}
