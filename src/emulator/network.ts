import { setMaxListeners } from 'node:events';
import * as http from 'node:http';
import * as https from 'node:https';
import { createSecureContext } from 'node:tls';
import type { Cluster } from './cluster.js';
import { Backend } from './http/backend.js';
import { listenerFor, type Node, refuseHead } from './http/exchange.js';
import { Faults } from './http/faults.js';
import { Frontend } from './http/frontend.js';
import { createSkimmingServer, SkimmedMessage } from './http/skim.js';
import { createSqlServer } from './mysql/server.js';
import { Port } from './port.js';

export interface NetworkOptions {
  /** The first FE's HTTP port. Every port defaults to a free one. */
  httpPort?: number;
  /** The MySQL port. */
  queryPort?: number;
  bePort?: number;
  /** How many FEs there are: 1 by default. The first starts as the leader. */
  frontends?: number;
  /** Makes the HTTP ports https, and lets MySQL clients upgrade. */
  tls?: { key: string | Buffer; cert: string | Buffer };
  /** The `host:port` that redirects and ErrorURL give in place of the BE's real address. */
  announcedBackend?: string;
}

const MAX_HEADER_BYTES = 32768;

/** The nodes of the cluster, and the ports that they listen on. */
export class Network {
  readonly faults = new Faults();
  readonly scheme: string;
  readonly frontendPorts: Port[];
  readonly backendPort: Port;
  readonly sqlPort: Port;
  private readonly backend: Backend;
  private readonly closing = new AbortController();
  private leader = 0;

  constructor(
    private readonly cluster: Cluster,
    private readonly options: NetworkOptions,
  ) {
    const { frontends = 1, tls, announcedBackend } = options;
    if (!Number.isInteger(frontends) || frontends < 1) throw new RangeError('frontends must be a whole number from 1');
    setMaxListeners(0, this.closing.signal);
    this.scheme = tls ? 'https' : 'http';
    const backendUrl = (): string => `${this.scheme}://${announcedBackend ?? this.backendPort.address}`;
    this.backend = new Backend(cluster, backendUrl);
    this.backendPort = this.httpPort(this.backend, options.bePort);
    this.frontendPorts = Array.from({ length: frontends }, (_, index) => {
      const leaderUrl = (): string | undefined =>
        index === this.leader ? undefined : `${this.scheme}://${this.frontendPorts[this.leader].address}`;
      return this.httpPort(new Frontend(cluster, { backendUrl, leaderUrl }), index === 0 ? options.httpPort : 0);
    });
    this.sqlPort = new Port(createSqlServer(cluster, tls && createSecureContext(tls)), options.queryPort);
  }

  async start(): Promise<void> {
    try {
      for (const port of this.allPorts()) await port.start();
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  async close(): Promise<void> {
    this.closing.abort();
    this.backend.restart();
    await Promise.all(this.allPorts().map((port) => port.stop()));
  }

  restartBackend(): void {
    this.backendPort.dropConnections();
    this.backend.restart();
  }

  changeLeader(): void {
    const count = this.frontendPorts.length;
    const candidates = this.frontendPorts.map((_, step) => (this.leader + 1 + step) % count);
    this.leader = candidates.find((index) => this.frontendPorts[index].listening) ?? this.leader;
    this.cluster.transactions.loseUnprepared();
  }

  async stopFrontend(index: number): Promise<void> {
    const stopped = this.frontendPort(index).stop();
    if (index === this.leader) this.changeLeader();
    await stopped;
  }

  async startFrontend(index: number): Promise<void> {
    if (this.closing.signal.aborted) return;
    await this.frontendPort(index).start();
    if (!this.frontendPorts[this.leader].listening) this.leader = index;
  }

  private frontendPort(index: number): Port {
    if (!this.frontendPorts[index]) throw new RangeError(`There is no FE ${index}; they count from 0`);
    return this.frontendPorts[index];
  }

  private allPorts(): Port[] {
    return [...this.frontendPorts, this.sqlPort, this.backendPort];
  }

  /** Like StarRocks, it sets no timeout on a socket. */
  private httpPort(node: Node, port: number | undefined): Port {
    const { tls } = this.options;
    const limits = { maxHeaderSize: MAX_HEADER_BYTES, requestTimeout: 0, headersTimeout: 0, keepAliveTimeout: 0 };
    const listener = listenerFor(node, this.cluster, this.faults, this.closing.signal);
    const skims = this.cluster.settings.discard && node.kind === 'be' && !tls;
    const server = tls
      ? https.createServer({ ...limits, ...tls }, listener)
      : http.createServer({ ...limits, IncomingMessage: skims ? SkimmedMessage : http.IncomingMessage }, listener);
    server.on('checkContinue', listener).on('clientError', refuseHead);
    return new Port(skims ? createSkimmingServer(server) : server, port);
  }
}
