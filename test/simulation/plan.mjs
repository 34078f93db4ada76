// What a seed stands for: a cluster, the sink's options, and the changes that a source delivers.

const COLUMNS = [
  { name: 'id', type: 'INT', nullable: false },
  { name: 'version', type: 'INT' },
  { name: 'text', type: 'VARCHAR(10000)' },
];
const DEFINITION = '(id INT NOT NULL, version INT, text VARCHAR(10000))';
/** A row with an id from here up fits no partition, which only the server knows. */
export const UNPLACEABLE_ID = 1_000_000;
const PARTITION = `PARTITION BY RANGE (id) (PARTITION p VALUES LESS THAN ("${UNPLACEABLE_ID}"))`;

function table(database, name, keyed) {
  const model = keyed ? 'PRIMARY KEY (id)' : `DUPLICATE KEY (id) ${PARTITION}`;
  return {
    name: `${database}.${name}`,
    keyed,
    options: { database, table: name, schema: { columns: COLUMNS, ...(keyed && { primaryKey: ['id'] }) } },
    ddl: `CREATE DATABASE IF NOT EXISTS ${database};
      CREATE TABLE ${database}.${name} ${DEFINITION} ${model} DISTRIBUTED BY HASH (id)`,
  };
}

const EVENTS = table('shop', 'events', false);
const ACCOUNTS = table('shop', 'accounts', true);
const AUDIT = table('logs', 'audit', false);
export const FOREIGN = table('shop', 'foreign_rows', false);

/** A change's `version` is its place in the source, from 1. A position is the version of the last change taken. */
function changesOf(random, tables, isBulky) {
  const count = isBulky ? random.between(80, 160) : random.between(5, 36);
  const jsonShare = random.pick([0, 0, 0.1]);
  const filteredShare = random.pick([0, 0, 0, 0.05]);
  return Array.from({ length: count }, (_, index) => {
    const table = random.pick(tables);
    const version = index + 1;
    const isFiltered = !table.keyed && random.chance(filteredShare);
    const id = table.keyed ? random.between(1, 2 + (count >> 3)) : version + (isFiltered ? UNPLACEABLE_ID : 0);
    // CSV cannot carry \x01, so the lane starts a further batch in JSON.
    const text = `${random.chance(jsonShare) ? '\x01' : ''}${version}`.padEnd(isBulky ? 6000 : 0, '.');
    return { table, isFiltered, isDelete: table.keyed && random.chance(0.25), row: { id, version, text } };
  });
}

export function planOf(random) {
  const exactlyOnce = random.chance(0.7);
  const version = random.pick(['V1', 'V2', 'V2']);
  const stores = !exactlyOnce ? ['full', 'none'] : [...Array(7).fill('full'), 'no-batches', 'no-batches', 'external'];
  const store = exactlyOnce && version === 'V1' ? 'full' : random.pick(stores);
  // Without somewhere to save batches, a checkpoint must fit in the cap.
  const needsRoom = store === 'no-batches' || store === 'external';
  const isBulky = random.chance(0.07);
  const tables = random.pick([[EVENTS], [ACCOUNTS], [EVENTS, ACCOUNTS], [EVENTS, ACCOUNTS, AUDIT]]);
  const probes = random.chance(0.3);
  return {
    exactlyOnce,
    version,
    store,
    tables,
    changes: changesOf(random, tables, isBulky),
    checkpointShare: isBulky ? 0.01 : random.pick([0.03, 0.1, 0.2]),
    faultShare: random.pick([0.03, 0.08, 0.15, 0.3]),
    troubledRuns: random.between(1, 3),
    emulator: {
      frontends: random.between(1, 3),
      sharedData: random.chance(0.4),
      transactions: version === 'V2' || !probes,
      // One more than the sink can have, for the other writer.
      config: { max_running_txn_num_per_db: needsRoom ? 1000 : random.pick([1000, 1000, 2, 4]) },
    },
    /** Drawn anew for each start. */
    options: () => ({
      semantic: exactlyOnce ? 'exactly-once' : 'at-least-once',
      version: probes ? 'AUTO' : version,
      parallelism: random.between(1, isBulky ? 2 : 4),
      maxOpenTransactions: needsRoom ? 48 : random.pick([1, 2, 3, 6, 64]),
      maxBufferBytes: random.pick([1, 1, 4_000_000]),
      maxRowBytes: 16_000,
      flushRows: random.pick([undefined, undefined, isBulky ? 40 : 2, isBulky ? 20 : 5]),
      flushIntervalMs: random.pick([20, 1000]),
      maxRetries: random.pick([1, 3, 3, 8]),
      retryIntervalMs: random.pick([10, 1000]),
      replyTimeoutMs: random.pick([2000, undefined]),
      properties: random.pick([{}, {}, {}, { timeout: 10 }, { compression: 'gzip' }]),
    }),
  };
}
