import { Cluster } from './cluster.js';
import { createConfig, type ServerConfig } from './config.js';
import type { Fault, FaultFunction } from './http/faults.js';
import { Network, type NetworkOptions } from './network.js';
import { execute } from './sql/execute.js';
import { type Result, Session } from './sql/session.js';
import type { TransactionInfo } from './storage/transactions.js';
import { printValue } from './values/print.js';
import { fromBytes } from './values/types.js';

export type { Fault, FaultAction, FaultFunction, FaultRequest } from './http/faults.js';
export type { ServerConfig, TransactionInfo };

export interface EmulatorOptions extends NetworkOptions {
  /** `root` by default. */
  username?: string;
  /** Empty by default. */
  password?: string;
  /** A transaction's deletes then apply after all of its upserts. */
  sharedData?: boolean;
  /** With `false`, the transaction interface does not exist. */
  transactions?: boolean;
  /** Counts the bytes of each load and drops them unread, for benchmarks. Row counts are then 0. */
  discard?: boolean;
  config?: Partial<ServerConfig>;
}

export interface Emulator extends AsyncDisposable {
  /** The FEs' HTTP addresses, joined by `;`. */
  readonly loadUrl: string;
  readonly queryUrl: string;
  /** The `host:port` that the BE really listens on. */
  readonly backendAddress: string;
  /** Runs statements in one lasting session. Gives the last one's rows, each cell as the MySQL port's text. */
  query(sql: string): Promise<Record<string, string | null>[]>;
  /** The last 100,000 load transactions, oldest first, those with forgotten labels included. */
  transactions(): TransactionInfo[];
  /** Gives a function that removes the fault. */
  inject(fault: Fault | FaultFunction): () => void;
  /** Cuts the BE's connections and loses its open transactions. Prepared ones survive. */
  restartBackend(): void;
  /** Makes the next running FE the leader. Transactions that are not yet prepared vanish. */
  changeLeader(): void;
  /** The FE refuses connections from now on. If it was the leader, the leader changes. */
  stopFrontend(index: number): Promise<void>;
  startFrontend(index: number): Promise<void>;
  /** Evicts the labels of all finished transactions. */
  forgetLabels(): void;
  /** Moves the clock for timeouts, label expiry, delayed publishing, schema changes and now(). */
  advanceClock(ms: number): void;
  close(): Promise<void>;
}

const OPTIONS =
  'httpPort queryPort bePort frontends tls announcedBackend username password sharedData transactions discard config';

function toObjects(result: Result): Record<string, string | null>[] {
  if (typeof result === 'number') return [];
  return result.rows.map((row) =>
    Object.fromEntries(
      result.fields.map(({ name, type }, at) => {
        const cell = printValue(row[at], type);
        return [name, cell === null ? null : fromBytes(cell)];
      }),
    ),
  );
}

/** Starts a stand-in for a StarRocks cluster, in memory and on loopback. It has no databases at first. */
export async function startEmulator(options: EmulatorOptions = {}): Promise<Emulator> {
  const unknown = Object.keys(options).find((name) => !OPTIONS.split(' ').includes(name));
  if (unknown) throw new TypeError(`The emulator has no option '${unknown}'. Its options are: ${OPTIONS}`);
  const { username = 'root', password = '', sharedData = false, transactions = true, discard = false } = options;
  const config = createConfig(options.config);
  const cluster = new Cluster({ username, password, sharedData, transactions, discard, config });
  const network = new Network(cluster, options);
  const session = new Session(cluster);
  await network.start();
  return {
    loadUrl: network.frontendPorts.map((port) => `${network.scheme}://${port.address}`).join(';'),
    queryUrl: `mysql://${network.sqlPort.address}`,
    backendAddress: network.backendPort.address,
    query: async (sql) => toObjects([...execute(sql, session)].at(-1)!.result),
    transactions: () => {
      cluster.catchUp();
      return [...cluster.transactions.history].map(
        ({ label, database, table, state, rows, bytes, headers, warehouse }) => {
          return { label, database, table, state, rows, bytes, headers, ...(warehouse && { warehouse }) };
        },
      );
    },
    inject: (fault) => network.faults.add(fault),
    restartBackend: () => network.restartBackend(),
    changeLeader: () => network.changeLeader(),
    stopFrontend: (index) => network.stopFrontend(index),
    startFrontend: (index) => network.startFrontend(index),
    forgetLabels: () => {
      cluster.catchUp();
      cluster.transactions.forgetFinished();
    },
    advanceClock: (ms) => {
      cluster.clockOffsetMs += ms;
      cluster.catchUp();
    },
    close: () => network.close(),
    [Symbol.asyncDispose]: () => network.close(),
  };
}
