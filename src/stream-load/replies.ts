// The one place that interprets what StarRocks says. Nearly every failure comes as HTTP 200, so success is an
// allow-list, and whatever is not recognised is treated as doubt.
import { type ErrorCode, IngestError } from '../errors.js';
import type { NetworkError, Response, Sent } from './transport.js';

export type Call = 'probe' | 'stream-load' | 'begin' | 'load' | 'prepare' | 'commit' | 'rollback' | 'state' | 'cancel';

export type ReplyKind =
  | 'ok'
  /** No reply came. */
  | 'network'
  /** Another call holds the transaction. This one took nothing, and may be repeated. */
  | 'busy'
  | 'overload'
  /** The database has too many running transactions. */
  | 'limit'
  /** Too many rows were filtered. */
  | 'filtered'
  /** No row was left to write. */
  | 'empty'
  /** It may have taken effect, and it may work if tried again. */
  | 'failed'
  /** Trying again cannot help. */
  | 'denied'
  | 'missing'
  | 'refused'
  | 'unsupported';

export interface Reply {
  kind: ReplyKind;
  /** Without the row data that the server may have quoted. */
  message: string;
  fields: Record<string, unknown>;
  call: Call;
  sent: Sent;
  /** For `network`: the address came from a redirect. */
  announced?: boolean;
}

const LABEL_STATES = ['PREPARE', 'PREPARED', 'COMMITTED', 'VISIBLE', 'ABORTED', 'UNKNOWN'] as const;
export type LabelState = (typeof LABEL_STATES)[number] | 'NO_DATABASE';

export function isKnown(state: LabelState): boolean {
  return state !== 'UNKNOWN' && state !== 'NO_DATABASE';
}

export function isCommitted(state: LabelState): boolean {
  return state === 'COMMITTED' || state === 'VISIBLE';
}

const COMMIT_BROKE = /transaction status unknown|THRIFT_RPC_ERROR/i;

/** The first match counts. */
const MEANINGS: [ReplyKind, RegExp][] = [
  ['failed', COMMIT_BROKE],
  ['busy', /TXN_IN_PROCESSING|transaction (?:is )?in processing/i],
  ['limit', /current running txns on db/i],
  ['overload', /too many versions|too large compaction score|commit rate exceeds|concurrent limit|cuncurrent limit/i],
  ['overload', /txn num per be exceeds|MEM_LIMIT_EXCEEDED|memory (?:of process )?exceed|memory limit exceeded/i],
  ['filtered', /too many filtered rows/i],
  ['empty', /all partitions have no load data|no partitions have data available|no rows were imported/i],
  ['denied', /access denied|no valid basic authorization|need auth information/i],
  ['missing', /unknown (?:database|table)|(?:database|table) ?\[.*\] does not exist/i],
  [
    'refused',
    /no 100-continue header|label format error|unknown data format|invalid timeout|load request not equal last/i,
  ],
  ['refused', /support partial update|column has no (?:source field|default value)|primary key size exceed/i],
  ['refused', /body size .* exceed limit|exceed the max size|payload limit|can't support a document that big/i],
  [
    'refused',
    /illegal json|failed to (?:parse|iterate) .*json|unsupported csv type|duplicate column|unknown reference column/i,
  ],
  [
    'refused',
    /mapping column is not in table|not in partial update columns|merge condition column|delete with condition column/i,
  ],
  [
    'refused',
    /must use hll_hash|can not be specified|batch write .* must be set positive|not equal transaction (?:table|database)/i,
  ],
];

const KIND_OF_STATUS: Record<number, ReplyKind> = {
  400: 'refused',
  401: 'denied',
  403: 'denied',
  404: 'unsupported',
  405: 'unsupported',
  413: 'refused',
  417: 'refused',
  429: 'overload',
  431: 'refused',
  501: 'unsupported',
};

/** Takes out the values and rows that the server quotes in its complaints. */
export function redact(text: string): string {
  return text
    .slice(0, 2000)
    .replace(/\b(Value|String|Decimal) '.*?(?:'(?=\(length| is out of range)|$)/s, "$1 '…'")
    .replace(/\b(row|value|raw data|payload)( ?[:=]).*/is, '$1$2 …');
}

function parseFields(text: string): Record<string, unknown> | undefined {
  try {
    const fields = JSON.parse(text);
    return typeof fields === 'object' && fields !== null ? fields : undefined;
  } catch {
    return undefined;
  }
}

function succeeded(call: Call, sent: Sent, status: string, message: string, fields: Record<string, unknown>): boolean {
  if (call === 'stream-load' && status === 'Label Already Exists') return fields.ExistingJobStatus === 'FINISHED';
  // Whatever it says, the server cannot have taken rows that were not sent yet.
  if (sent !== 'all' && (call === 'stream-load' || call === 'load')) return false;
  switch (call) {
    case 'probe':
      return status !== '';
    case 'stream-load':
      // Only a merged load, whose reply has no row counts, says Fail when it was committed.
      if (status === 'Fail')
        return !('NumberTotalRows' in fields) && /load has not been published before timeout/i.test(message);
      return status === 'Success' || status === 'Publish Timeout';
    case 'state':
      return LABEL_STATES.some((state) => state === fields.state);
    case 'commit':
      return (
        status === 'PUBLISH_TIMEOUT' || (status === 'OK' && /^(?:|ok|success|.*already committed.*)$/i.test(message))
      );
    case 'rollback':
    case 'cancel':
      return status === 'OK';
    default:
      // The FE answers OK with a message when it has taken no data.
      return status === 'OK' && /^(?:|ok|success)$/i.test(message);
  }
}

export function meaningOf(words: string): ReplyKind {
  return MEANINGS.find(([, pattern]) => pattern.test(words))?.[0] ?? 'failed';
}

export function interpret(call: Call, response: Response): Reply {
  const parsed = parseFields(response.text);
  const fields = parsed ?? {};
  const status = String(fields.Status ?? fields.status ?? '');
  const said = String(fields.Message ?? fields.msg ?? fields.message ?? '');
  const { sent } = response;
  // Quoted row data must not be read as the server's own words.
  const words = redact(said);
  const message = words || `HTTP ${response.status}${parsed ? `, status "${status}"` : ', not JSON'}`;
  const byStatus = /^not implemented/i.test(said) ? 'unsupported' : KIND_OF_STATUS[response.status];
  if (!byStatus && response.status === 200 && succeeded(call, sent, status, words, fields))
    return { kind: 'ok', message, fields, call, sent };
  return { kind: byStatus ?? meaningOf(`${status} ${words}`), message, fields, call, sent };
}

export function noReply(call: Call, { message, sent, announced }: NetworkError): Reply {
  return { kind: 'network', message, fields: {}, call, sent, announced };
}

/** After a stream load or a commit that did not succeed: whether its label may have been committed all the same. */
export function mayHaveCommitted(reply: Reply): boolean {
  const { kind, call, sent, fields, message } = reply;
  if (call === 'commit')
    return sent === 'all' && !isFatal(reply) && !/no transaction found|can not commit/i.test(message);
  if (fields.Status === 'Label Already Exists') return true;
  if (fields.Status === 'Fail') return COMMIT_BROKE.test(String(fields.Message));
  return sent === 'all' && (kind === 'network' || kind === 'failed');
}

const FATAL: Partial<Record<ReplyKind, [ErrorCode, string]>> = {
  denied: ['ACCESS_DENIED', "Check the username, the password and the user's INSERT privilege."],
  missing: ['TABLE_NOT_FOUND', 'Check the database and table names, which are case-sensitive.'],
  refused: ['LOAD_REFUSED', "Correct the properties, or the schema option if it differs from the server's table."],
  empty: ['LOAD_REFUSED', 'Check the columns and partitions properties against the table.'],
  unsupported: [
    'LOAD_REFUSED',
    "Check that loadUrl names an FE's HTTP port, 8030 by default. Before StarRocks 2.4, use version 'V1'.",
  ],
};

/** As when the address is that of the SQL port. */
export function isNotHttp({ kind, message }: Reply): boolean {
  return kind === 'network' && message.includes('Parse Error: Expected HTTP/');
}

export function isFatal({ kind }: Reply): boolean {
  return kind in FATAL;
}

export const WRITE_AGAIN = 'Check the cluster, then write the uncommitted rows to a new sink.';

function advice(reply: Reply): [ErrorCode, string] {
  if (reply.kind === 'limit') return ['LOAD_FAILED', 'Lower maxOpenTransactions, or raise max_running_txn_num_per_db.'];
  if (reply.kind === 'overload') return ['LOAD_FAILED', 'The cluster is overloaded: commit larger batches less often.'];
  const wasReached = reply.call !== 'probe' && !isNotHttp(reply) && (reply.sent === 'part' || reply.sent === 'all');
  if (reply.kind !== 'network' || wasReached) {
    return FATAL[reply.kind] ?? ['LOAD_FAILED', WRITE_AGAIN];
  }
  if (!reply.announced) return ['UNREACHABLE', "Check that the load URL names an FE's HTTP port, 8030 by default."];
  return [
    'UNREACHABLE',
    'The FE redirected to that BE. If it has another address from here, give it in addressMap (--address-map).',
  ];
}

/** `what` completes "... failed". */
export function errorOf(reply: Reply, what: string, label?: string): IngestError {
  const [code, nextStep] = advice(reply);
  const unanswered = reply.kind === 'network';
  const cause = `${unanswered ? 'no answer from ' : ''}${reply.message.replace(/\.$/, '')}`;
  const serverMessage = unanswered ? undefined : reply.message;
  return new IngestError(code, `${what}${label ? ` (label ${label})` : ''} failed: ${cause}.`, nextStep, {
    label,
    serverMessage,
  });
}
