import type { SinkOptions } from '../../options/types.js';
import { displayName, type TableName } from '../../schema/ddl.js';

const DEFAULT_MAX_OPEN = 64;
const MOST_DEFAULT_LANES = 8;

/**
 * With no disk to keep batches on, all of a checkpoint's transactions are open together: one for each lane and table,
 * and some for large batches, which the sink gives half of its limit. So many tables need earlier checkpoints.
 */
export class TransactionBudget {
  readonly maxOpenTransactions: number;
  private readonly tables = new Set<string>();

  /** `widest` is the most tables that one message goes to. */
  constructor(options: Pick<SinkOptions, 'parallelism' | 'maxOpenTransactions'>, widest: number) {
    const needed = 2 * widest * (options.parallelism ?? MOST_DEFAULT_LANES);
    this.maxOpenTransactions = options.maxOpenTransactions ?? Math.max(DEFAULT_MAX_OPEN, needed);
  }

  allows(targets: readonly TableName[], lanes: number): boolean {
    const added = targets.filter((target) => !this.tables.has(displayName(target))).length;
    return added === 0 || 2 * (this.tables.size + added) * lanes <= this.maxOpenTransactions;
  }

  spend(target: TableName): void {
    this.tables.add(displayName(target));
  }

  renew(): void {
    this.tables.clear();
  }
}
