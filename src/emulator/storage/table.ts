import { castBetween } from '../values/cast.js';
import {
  compareValues,
  INTEGER_BITS,
  identityOf,
  isFloating,
  isInteger,
  isNumeric,
  isString,
  type Row,
  toBytes,
  type Value,
} from '../values/types.js';
import { type Column, findColumn, type TableDefinition } from './definition.js';

/** One row of a load. In a partial update, the columns left out are `undefined`. */
export interface Change {
  values: (Value | undefined)[];
  deletes: boolean;
}

/** What a transaction will do to a table once it is published. */
export interface Write {
  table: Table;
  /** The table's columns and contents when the load was planned; either may have been replaced since. */
  columns: Column[];
  contents: Map<Value, Row>;
  changes: Change[];
  condition?: Column;
  /** The value of CURRENT_TIMESTAMP. */
  now: string;
}

export class Table {
  /** Rows by key, or by arrival in a duplicate-key table. TRUNCATE replaces the whole Map. */
  contents = new Map<Value, Row>();
  dropped = false;
  private arrivals = 0;
  private lastAutoIncrement = 0n;

  constructor(
    readonly id: number,
    readonly database: string,
    public name: string,
    public definition: TableDefinition,
  ) {}

  get columns(): Column[] {
    return this.definition.columns;
  }

  column(name: string): Column | undefined {
    return findColumn(this.columns, name);
  }

  /** What a column gets when a statement or a load does not mention it. */
  defaultOf(column: Column, now: string): Value {
    if (column.autoIncrement) return ++this.lastAutoIncrement;
    return defaultValue(column, now);
  }

  apply(write: Write): void {
    // TRUNCATE makes new partitions, and a commit skips the rows of partitions that are gone.
    if (write.contents !== this.contents) return;
    const reshape = reshaper(write.columns, this.columns, write.now);
    const condition = this.columns.findIndex((column) => column.id === write.condition?.id);
    const keyCount = this.columns.filter((column) => column.key).length;
    for (const change of write.changes) {
      const values = reshape(change.values);
      const key =
        this.definition.model === 'DUPLICATE' ? this.arrivals++ : identityOf(values.slice(0, keyCount) as Row);
      const stored = this.contents.get(key);
      if (change.deletes) this.contents.delete(key);
      else if (!stored || condition < 0 || compareValues(values[condition] as Value, stored[condition]) >= 0) {
        this.contents.set(key, this.merge(stored, values, write.now));
      }
    }
  }

  /** Changes the definition, and the stored rows with it. */
  redefine(definition: TableDefinition, now: string): void {
    const reshape = reshaper(this.columns, definition.columns, now);
    const rows = [...this.contents.values()].map((row) => reshape(row) as Row);
    this.definition = definition;
    this.contents.clear();
    const changes = rows.map((values) => ({ values, deletes: false }));
    this.apply({ table: this, columns: this.columns, contents: this.contents, changes, now });
  }

  private merge(stored: Row | undefined, values: (Value | undefined)[], now: string): Row {
    if (stored && this.definition.model === 'AGGREGATE') {
      return this.columns.map((column, at) => aggregate(column, stored[at], values[at] as Value));
    }
    if (!values.includes(undefined)) return values as Row;
    return this.columns.map((column, at) => {
      if (values[at] !== undefined) return values[at];
      if (stored) return stored[at];
      return this.defaultOf(column, now) ?? (column.nullable ? null : zeroOf(column));
    });
  }
}

function defaultValue(column: Column, now: string): Value {
  const { defaultTo, type } = column;
  if (defaultTo === undefined) return null;
  if (defaultTo.kind === 'constant') return defaultTo.value;
  if (defaultTo.text === 'uuid()') return toBytes(crypto.randomUUID());
  return type.kind === 'date' ? now.slice(0, 10) : now;
}

function zeroOf({ type }: Column): Value {
  if (isNumeric(type)) return isFloating(type) ? 0 : 0n;
  if (isString(type)) return '';
  if (type.kind === 'date' || type.kind === 'datetime') return `1970-01-01${type.kind === 'date' ? '' : ' 00:00:00'}`;
  if (type.kind === 'struct') return type.fields.map(() => null);
  return type.kind === 'json' ? 'null' : type.kind === 'bitmap' || type.kind === 'hll' ? new Set() : [];
}

/** Carries rows across a schema change. Columns are matched by id, which a rename keeps. */
function reshaper(from: Column[], to: Column[], now: string): (values: Change['values']) => Change['values'] {
  if (from === to) return (values) => values;
  const readers = to.map((column): ((values: Change['values']) => Value | undefined) => {
    const at = from.findIndex((old) => old.id === column.id);
    if (at < 0) return (values) => (values.includes(undefined) ? undefined : defaultValue(column, now));
    const cast = castBetween(from[at].type, column.type);
    return (values) => (values[at] === undefined ? undefined : cast(values[at]));
  });
  return (values) => readers.map((read) => read(values));
}

function aggregate({ aggregate: how, type }: Column, stored: Value, value: Value): Value {
  if (how === undefined || how === 'REPLACE' || stored === null) return value;
  if (value === null) return stored;
  switch (how) {
    case 'SUM':
      if (typeof value === 'number') return (type.kind === 'float' ? Math.fround : Number)((stored as number) + value);
      return BigInt.asIntN(isInteger(type) ? INTEGER_BITS[type.kind] : 256, (stored as bigint) + (value as bigint));
    case 'MIN':
      return compareValues(value, stored) < 0 ? value : stored;
    case 'MAX':
      return compareValues(value, stored) > 0 ? value : stored;
    case 'REPLACE_IF_NOT_NULL':
      return value;
    case 'PERCENTILE_UNION':
      for (const member of value as Value[]) (stored as Value[]).push(member);
      return stored;
    default:
      for (const member of value as Set<Value>) (stored as Set<Value>).add(member);
      return stored;
  }
}
