import { findColumn, sameName } from '../../../schema/ddl.js';
import {
  type Clause,
  type ColumnDefinition,
  type IndexDefinition,
  type MysqlType,
  NotUnderstood,
  type TableDefinition,
} from './types.js';

export interface Altered {
  definition: TableDefinition;
  /** For each column that the table had before, by its present name, what it was. */
  origins: Map<string, ColumnDefinition>;
}

interface Slot {
  column: ColumnDefinition;
  origin?: ColumnDefinition;
}

const BINARY_TWINS: Partial<Record<MysqlType, MysqlType>> = { char: 'binary', varchar: 'varbinary', text: 'blob' };
const TEXT_TYPES = ['char', 'varchar', 'text', 'enum', 'set', 'json'];

function withCharset(column: ColumnDefinition, charset: string): ColumnDefinition {
  if (!TEXT_TYPES.includes(column.type)) return column;
  const twin = charset === 'binary' && BINARY_TWINS[column.type];
  return twin ? { ...column, type: twin, charset: undefined } : { ...column, charset };
}

function place(slots: Slot[], slot: Slot, after: string | null | undefined): void {
  if (slots.includes(slot) && after === undefined) return;
  if (slots.includes(slot)) slots.splice(slots.indexOf(slot), 1);
  const before = after ? slots.findIndex(({ column }) => sameName(column.name, after)) : -1;
  if (after && before < 0) throw new NotUnderstood(`the column "${after}" is not known`);
  slots.splice(after === undefined ? slots.length : before + 1, 0, slot);
}

/** As in the server, clauses name columns by their old names, all at once, and AFTER names them by their new ones. */
function alterColumns(before: TableDefinition, clauses: readonly Clause[], charset: string): Slot[] {
  const slots: Slot[] = before.columns.map((column) => ({ column, origin: column }));
  const moves: [Slot, string | null | undefined][] = [];
  const resolved = (column: ColumnDefinition): ColumnDefinition => withCharset(column, column.charset ?? charset);
  for (const clause of clauses) {
    if (clause.kind === 'add-column') {
      const taken = [...before.columns, ...moves.map(([slot]) => slot.column)];
      if (clause.optional && findColumn(taken, clause.column.name)) continue;
      moves.push([{ column: resolved(clause.column) }, clause.after]);
    } else if (clause.kind === 'drop-column' || clause.kind === 'rename-column' || clause.kind === 'change-column') {
      const slot =
        slots.find(({ origin }) => sameName(origin!.name, clause.name)) ??
        moves.find(([added]) => !added.origin && sameName(added.column.name, clause.name))?.[0];
      if (!slot && clause.optional) continue;
      if (!slot) throw new NotUnderstood(`the column "${clause.name}" is not known`);
      if (clause.kind === 'drop-column') slots.splice(slots.indexOf(slot) >>> 0, 1);
      else if (clause.kind === 'rename-column') slot.column = { ...slot.column, name: clause.to };
      else {
        slot.column = resolved(clause.column);
        moves.push([slot, clause.after]);
      }
    }
  }
  for (const [slot, after] of moves) place(slots, slot, after);
  const twice = slots.find(({ column }, at) => slots.findIndex((s) => sameName(s.column.name, column.name)) !== at);
  if (twice) throw new NotUnderstood(`the column "${twice.column.name}" is already there`);
  return slots;
}

function alterIndexes(before: TableDefinition, clauses: readonly Clause[], slots: readonly Slot[]): IndexDefinition[] {
  const successor = (name: string): string | undefined =>
    slots.find(({ origin }) => origin && sameName(origin.name, name))?.column.name;
  const indexes = before.indexes
    .filter((index) => !clauses.some((clause) => clause.kind === 'drop-index' && sameName(clause.name, index.name)))
    .map((index) => ({ ...index, columns: index.columns.flatMap((name) => successor(name) ?? []) }))
    .filter((index) => index.columns.length > 0);
  const columns = slots.map((slot) => slot.column);
  for (const clause of clauses) {
    if (clause.kind === 'rename-index') Object.assign(findColumn(indexes, clause.name) ?? {}, { name: clause.to });
    if (clause.kind !== 'add-index') continue;
    const names = clause.columns.flatMap((name) => findColumn(columns, name)?.name ?? []);
    if (names.length === 0 || (clause.name !== undefined && findColumn(indexes, clause.name))) continue;
    let name = clause.name ?? names[0];
    for (let suffix = 2; findColumn(indexes, name); suffix++) name = `${names[0]}_${suffix}`;
    indexes.push({ name, columns: names, unique: clause.unique });
  }
  return indexes;
}

/** A column that no clause touches stays the same object. CREATE TABLE is the alteration of a table with no columns. */
export function alterDefinition(before: TableDefinition, clauses: readonly Clause[]): Altered {
  const charset = clauses.flatMap((clause) => ('charset' in clause ? clause.charset : [])).at(-1) ?? before.charset;
  const slots = alterColumns(before, clauses, charset);
  const indexes = alterIndexes(before, clauses, slots);
  const primary = findColumn(indexes, 'PRIMARY')?.columns ?? [];
  const converts = clauses.some((clause) => clause.kind === 'convert');
  for (const slot of slots) {
    if (converts) slot.column = withCharset(slot.column, charset);
    if (primary.includes(slot.column.name) && !slot.column.notNull) slot.column = { ...slot.column, notNull: true };
  }
  return {
    definition: { columns: slots.map((slot) => slot.column), indexes, charset },
    origins: new Map(slots.flatMap(({ column, origin }) => (origin ? [[column.name, origin]] : []))),
  };
}

export function createDefinition(clauses: readonly Clause[], charset: string): TableDefinition {
  return alterDefinition({ columns: [], indexes: [], charset }, clauses).definition;
}

/** The primary key, or else the first unique index whose columns are all NOT NULL. */
export function keyOf({ columns, indexes }: TableDefinition): ColumnDefinition[] | undefined {
  const columnsOf = (index: IndexDefinition): ColumnDefinition[] => index.columns.map((n) => findColumn(columns, n)!);
  const key =
    findColumn(indexes, 'PRIMARY') ??
    indexes.find((index) => index.unique && columnsOf(index).every((column) => column.notNull));
  return key && columnsOf(key);
}
