import { compareValues, type Row } from '../values/types.js';
import type { Column } from './definition.js';

/** A range includes `from` and excludes `to`; either may be open. */
export type Partition = { from?: Row; to?: Row } | { values: Row[] };

export interface Partitioning {
  /** The clause as it was written, for SHOW CREATE TABLE. */
  text: string;
  columns: symbol[];
  /** Left out when the server makes partitions as rows need them. */
  partitions?: Partition[];
}

export const NO_PARTITION = 'The row is out of partition ranges. Please add a new partition.';

function holds(partition: Partition, key: Row): boolean {
  if ('values' in partition) return partition.values.some((value) => compareValues(key, value) === 0);
  const { from, to } = partition;
  return (!from || compareValues(key, from) >= 0) && (!to || compareValues(key, to) < 0);
}

export function hasPartition(partitioning: Partitioning | undefined, columns: Column[], row: Row): boolean {
  if (!partitioning?.partitions) return true;
  const key = partitioning.columns.map((id) => row[columns.findIndex((column) => column.id === id)]);
  return partitioning.partitions.some((partition) => holds(partition, key));
}
