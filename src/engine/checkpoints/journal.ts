import { randomBytes } from 'node:crypto';
import type { Settings } from '../../options/settings.js';
import type { Txn } from '../../stream-load/client.js';
import type { CheckpointRecord, Decision, Entry } from './record.js';
import type { Store } from './store.js';

/** A start after a crash asks about every reserved label, so few are reserved at a time, and fewer at first. */
const RESERVED_LABELS = 64;
const FIRST_RESERVED_LABELS = 8;

/**
 * Gives out labels, and keeps the record that lets a later start find each of them. Every run has a random name in
 * its labels, so no label is used twice, whatever becomes of the store.
 */
export class Journal {
  position: unknown;
  decision: Decision | undefined;
  /** Transactions that may be open, and that no decision names. Oldest first. */
  readonly undecided = new Map<string, { txn: Txn; entry: Entry }>();
  /** What every label of this run starts with. */
  readonly labels: string;
  private readonly databases: CheckpointRecord['databases'] = [];
  private next = 0;
  /** What the last saved record covers. */
  private saved = { labels: 0, databases: 0 };
  private saving: Promise<void> | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly store: Store | undefined,
  ) {
    this.labels = `${settings.labelPrefix}-${randomBytes(8).toString('hex')}`;
  }

  databaseIndex(database: string, table: string): number {
    const index = this.databases.findIndex(([name]) => name === database);
    return index === -1 ? this.databases.push([database, table]) - 1 : index;
  }

  /** With a store, a label is given out only once a saved record covers it. */
  async newTxn(database: string, table: string): Promise<Txn> {
    const entry: Entry = [this.next++, this.databaseIndex(database, table)];
    const txn = { label: `${this.labels}-${entry[0]}`, database, table };
    this.undecided.set(txn.label, { txn, entry });
    while (this.store && (entry[0] >= this.saved.labels || entry[1] >= this.saved.databases)) {
      await (this.saving ?? this.save());
    }
    return txn;
  }

  record(reserved: number): CheckpointRecord {
    const { labels, position, decision, next, settings } = this;
    const [oldest] = this.undecided.values();
    const range: [number, number] = [oldest?.entry[0] ?? next, next + reserved];
    const gap = this.store ? undefined : settings.maxOpenTransactions + RESERVED_LABELS;
    return { labels, databases: [...this.databases], range, gap, position, decision };
  }

  /** Saves the state as it is when the store is free. The last save of a run reserves no labels. */
  save(isLast: boolean = false): Promise<void> {
    const saving = (this.saving ?? Promise.resolve()).then(async () => {
      const reserved = Math.min(RESERVED_LABELS, Math.max(FIRST_RESERVED_LABELS, this.next));
      const record = this.record(isLast ? 0 : reserved);
      await this.store?.save(record);
      this.saved = { labels: record.range[1], databases: record.databases.length };
      // After a failure, `saving` stays rejected, and nothing more is ever saved.
      if (this.saving === saving) this.saving = undefined;
    });
    this.saving = saving;
    return saving;
  }
}
