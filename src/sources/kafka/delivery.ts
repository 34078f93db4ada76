import type { TableName } from '../../schema/ddl.js';
import type { TextOptions } from '../../types.js';
import type { BadValue } from './message.js';
import type { Messages } from './protocol/record-batch.js';
import type { Tables } from './tables.js';

/** Messages of one partition on their way to its tables. Messages are named by their index. */
export interface Delivery {
  topic: string;
  messages: Messages;
  targets: readonly TableName[];
  tables: Tables;
  /** `offsets` has the message's offset for each record. */
  write(target: TableName, records: (string | Uint8Array)[], offsets: number[], text: TextOptions): Promise<void>;
  setAside(index: number, target: TableName, fault: BadValue): void;
  skip(): void;
  /** Takes a checkpoint just before a message. Every earlier one must have been written to every target. */
  commitBefore(index: number): Promise<void>;
}

export interface MessageFormat {
  /** Whether it needs every message's key, and not only the keys of tombstones. */
  readonly withKeys: boolean;
  load(delivery: Delivery): Promise<void>;
}
