import type { Kernels } from '../../encode/kernels/kernels.js';
import type { Memory } from '../../encode/slots.js';
import type { Settings } from '../../options/settings.js';
import type { Client } from '../../stream-load/client.js';
import type { Wakeup } from '../../util/promises.js';
import type { Channel } from '../channel.js';
import type { CoordinatorApi, Route } from '../protocol.js';
import type { Gauges, LanePlace } from '../shared-memory.js';
import type { Output } from './output.js';
import type { PagePool } from './spool.js';

/** What the parts of one lane share. */
export interface LaneContext {
  readonly settings: Settings;
  readonly route: Route;
  /** Where the rings are. */
  readonly shared: Memory;
  readonly kernels: Kernels;
  readonly place: LanePlace;
  readonly gauges: Gauges;
  readonly pool: PagePool;
  readonly output: Output;
  readonly client: Client;
  readonly coordinator: Channel<CoordinatorApi>;
  /** Notified when bytes are sent or freed. */
  readonly progress: Wakeup;
  /** The batches that the coordinator is reading, by handle. */
  readonly saving: Map<number, AsyncIterator<Uint8Array>>;
  rowsTaken: number;
  /** Barriers passed. */
  epoch: number;
  /** When the rows now being read were written, by `Date.now()`. */
  since: number;
  /** Writes the lane's gauges. */
  measure(): void;
  fail(error: unknown): void;
}
