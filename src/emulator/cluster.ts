import type { ServerConfig } from './config.js';
import { Catalog } from './storage/catalog.js';
import { SchemaChanges } from './storage/schema-changes.js';
import { Transactions } from './storage/transactions.js';

export interface ClusterSettings {
  username: string;
  password: string;
  sharedData: boolean;
  /** Whether the transaction interface exists. */
  transactions: boolean;
  discard: boolean;
  config: ServerConfig;
}

/** The state that all ports share. It sets no timers: whatever has come due happens in `catchUp`. */
export class Cluster {
  readonly catalog = new Catalog();
  readonly transactions: Transactions;
  readonly schemaChanges: SchemaChanges;
  clockOffsetMs = 0;
  readonly now = (): number => Date.now() + this.clockOffsetMs;

  constructor(readonly settings: ClusterSettings) {
    this.transactions = new Transactions(settings.config, this.now);
    this.schemaChanges = new SchemaChanges(this.transactions, this.now);
  }

  /** Runs before each request and statement. */
  catchUp(): void {
    this.transactions.catchUp();
    this.schemaChanges.catchUp();
  }
}
