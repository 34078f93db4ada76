import type { Cluster } from '../cluster.js';
import { analysisError, notEmulated, ServerError } from '../errors.js';
import { collapse } from '../storage/memtable.js';
import type { Table } from '../storage/table.js';
import type { Transaction } from '../storage/transactions.js';
import { MAX_LOAD_BYTES } from './compression.js';
import { type Headers, readLoadOptions, readTimeout } from './options.js';
import { type LoadPlan, planLoad } from './plan.js';
import { Scan } from './scan.js';

/** Discard mode takes loads for tables that nobody has created, so there it may give `undefined`. */
function findTable({ catalog, settings }: Cluster, database: string, name: string): Table | undefined {
  const table = catalog.databases.get(database)?.tables.get(name);
  if (table || settings.discard) return table;
  if (!catalog.databases.has(database)) throw analysisError(`unknown database, database=${database}`);
  throw analysisError(`unknown table "${database}.${name}"`);
}

/** The data of one transaction, on the BE. Bodies are kept as they came, and read when the last has arrived. */
export class Load {
  readonly transaction: Transaction;
  readonly counts = { NumberTotalRows: 0, NumberLoadedRows: 0, NumberFilteredRows: 0, NumberUnselectedRows: 0 };
  errorLog = '';
  private plan?: LoadPlan;
  private bodies: Buffer[][] = [[]];

  /** Begins the transaction, which takes the label. */
  constructor(
    private readonly cluster: Cluster,
    where: { database: string; table: string; label: string },
    headers: Headers,
  ) {
    const timeoutSeconds = readTimeout(headers.timeout);
    findTable(cluster, where.database, where.table);
    this.transaction = cluster.transactions.begin(where.database, where.table, where.label, timeoutSeconds);
    this.transaction.warehouse = headers.warehouse;
  }

  makePlan(headers: Headers): void {
    const table = findTable(this.cluster, this.transaction.database, this.transaction.table);
    if (table) this.plan = planLoad(table, headers, this.cluster);
    else readLoadOptions(headers);
  }

  record({ authorization: _, ...headers }: Headers): void {
    this.transaction.headers = headers;
  }

  append(chunk: Buffer): void {
    this.transaction.bytes += chunk.length;
    if (!this.cluster.settings.discard && this.transaction.bytes <= MAX_LOAD_BYTES) this.bodies.at(-1)?.push(chunk);
  }

  /** A body that was cut never ends, so the next one continues it. */
  endBody(): void {
    if (this.bodies.at(-1)?.length) this.bodies.push([]);
  }

  /** Reads the rows and leaves them with the transaction, ready to commit. Throws what fails the load. */
  finish(): void {
    const { discard, config } = this.cluster.settings;
    if (!discard) this.readRows(this.plan!);
    const empty = discard ? this.transaction.bytes === 0 : this.transaction.rows === 0;
    if (empty && config.empty_load_as_error) throw analysisError('No partitions have data available for loading');
  }

  abort(reason: string): void {
    this.bodies = [];
    this.cluster.transactions.abort(this.transaction, reason);
  }

  private readRows(plan: LoadPlan): void {
    if (this.transaction.bytes > MAX_LOAD_BYTES) throw notEmulated('Keeping a transaction of more than 500 MiB');
    const scan = new Scan(plan);
    try {
      scan.read(this.bodies.splice(0));
    } finally {
      this.errorLog = scan.errorLog.join('');
    }
    const { changes, filtered, unselected } = scan;
    this.counts.NumberTotalRows = changes.length + filtered + unselected;
    this.counts.NumberLoadedRows = changes.length;
    this.counts.NumberFilteredRows = filtered;
    this.counts.NumberUnselectedRows = unselected;
    if (filtered / (changes.length + filtered) > plan.maxFilterRatio) throw new ServerError('too many filtered rows');

    const { columns, table } = plan.target;
    const omitsSortKey = columns.some(({ id }, at) => !plan.sources[at] && table.definition.sortKey.includes(id));
    if (omitsSortKey && changes.some((change) => !change.deletes)) {
      throw new ServerError('table with sort key do not support partial update');
    }
    const write = collapse({ ...plan.target, changes }, this.cluster.settings);
    if (this.transaction.state === 'PREPARE') Object.assign(this.transaction, { write, rows: changes.length });
    else throw analysisError(this.transaction.reason);
  }
}
