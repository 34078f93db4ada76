import { quoteName, quoteText } from '../schema/sql-client.js';
import type { KeyPlan } from './operations.js';

export interface Workload {
  summary: string;
  /** Name, type and rule. The first is the key. */
  columns: [string, string, string][];
  model?: 'DUPLICATE';
  defaults?: Partial<KeyPlan>;
}

const ID: Workload['columns'][number] = ['id', 'BIGINT', 'auto'];

const ORDERS: Workload['columns'] = [
  ['id', 'BIGINT', 'range:1000000000..999999999999999'],
  ['user_id', 'BIGINT', 'range:0..9999999'],
  ['status', 'VARCHAR(16)', 'oneof:pending,paid,shipped,returned'],
  ['sku', 'VARCHAR(32)', 'pattern:SKU-########'],
  ['qty', 'INT', 'range:1..20'],
  ['price', 'DECIMAL(12,2)', 'range:0..999.99'],
  ['paid', 'BOOLEAN', 'auto,nulls=0'],
  ['created_at', 'DATETIME', 'range:2026-01-01..2026-01-07T23:59:59.999'],
  ['country', 'VARCHAR(2)', 'oneof:US,DE,CN,BR,IN,JP,FR,GB'],
  ['note', 'VARCHAR(255)', 'words:6,nulls=20,unicode=5'],
];

const WIDE_KINDS = [
  ['INT', 'auto,nulls=0'],
  ['DOUBLE', 'auto,nulls=0'],
  ['VARCHAR(16)', 'words:1'],
];

export const WORKLOADS: Record<string, Workload> = {
  orders: { summary: '10 mixed columns, about 110 bytes a row', columns: ORDERS },
  cdc: {
    summary: 'orders as changes: zipf over 1M keys, 10% deletes',
    columns: ORDERS,
    defaults: { distribution: 'zipf', deletePercent: 10 },
  },
  events: {
    summary: 'a Duplicate Key log with a JSON column',
    model: 'DUPLICATE',
    columns: [
      ID,
      ['happened_at', 'DATETIME', 'auto,nulls=0'],
      ['kind', 'VARCHAR(16)', 'oneof:view,click,search,buy'],
      ['session', 'VARCHAR(64)', 'text:24'],
      ['payload', 'JSON', 'auto'],
    ],
  },
  narrow: {
    summary: '3 numbers',
    columns: [ID, ['sensor', 'INT', 'range:0..9999'], ['reading', 'DOUBLE', 'auto,nulls=0']],
  },
  wide: {
    summary: '100 columns',
    columns: [ID, ...Array.from({ length: 99 }, (_, i) => [`c${i}`, ...WIDE_KINDS[i % 3]] as typeof ID)],
  },
  text: {
    summary: 'about 800 bytes of English and Chinese a row',
    columns: [ID, ['title', 'VARCHAR(128)', 'words:5'], ['body', 'VARCHAR(4096)', 'words:120,unicode=100']],
  },
  nested: {
    summary: 'ARRAY, MAP and STRUCT columns',
    columns: [
      ID,
      ['tags', 'ARRAY<VARCHAR(16)>', 'auto'],
      ['scores', 'ARRAY<INT>', 'auto'],
      ['counts', 'MAP<VARCHAR(16),INT>', 'auto'],
      ['address', 'STRUCT<city VARCHAR(32), zip INT>', 'auto'],
    ],
  },
};

/** Without IF NOT EXISTS: a table is this run's to drop only if this statement made it. */
export function createTableSql(quotedTable: string, workload: Workload, properties: Record<string, string>): string {
  const columns = workload.columns.map(([name, type], i) => `${quoteName(name)} ${type}${i === 0 ? ' NOT NULL' : ''}`);
  const key = quoteName(workload.columns[0][0]);
  const pairs = Object.entries(properties).map((pair) => pair.map(quoteText).join(' = '));
  return (
    `CREATE TABLE ${quotedTable} (${columns.join(', ')}) ${workload.model ?? 'PRIMARY'} KEY (${key}) ` +
    `DISTRIBUTED BY HASH (${key})${pairs.length > 0 ? ` PROPERTIES (${pairs.join(', ')})` : ''}`
  );
}
