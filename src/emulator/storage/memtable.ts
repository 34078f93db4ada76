import type { ClusterSettings } from '../cluster.js';
import { ServerError } from '../errors.js';
import { compareValues, INTEGER_BITS, identityOf, isInteger, type Row, type Value } from '../values/types.js';
import type { Column } from './definition.js';
import { hasPartition, NO_PARTITION } from './partitions.js';
import type { Change, Write } from './table.js';

/** The reason for which the table sink filters a row, in either strict mode. */
export function rowProblem(
  { table, columns }: Pick<Write, 'table' | 'columns'>,
  values: Change['values'],
): string | undefined {
  for (let at = 0; at < columns.length; at++) {
    const { name, type, nullable, autoIncrement } = columns[at];
    const value = values[at];
    if (value === null && !nullable) {
      return `NULL value in ${autoIncrement ? 'auto increment' : 'non-nullable'} column '${name}'`;
    }
    if (typeof value === 'string' && 'length' in type && value.length > type.length) {
      const text = Buffer.from(value, 'latin1').toString();
      return `String '${text}'(length=${value.length}) is too long. The max length of '${name}' is ${type.length}`;
    }
  }
  return hasPartition(table.definition.partitioning, columns, values as Row) ? undefined : NO_PARTITION;
}

function encodedKeyBytes(keys: Column[], values: Row): number {
  return keys.reduce((bytes, { type }, at) => {
    if (isInteger(type)) return bytes + INTEGER_BITS[type.kind] / 8;
    if (type.kind !== 'varchar') return bytes + (type.kind === 'boolean' ? 1 : type.kind === 'date' ? 4 : 8);
    const text = values[at] as string;
    // Before a further column, zero bytes are escaped and two more end the string.
    return bytes + text.length + (at < keys.length - 1 ? text.split('\0').length + 1 : 0);
  }, 0);
}

/**
 * Leaves one change for each key of a Primary Key table. A shared-nothing load counts as one memtable. A shared-data
 * load counts as flushed after every row, the worst that memory pressure can do: its deletes outlive later upserts.
 */
export function collapse(write: Write, { sharedData, config }: ClusterSettings): Write {
  if (write.table.definition.model !== 'PRIMARY') return write;
  const keys = write.columns.filter((column) => column.key);
  const condition = write.condition ? write.columns.indexOf(write.condition) : -1;
  const deletesWin = sharedData && !config.lake_enable_pk_preserve_txn_delete_order;
  const byKey = new Map<Value, Change>();
  for (const change of write.changes) {
    const values = change.values as Row;
    if (encodedKeyBytes(keys, values) > config.primary_key_limit_size) {
      throw new ServerError('primary key size exceed the limit.', 'CANCELLED');
    }
    const key = identityOf(values.slice(0, keys.length));
    const earlier = byKey.get(key);
    if (earlier?.deletes && deletesWin) continue;
    if (earlier && condition >= 0 && compareValues(values[condition], earlier.values[condition] as Value) < 0) continue;
    byKey.set(key, change);
  }
  const changes = [...byKey.values()];
  if (write.condition && changes.some((change) => change.deletes)) {
    throw new ServerError(`memtable of tablet ${write.table.id} delete with condition column ${write.condition.name}`);
  }
  return { ...write, changes };
}
