import { invalidOption } from '../errors.js';
import type { TableSchema } from '../types.js';
import { whole } from './format.js';
import { type Layout, planLayout } from './layout.js';
import type { KeyPlan } from './operations.js';
import type { Plan } from './producer.js';
import type { Span } from './rules.js';
import type { Extent } from './schedule.js';
import { WORKLOADS } from './workloads.js';

/** What the user asked for. The workload and the table settle the rest. */
export interface Wishes extends Partial<KeyPlan>, Extent {
  columns?: Record<string, string>;
  stringSize?: Span;
  timesAsText?: boolean;
}

const DEFAULT_RANDOM_KEYS = 1_000_000;

function workloadRules(workload: string | undefined, schema: TableSchema, wishes: Wishes): Record<string, string> {
  const columns = (workload ? WORKLOADS[workload].columns : []).filter(([name]) =>
    schema.columns.some((column) => column.name === name),
  );
  const rules = columns.map(([name, , rule]) => {
    const resized = wishes.stringSize && /^(words|text):/.test(rule);
    return [name, resized ? `auto,${/nulls=\d+/.exec(rule)?.[0] ?? 'nulls=0'}` : rule];
  });
  return Object.fromEntries(rules);
}

export function makePlan(schema: TableSchema, workload: string | undefined, wishes: Wishes): [Plan, Layout] {
  const defaults = (workload && WORKLOADS[workload].defaults) || {};
  const { seed = 1, shard = { index: 1, count: 1 }, stringSize, timesAsText, pace, rows, durationMs } = wishes;
  const rules = { ...workloadRules(workload, schema, wishes), ...wishes.columns };
  const values = { schema, rules, seed, stringSize, timesAsText };
  const layout = planLayout(values);
  const distribution = wishes.distribution ?? defaults.distribution ?? 'sequential';
  const deletePercent = wishes.deletePercent ?? defaults.deletePercent ?? 0;
  const keys = wishes.keys ?? Math.min(layout.capacity, distribution === 'sequential' ? Infinity : DEFAULT_RANDOM_KEYS);
  if (keys > layout.capacity) {
    throw invalidOption(`The key columns can hold only ${whole(layout.capacity)} keys.`, 'Lower --keys.');
  }
  if (keys < shard.count) {
    throw invalidOption(`${keys} keys cannot be split among ${shard.count} shards.`, 'Use more keys or fewer shards.');
  }
  if (deletePercent > 0 && !schema.primaryKey) {
    throw invalidOption('Only a Primary Key table takes deletes.', 'Leave out --deletes, or use another table.');
  }
  if (wishes.zipfExponent !== undefined && distribution !== 'zipf') {
    throw invalidOption('--zipf-exponent has no effect on this run.', 'Add --distribution zipf.');
  }
  const zipfExponent = wishes.zipfExponent ?? 1;
  return [{ ...values, distribution, zipfExponent, keys, deletePercent, shard, pace, rows, durationMs }, layout];
}
