import type { Cluster } from '../cluster.js';
import { BackendServices } from './backend-services.js';
import { fixedReply, type Handler, type Node } from './exchange.js';
import { isMergeCommit, MergeCommit } from './merge-commit.js';
import { type Request, TRANSACTION_CALLS } from './request.js';
import { streamLoad } from './stream-load.js';
import { TransactionLoads } from './transaction-loads.js';

export class Backend implements Node {
  readonly kind = 'be';
  private readonly services: BackendServices;
  private readonly transactionLoads: TransactionLoads;
  private readonly mergeCommit: MergeCommit;

  constructor(cluster: Cluster, url: () => string) {
    this.services = new BackendServices(cluster, url);
    this.transactionLoads = new TransactionLoads(this.services);
    this.mergeCommit = new MergeCommit(this.services);
  }

  route(request: Request): Handler {
    const { call, method, headers, query } = request;
    const framed = headers['content-length'] ?? headers['transfer-encoding'];
    if (method !== 'GET' && !framed && headers.connection === 'keep-alive')
      return fixedReply({ status: 400, body: 'Bad Request' });
    if (call === 'error-log') return fixedReply({ body: this.services.errorLog(query.get('file') ?? '') });
    if (call === 'stream-load') {
      return isMergeCommit(headers) ? this.mergeCommit.handler(request) : streamLoad(request, this.services);
    }
    if (TRANSACTION_CALLS.includes(call) && this.services.cluster.settings.transactions) {
      return this.transactionLoads.handler(request);
    }
    return fixedReply({ status: 404, body: 'Not Found' });
  }

  /** Loses what is held in memory. The FE goes on saying PREPARE for the transactions that were open. */
  restart(): void {
    this.transactionLoads.clear();
    this.mergeCommit.clear();
  }
}
