import { readColumn, takeCharset } from './parse-column.js';
import type { Cursor } from './tokens.js';
import { type Clause, NotUnderstood } from './types.js';

const CONSTRAINTS = 'PRIMARY|UNIQUE|FOREIGN|CHECK';
const INDEX_WORDS = `${CONSTRAINTS}|CONSTRAINT|KEY|INDEX|FULLTEXT|SPATIAL`;
/** Table options that change no column and no value. */
const OPTIONS = `ENGINE AUTO_INCREMENT AVG_ROW_LENGTH CHECKSUM TABLE_CHECKSUM COMMENT COMPRESSION CONNECTION
  DELAY_KEY_WRITE ENCRYPTION ENCRYPTED ENCRYPTION_KEY_ID INSERT_METHOD KEY_BLOCK_SIZE MAX_ROWS MIN_ROWS PACK_KEYS
  PAGE_CHECKSUM PAGE_COMPRESSED PAGE_COMPRESSION_LEVEL PASSWORD ROW_FORMAT STATS_AUTO_RECALC STATS_PERSISTENT
  STATS_SAMPLE_PAGES TABLESPACE STORAGE TRANSACTIONAL AUTOEXTEND_SIZE ENGINE_ATTRIBUTE SECONDARY_ENGINE
  SECONDARY_ENGINE_ATTRIBUTE ALGORITHM LOCK`.replace(/\s+/g, '|');

/** Reads an index from its list of columns on. One on an expression cannot serve as a key. */
export function readIndexColumns(cursor: Cursor, name: string | undefined, unique: boolean, optional: boolean): Clause {
  const parts = cursor.list(() => {
    const column = cursor.sees('(') ? undefined : cursor.name();
    cursor.skipItem();
    return column;
  });
  const columns = parts.filter((column) => column !== undefined);
  cursor.skipItem();
  return { kind: 'add-index', name, columns, unique: unique && columns.length === parts.length, optional };
}

function readIndex(cursor: Cursor): Clause[] {
  let name: string | undefined;
  if (cursor.take('CONSTRAINT')) {
    cursor.take('IF NOT EXISTS');
    if (!cursor.sees(CONSTRAINTS)) name = cursor.name();
  }
  if (cursor.take('FOREIGN|CHECK') || cursor.take('PERIOD FOR')) {
    cursor.skipItem();
    return [];
  }
  const primary = cursor.take('PRIMARY');
  const unique = primary || cursor.take('UNIQUE');
  cursor.take('FULLTEXT|SPATIAL');
  cursor.take('KEY|INDEX');
  const optional = cursor.take('IF NOT EXISTS');
  if (!cursor.sees('(|USING')) name = cursor.name();
  if (cursor.take('USING|TYPE')) cursor.name();
  return [readIndexColumns(cursor, primary ? 'PRIMARY' : name, unique, optional)];
}

function readPlace(cursor: Cursor): string | null | undefined {
  if (cursor.take('FIRST')) return null;
  return cursor.take('AFTER') ? cursor.name() : undefined;
}

/** One item of CREATE TABLE's list, or what follows ADD. */
export function readElement(cursor: Cursor, optional: boolean = false): Clause[] {
  if (cursor.sees(INDEX_WORDS) || cursor.sees('PERIOD FOR')) return readIndex(cursor);
  const { column, indexes } = readColumn(cursor);
  return [{ kind: 'add-column', column, after: readPlace(cursor), optional }, ...indexes];
}

/** Reads table options up to a comma or the end. Partitioning moves rows, but neither adds nor removes any. */
export function readOptions(cursor: Cursor): Clause[] {
  const clauses: Clause[] = [];
  while (!cursor.atItemEnd) {
    if (cursor.take('PARTITION BY') || cursor.take('REMOVE PARTITIONING')) {
      while (!cursor.atEnd) cursor.skip();
      break;
    }
    cursor.take('DEFAULT');
    const charset = takeCharset(cursor);
    if (charset) clauses.push({ kind: 'charset', charset });
    if (charset !== undefined) continue;
    // MariaDB quotes the options that belong to an engine.
    if (cursor.next?.kind === 'name') cursor.shift();
    else if (!cursor.take('DATA|INDEX DIRECTORY')) cursor.expect(OPTIONS);
    cursor.take('=');
    cursor.name();
  }
  return clauses;
}

function readAdd(cursor: Cursor): Clause[] {
  if (cursor.sees('SYSTEM VERSIONING')) throw new NotUnderstood('system-versioned tables are not supported');
  cursor.take('COLUMN');
  const optional = cursor.take('IF NOT EXISTS');
  return cursor.sees('(') ? cursor.list(() => readElement(cursor, optional)).flat() : readElement(cursor, optional);
}

function readDrop(cursor: Cursor): Clause[] {
  if (cursor.take('PRIMARY KEY')) return [{ kind: 'drop-index', name: 'PRIMARY' }];
  if (cursor.take('FOREIGN|CHECK') || cursor.take('PERIOD FOR')) {
    cursor.skipItem();
    return [];
  }
  const kind = cursor.take('INDEX|KEY|CONSTRAINT') ? 'drop-index' : 'drop-column';
  cursor.take('COLUMN');
  const optional = cursor.take('IF EXISTS');
  const name = cursor.name();
  cursor.take('RESTRICT|CASCADE');
  return [{ kind, name, optional }];
}

function readChange(cursor: Cursor, renames: boolean): Clause[] {
  cursor.take('COLUMN');
  const optional = cursor.take('IF EXISTS');
  const name = renames ? cursor.name() : undefined;
  const { column, indexes } = readColumn(cursor);
  return [{ kind: 'change-column', name: name ?? column.name, column, after: readPlace(cursor), optional }, ...indexes];
}

function readRename(cursor: Cursor, kind: 'rename-column' | 'rename-index'): Clause[] {
  const optional = cursor.take('IF EXISTS');
  const name = cursor.name();
  cursor.expect('TO');
  return [{ kind, name, to: cursor.name(), optional }];
}

/** One item of ALTER TABLE that concerns columns, indexes or options. */
export function readAlteration(cursor: Cursor): Clause[] {
  if (cursor.take('ADD')) return readAdd(cursor);
  if (cursor.take('DROP')) return readDrop(cursor);
  if (cursor.take('CHANGE')) return readChange(cursor, true);
  if (cursor.take('MODIFY')) return readChange(cursor, false);
  if (cursor.take('RENAME COLUMN')) return readRename(cursor, 'rename-column');
  if (cursor.take('RENAME INDEX|KEY')) return readRename(cursor, 'rename-index');
  if (cursor.take('CONVERT TO')) {
    const charset = takeCharset(cursor);
    if (!charset) throw new NotUnderstood('it names no character set');
    takeCharset(cursor);
    return [{ kind: 'convert', charset }];
  }
  if (cursor.take('ORDER BY')) while (!cursor.atEnd) cursor.skip();
  // ALTER sets a default or a visibility, and leaves the values as they are.
  else if (cursor.take('ALTER|FORCE') || cursor.take('ENABLE|DISABLE|WITH|WITHOUT KEYS|VALIDATION')) cursor.skipItem();
  return readOptions(cursor);
}
