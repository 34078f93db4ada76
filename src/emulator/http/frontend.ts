import type { Cluster } from '../cluster.js';
import { notEmulated, ServerError } from '../errors.js';
import type { Headers } from '../load/options.js';
import type { Transaction } from '../storage/transactions.js';
import { fixedReply, type Handler, type Node } from './exchange.js';
import type { Reply } from './faults.js';
import { isMergeCommit } from './merge-commit.js';
import { denial, genericReply, hasCredentials, type Request, TRANSACTION_CALLS } from './request.js';

export interface Neighbours {
  backendUrl(): string;
  /** `undefined` when this FE is the leader. */
  leaderUrl(): string | undefined;
}

function exception(name: string, message: string): ServerError {
  return new ServerError(`class com.starrocks.common.${name}: ${message}`);
}

/** An FE never sends 100 Continue and never reads a body. */
export class Frontend implements Node {
  readonly kind = 'fe';

  constructor(
    private readonly cluster: Cluster,
    private readonly neighbours: Neighbours,
  ) {}

  /** Where the connection stays open, a body that was announced and never sent swallows the next request. */
  replyHeaders({ call, headers }: Request): Headers {
    return { connection: call === 'stream-load' || headers.connection === 'close' ? 'close' : 'keep-alive' };
  }

  route(request: Request): Handler {
    const { call, headers } = request;
    const { settings } = this.cluster;
    if (!call || call === 'error-log' || (TRANSACTION_CALLS.includes(call) && !settings.transactions)) {
      return fixedReply(this.otherRoute(request));
    }
    const denied = hasCredentials(headers) ? denial(headers, settings) : 'Need auth information.';
    if (denied) {
      return fixedReply({
        ...genericReply('FAILED', denied),
        status: 401,
        headers: { 'www-authenticate': 'Basic realm=""' },
      });
    }
    const generic = call === 'state' || call === 'cancel';
    const fail = ({ message }: ServerError): Reply =>
      generic ? genericReply('FAILED', message) : { body: { Status: 'FAILED', Message: message } };
    // The state may move while a fault holds the call, so `finish` decides anew.
    const finish = (publishDelayMs: number): Reply => {
      const next = this.nextHop(request);
      return next
        ? { status: 307, headers: { location: next + request.target } }
        : this.answer(request, publishDelayMs);
    };
    return { redirects: this.nextHop(request) !== undefined, finish, fail };
  }

  private otherRoute({ method, target }: Request): Reply {
    if (method !== 'GET') return { ...genericReply('FAILED', 'Not implemented'), status: 501 };
    if (target === '/' || target === '/api/health') return genericReply('OK', 'Success');
    if (!target.includes('/_stream_load_meta'))
      return { ...genericReply('FAILED', `${target} is not emulated`), status: 404 };
    const address = new URL(this.neighbours.backendUrl()).host;
    return genericReply('OK', 'Success', { nodes: { http: address, brpc: address } });
  }

  private nextHop(request: Request): string | undefined {
    const { call, headers } = request;
    const leader = this.neighbours.leaderUrl();
    if (leader && (call !== 'stream-load' || isMergeCommit(headers))) return leader;
    if (call === 'state' || call === 'cancel' || this.refusal(request)) return undefined;
    if (call === 'stream-load' || call === 'begin') return this.neighbours.backendUrl();
    const state = this.transactionOf(request)?.state;
    const onBackend = call === 'load' || call === 'prepare' ? state !== undefined : state === 'PREPARE';
    return onBackend ? this.neighbours.backendUrl() : undefined;
  }

  private transactionOf({ database, label }: Request): Transaction | undefined {
    return this.cluster.transactions.find(database, label ?? '');
  }

  private knows(database: string): boolean {
    return this.cluster.settings.discard || this.cluster.catalog.databases.has(database);
  }

  /** Why a load route is refused from its headers alone. */
  private refusal({ call, headers, database, label }: Request): ServerError | Reply | undefined {
    if (call === 'stream-load') {
      if (!headers.expect) return exception('DdlException', 'There is no 100-continue header');
      const required = { interval: headers.merge_commit_interval_ms, parallel: headers.merge_commit_parallel };
      const [name, value] = Object.entries(required).find(([, text]) => !(Number(text) > 0)) ?? [];
      if (!isMergeCommit(headers) || !name) return undefined;
      return genericReply('FAILED', `Batch write ${name} must be set positive, but is ${value ?? null}`);
    }
    if (!database) return exception('StarRocksException', 'No database selected.');
    if (!label) return exception('StarRocksException', 'Empty label.');
    if (headers.channel_id || headers.channel_num) return notEmulated('A transaction with parallel channels');
    if (headers.transaction_type) return notEmulated('A transaction over several tables');
    if (call === 'begin' || this.knows(database)) return undefined;
    return exception('StarRocksException', `Database[${database}] does not exist.`);
  }

  private answer(request: Request, publishDelayMs: number): Reply {
    const { call, label } = request;
    if (call === 'state' || call === 'cancel') return this.answerByLabel(request);
    const refusal = this.refusal(request);
    if (refusal instanceof ServerError) throw refusal;
    if (refusal) return refusal;
    const transaction = this.transactionOf(request);
    if (call === 'load')
      throw exception('StarRocksException', `Transaction with op[load] and label[${label}] has no node.`);
    if (!transaction) throw exception('StarRocksException', `No transaction found by label ${label}`);
    const message = call === 'commit' ? this.commit(transaction, publishDelayMs) : this.rollback(transaction);
    return { body: { Status: 'OK', Message: message, Label: label, TxnId: transaction.id } };
  }

  private commit(transaction: Transaction, publishDelayMs: number): string {
    const { id, label, state } = transaction;
    if (state === 'ABORTED') throw new ServerError(`Can not commit ABORTED transaction ${id}, label is ${label}`);
    if (state !== 'PREPARED') return `Transaction ${id} has already committed, label is ${label}`;
    this.cluster.transactions.commit(transaction, publishDelayMs);
    if (publishDelayMs > 0) throw exception('StarRocksException', 'publish timeout: 20000');
    return '';
  }

  private rollback(transaction: Transaction): string {
    const { id, label, state } = transaction;
    if (state === 'ABORTED') return `Transaction ${id} has already aborted, label is ${label}`;
    if (state !== 'PREPARED') throw new ServerError(`Can not abort ${state} transaction ${id}, label is ${label}`);
    this.cluster.transactions.abort(transaction, 'User Aborted');
    return '';
  }

  private answerByLabel(request: Request): Reply {
    const { call, database, label } = request;
    if (!label) throw new ServerError('No label selected.');
    if (!this.knows(database)) throw new ServerError(`unknown database, database=${database}`);
    const transaction = this.transactionOf(request);
    if (call === 'state') {
      return genericReply('OK', 'Success', {
        state: transaction?.state ?? 'UNKNOWN',
        reason: transaction?.reason ?? '',
      });
    }
    if (!transaction) throw new ServerError(`transaction not found, label=${label}`);
    if (transaction.state !== 'PREPARE') throw new ServerError(`running transaction not found, label=${label}`);
    this.cluster.transactions.abort(transaction, 'user cancel');
    return genericReply('OK', 'Success');
  }
}
