// The tables and seeded rows of the benchmarks.

function seeded(seed) {
  let state = seed;
  return (below) => {
    state = (Math.imul(state, 1664525) + 1013904223) | 0;
    return Math.floor(((state >>> 0) / 2 ** 32) * below);
  };
}

const STATUSES = ['pending', 'paid', 'shipped', 'returned'];
const COUNTRIES = ['US', 'DE', 'CN', 'BR', 'IN', 'JP', 'FR', 'GB'];
const WORDS = 'fast gift wrap leave door call fragile box blue order please ring back desk late thanks'.split(' ');
const FOREIGN = ['数据仓库', '请尽快发货', 'größer', 'доставка', 'こんにちは', 'café', '배송', 'naïve'];
const START = Date.UTC(2026, 0, 1);

const words = (random, count) => Array.from({ length: count }, () => WORDS[random(WORDS.length)]);

function order(random, index) {
  const kind = random(100);
  const note = words(random, 6);
  if (kind >= 95) note[2] = FOREIGN[random(2)];
  return {
    id: 1e9 + index,
    user_id: random(1e7),
    status: STATUSES[random(4)],
    sku: `SKU-${random(1e8)}`,
    qty: 1 + random(20),
    price: random(1e5) / 100,
    paid: random(2) === 1,
    created_at: new Date(START + index * 37),
    country: COUNTRIES[random(8)],
    note: kind < 20 ? null : note.join(' '),
  };
}

const ORDER_COLUMNS = {
  id: 'BIGINT',
  user_id: 'BIGINT',
  status: 'VARCHAR(16)',
  sku: 'VARCHAR(32)',
  qty: 'INT',
  price: 'DECIMAL(12,2)',
  paid: 'BOOLEAN',
  created_at: 'DATETIME',
  country: 'VARCHAR(2)',
  note: 'VARCHAR(255)',
};

const WIDE_KINDS = [
  ['INT', (random) => random(1e6)],
  ['DOUBLE', (random) => random(1e7) / 1000],
  ['VARCHAR(16)', (random) => WORDS[random(WORDS.length)]],
];
const WIDE_NAMES = Array.from({ length: 99 }, (_, i) => `c${i}`);

function workload(name, rowCount, columns, makeRow) {
  const definitions = Object.entries(columns).map(
    ([column, type]) => `${column} ${type}${column === 'id' ? ' NOT NULL' : ''}`,
  );
  return {
    name,
    /** How many distinct rows a benchmark holds in memory. */
    rowCount,
    /** Column name to StarRocks type. The primary key is `id`. */
    columns,
    ddl: (table) => `CREATE TABLE ${table} (${definitions.join(', ')}) PRIMARY KEY (id) DISTRIBUTED BY HASH (id)`,
    *generate(count) {
      const random = seeded(7);
      for (let index = 0; index < count; index++) yield makeRow(random, index);
    },
  };
}

export const workloads = {
  orders: workload('orders', 500_000, ORDER_COLUMNS, order),
  narrow: workload('narrow', 1_000_000, { id: 'BIGINT', sensor: 'INT', reading: 'DOUBLE' }, (random, index) => ({
    id: index,
    sensor: random(1e4),
    reading: random(1e6) / 100,
  })),
  wide: workload(
    'wide',
    50_000,
    { id: 'BIGINT', ...Object.fromEntries(WIDE_NAMES.map((name, i) => [name, WIDE_KINDS[i % 3][0]])) },
    // Through JSON.parse, as a service would receive them: V8 keeps objects grown key by key as slow dictionaries.
    (random, index) =>
      JSON.parse(
        JSON.stringify({
          id: index,
          ...Object.fromEntries(WIDE_NAMES.map((name, i) => [name, WIDE_KINDS[i % 3][1](random)])),
        }),
      ),
  ),
  text: workload('text', 100_000, { id: 'BIGINT', title: 'VARCHAR(128)', body: 'VARCHAR(4096)' }, (random, index) => ({
    id: index,
    title: words(random, 5).join(' '),
    body: Array.from({ length: 120 }, () => (random(2) ? FOREIGN[random(8)] : WORDS[random(16)])).join(' '),
  })),
  nested: workload(
    'nested',
    200_000,
    {
      id: 'BIGINT',
      tags: 'ARRAY<VARCHAR(16)>',
      scores: 'ARRAY<INT>',
      counts: 'MAP<VARCHAR(16),INT>',
      address: 'STRUCT<city VARCHAR(32), zip INT>',
    },
    (random, index) => ({
      id: index,
      tags: words(random, 4),
      scores: Array.from({ length: 6 }, () => random(1000)),
      counts: { views: random(1e4), clicks: random(100) },
      address: { city: WORDS[random(16)], zip: random(1e5) },
    }),
  ),
  // Nine changes in ten go to 10,000 hot keys. `__op` is 1 for a delete.
  cdc: workload('cdc', 500_000, ORDER_COLUMNS, (random, index) => {
    const row = order(random, index);
    row.id = 1e9 + random(random(10) ? 1e4 : 1e6);
    row.__op = random(10) ? 0 : 1;
    return row;
  }),
};
