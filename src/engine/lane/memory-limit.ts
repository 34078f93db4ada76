import { untilAborted } from '../../util/promises.js';
import type { LaneContext } from './context.js';
import type { LaneTable } from './lane-table.js';

function total(tables: LaneTable[], bytesOf: (table: LaneTable) => number): number {
  return tables.reduce((sum, table) => sum + bytesOf(table), 0);
}

function sealLargest(tables: LaneTable[], bytesOf: (table: LaneTable) => number, limitBytes: number): void {
  if (total(tables, bytesOf) <= limitBytes) return;
  for (const table of tables.toSorted((a, b) => bytesOf(b) - bytesOf(a))) {
    table.seal();
    if (total(tables, bytesOf) <= limitBytes) return;
  }
}

export function usedBytes({ pool }: LaneContext, tables: LaneTable[]): number {
  return pool.usedBytes + total(tables, ({ held }) => held.bytes);
}

/** Resolves when the lane is within its share of `maxBufferBytes`. Until then it reads no rows, and its ring fills. */
export async function keepWithinBudget(context: LaneContext, tables: LaneTable[]): Promise<void> {
  const { settings, progress, client } = context;
  const { budgetBytes } = context.place;
  const isOver = (): boolean => usedBytes(context, tables) > budgetBytes;
  // Half is left for batches on their way, so that encoding goes on while they commit.
  sealLargest(tables, settings.exactlyOnce ? ({ held }) => held.bytes : ({ openBytes }) => openBytes, budgetBytes / 2);
  while (isOver()) {
    const deliveries = tables.flatMap((table) => [...table.deliveries]);
    // Only what cannot move before the next checkpoint goes to disk. A server that is merely slow is waited for.
    if (settings.exactlyOnce && !deliveries.some(({ busy }) => busy)) {
      const spools = deliveries.map(({ batch }) => batch.spool).sort((a, b) => b.memoryBytes - a.memoryBytes);
      for (const spool of spools) while (isOver() && spool.spillPage());
      return;
    }
    await untilAborted(progress.wait(), client.signal);
  }
}
