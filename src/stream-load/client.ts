import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Connection } from '../options/settings.js';
import type { RetryEvent } from '../types.js';
import { ignore } from '../util/promises.js';
import type { Headers } from './load-headers.js';
import { type Call, errorOf, interpret, isFatal, isNotHttp, type LabelState, noReply, type Reply } from './replies.js';
import { type Body, NetworkError, type Request, Transport } from './transport.js';

/** Names one transaction. */
export interface Txn {
  label: string;
  database: string;
  table: string;
}

/** Told of every failed attempt. */
export type FailureListener = (event: RetryEvent, willRetry: boolean) => void;

/** Pauses double up to this many intervals. */
const MAX_BACKOFF = 32;
const OVERLOAD_FACTOR = 4;
const SLOW_CALLS: Call[] = ['stream-load', 'load', 'prepare'];

function tablePath({ database, table }: Txn): string {
  return `/api/${encodeURIComponent(database)}/${encodeURIComponent(table)}`;
}

/** Counts the failures of one operation, and spaces out its attempts. */
export class Attempts {
  private failures = 0;

  constructor(private readonly client: Client) {}

  get isLast(): boolean {
    return this.failures >= this.client.connection.maxRetries;
  }

  /** Waits until it is time to try again. Gives false at once if there is to be no other attempt. */
  async again(reply: Reply, label: string): Promise<boolean> {
    const overloaded = reply.kind === 'overload' || reply.kind === 'limit';
    const kind = overloaded ? 'overload' : reply.kind === 'network' ? 'network' : 'server';
    const willRetry = !isFatal(reply) && !this.isLast;
    this.client.onFailure({ type: 'retry', label, kind, message: reply.message }, willRetry);
    if (!willRetry) return false;
    const intervals = Math.min(2 ** this.failures++ * (overloaded ? OVERLOAD_FACTOR : 1), MAX_BACKOFF);
    await this.client.pause(this.client.connection.retryIntervalMs * intervals * (0.5 + Math.random() / 2));
    return true;
  }
}

/** The calls of Stream Load. They throw only when the signal fires or a redirect is unsafe. */
export class Client {
  constructor(
    readonly connection: Connection,
    readonly signal: AbortSignal,
    readonly onFailure: FailureListener,
    readonly transport: Transport = new Transport(connection, signal),
  ) {
    setMaxListeners(0, signal);
  }

  /** For work inside a loop that has retries of its own, which would otherwise multiply. */
  get withoutRetries(): Client {
    return new Client({ ...this.connection, maxRetries: 0 }, this.signal, ignore, this.transport);
  }

  async pause(ms: number): Promise<void> {
    await sleep(ms, undefined, { signal: this.signal }).catch(() => this.signal.throwIfAborted());
  }

  private async send(call: Call, request: Request): Promise<Reply> {
    try {
      const response = await this.transport.send({ ...request, brief: !SLOW_CALLS.includes(call) });
      const reply = interpret(call, response);
      if (reply.kind === 'failed') this.transport.avoid(response.frontend);
      return reply;
    } catch (error) {
      if (error instanceof NetworkError) return noReply(call, error);
      throw error;
    }
  }

  /** Repeats a call that is safe to repeat while `worthRepeating` says so, and gives the last reply. */
  async repeat(label: string, call: () => Promise<Reply>, worthRepeating: (reply: Reply) => boolean): Promise<Reply> {
    const attempts = new Attempts(this);
    for (;;) {
      const reply = await call();
      if (reply.kind === 'ok' || !worthRepeating(reply) || !(await attempts.again(reply, label))) return reply;
    }
  }

  /** Also proves the address and the password. */
  async hasTransactions(): Promise<boolean> {
    const probe = (): Promise<Reply> => this.send('probe', { method: 'POST', path: '/api/transaction/begin' });
    const hasOthers = this.connection.frontends.length > 1;
    const reply = await this.repeat('', probe, (failed) => !isFatal(failed) && (hasOthers || !isNotHttp(failed)));
    if (reply.kind === 'network' || reply.kind === 'denied') throw errorOf(reply, 'Connecting to StarRocks');
    return reply.kind !== 'unsupported';
  }

  streamLoad(txn: Txn, headers: Headers, body: Body | undefined): Promise<Reply> {
    const { prepared_timeout, idle_transaction_timeout, ...rest } = headers;
    const path = `${tablePath(txn)}/_stream_load`;
    return this.send('stream-load', { method: 'PUT', path, headers: { ...rest, label: txn.label }, body });
  }

  load({ label, database, table }: Txn, headers: Headers, body: Body): Promise<Reply> {
    const all = { ...headers, label, db: database, table };
    return this.send('load', { method: 'PUT', path: '/api/transaction/load', headers: all, body });
  }

  /** Picks the call's own headers out of `from`. */
  control(call: 'begin' | 'prepare' | 'commit' | 'rollback', txn: Txn, from: Headers = {}): Promise<Reply> {
    const own = { begin: ['timeout', 'idle_transaction_timeout', 'warehouse'], prepare: ['prepared_timeout'] };
    const headers: Headers = { label: txn.label, db: txn.database, ...(call === 'begin' && { table: txn.table }) };
    for (const name of call === 'begin' || call === 'prepare' ? own[call] : [])
      if (from[name]) headers[name] = from[name];
    // A begin that was cut could still land, after the rollback that was meant for it.
    return this.send(call, { method: 'POST', path: `/api/transaction/${call}`, headers, finishes: call === 'begin' });
  }

  cancel(txn: Txn): Promise<Reply> {
    return this.send('cancel', { method: 'POST', path: `${tablePath(txn)}/_cancel?label=${txn.label}` });
  }

  private askState({ label, database }: Txn): Promise<Reply> {
    const path = `/api/${encodeURIComponent(database)}/get_load_state?label=${encodeURIComponent(label)}`;
    return this.send('state', { method: 'GET', path });
  }

  /** Retries, and throws if the server will not say. */
  async state(txn: Txn): Promise<LabelState> {
    const reply = await this.repeat(
      txn.label,
      () => this.askState(txn),
      (failed) => !isFatal(failed),
    );
    if (reply.kind === 'missing') return 'NO_DATABASE';
    if (reply.kind !== 'ok') throw errorOf(reply, 'Asking for the state of a transaction', txn.label);
    return reply.fields.state as LabelState;
  }

  /** Why the transaction was rolled back. Older servers do not say. */
  async abortReason(txn: Txn): Promise<string> {
    return String((await this.askState(txn)).fields.reason ?? '');
  }
}
