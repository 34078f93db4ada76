import { analysisError } from '../errors.js';
import type { TableDefinition } from './definition.js';
import type { Table } from './table.js';
import type { Transaction, Transactions } from './transactions.js';

export interface SchemaChange {
  id: number;
  table: Table;
  definition: TableDefinition;
  /** The value of CURRENT_TIMESTAMP for new columns. */
  timestamp: string;
  timeoutSeconds: number;
  state: 'WAITING_TXN' | 'FINISHED' | 'CANCELLED';
  message: string;
  createdAt: number;
  finishedAt?: number;
  awaited: Transaction[];
}

/** Long enough that a client which loads straight after ALTER, without waiting, meets the old schema. */
const MIN_DURATION_MS = 100;

export class SchemaChanges {
  readonly jobs: SchemaChange[] = [];

  constructor(
    private readonly transactions: Transactions,
    private readonly now: () => number,
  ) {}

  checkIdle(table: Table): void {
    if (!this.jobs.some((job) => job.table === table && job.state === 'WAITING_TXN')) return;
    throw analysisError(
      `A schema change operation is in progress on the table ${table.name}. Please wait until it ends`,
    );
  }

  submit(job: Pick<SchemaChange, 'id' | 'table' | 'definition' | 'timestamp' | 'timeoutSeconds'>): void {
    const awaited = [...this.transactions.running].filter(
      ({ database, table }) => database === job.table.database && table === job.table.name,
    );
    this.jobs.push({ ...job, state: 'WAITING_TXN', message: '', createdAt: this.now(), awaited });
  }

  catchUp(): void {
    for (const job of this.jobs) {
      const ageMs = this.now() - job.createdAt;
      if (job.state !== 'WAITING_TXN' || ageMs < MIN_DURATION_MS) continue;
      if (!job.awaited.some((transaction) => this.transactions.running.has(transaction))) {
        job.table.redefine(job.definition, job.timestamp);
        Object.assign(job, { state: 'FINISHED', finishedAt: this.now() });
      } else if (ageMs > job.timeoutSeconds * 1000) {
        Object.assign(job, { state: 'CANCELLED', message: 'Timeout', finishedAt: this.now() });
      }
    }
  }
}
