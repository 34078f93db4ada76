// Every way in which one call to StarRocks is known to go wrong. A fault never lies about what was committed.

const STARTS = ['stream-load', 'begin'];
const DATA = ['stream-load', 'load'];
const WRITES = ['stream-load', 'load', 'prepare'];
const TRANSACTION = ['begin', 'load', 'prepare', 'commit', 'rollback'];
const EVERY = ['stream-load', ...TRANSACTION, 'state', 'cancel', 'error-log'];

/** `action` takes the generator. With `anyHop`, it also hits an FE that would only redirect. */
function fault(name, on, action, anyHop = false) {
  return { name, on, action, anyHop };
}

/** The node fails in its own reply shape, and undoes what it would undo. */
function failures(on, messages, status) {
  return messages.map((message) =>
    fault(message, on, (random) => ({ fail: { message, status, early: random.chance(0.5) } })),
  );
}

/** The call has no effect. */
function answer(name, on, body, status) {
  return fault(name, on, () => ({ reply: { status, body } }), true);
}

/** A call that succeeded is reported in other words. */
function reworded(name, on, body) {
  const after = (_, reply) => {
    if (['Success', 'OK'].includes(reply.body?.Status)) reply.body = body;
  };
  return fault(name, on, () => ({ after }));
}

const refusal = (on, Message) => answer(Message, on, { Status: 'FAILED', Message });
const STATUS_UNKNOWN = 'Commit transaction fail cause rpc, Transaction status unknown, you can retry with same label.';
const BAD_GATEWAY = { status: 502, body: '<html>Bad Gateway</html>' };

const DONE = [
  fault('publish timeout', ['stream-load', 'commit'], (random) => ({ publishDelayMs: random.between(1, 3000) })),
  reworded('PUBLISH_TIMEOUT', ['commit'], { Status: 'PUBLISH_TIMEOUT', Message: 'Publish timeout.' }),
  reworded('already committed', ['commit'], { Status: 'OK', Message: 'Transaction 7 has already committed' }),
  reworded('FINISHED', ['stream-load'], { Status: 'Label Already Exists', ExistingJobStatus: 'FINISHED' }),
];

const RETRY = [
  ...failures(['load', 'prepare'], ['Transaction in processing, please retry later'], 'TXN_IN_PROCESSING'),
  ...failures(STARTS, [
    'current running txns on db 10 is 1000, larger than limit 1000',
    'Stream Load exceed http cuncurrent limit 48, please try again later',
    'Service is shutting down, please retry later!',
    'streamload txn num per be exceeds limit',
    'current fe is not master',
    'leader is demoting',
    'leader work admission is closed',
    'get database read lock timeout',
    'disable_load_job is set to true, all load jobs are rejected',
    'The cluster is under safe mode state',
    'The cluster is under recovery mode',
    'data size exceeds quota',
  ]),
  ...failures(WRITES, [
    'Failed to load data into tablet 7, because of too many versions, current/limit: 1001/1000.',
    'Too many versions. tablet_id: 7, version_count: 1001, limit: 1000',
    'Failed to load data into partition 7, because of too large compaction score',
    'tablet 7 success replica num 1 is less than quorum replica num 2',
    'timeout by txn manager',
    'transaction is aborted by timeout.',
    'transaction is aborted by idle timeout.',
  ]),
  ...failures(WRITES, ['The load is timeout, and will be aborted'], 'ABORTED'),
  ...failures(WRITES, ['Memory of process exceed limit'], 'MEM_LIMIT_EXCEEDED'),
  ...failures(['stream-load', 'commit'], ['Commit rate exceeds compaction throughput']),
  refusal(STARTS, 'No backend alive.'),
  refusal(['commit'], 'get database write lock timeout'),
];

const UNKNOWN = [
  answer('a 502 in place of the call', EVERY, BAD_GATEWAY.body, 502),
  fault('a 502 after the call', EVERY, () => ({ replaceReply: BAD_GATEWAY })),
  answer('a 500', EVERY, { status: 'FAILED', msg: 'java.lang.NullPointerException' }, 500),
  answer('an unheard-of status', EVERY, { Status: 'Maybe' }),
  answer('no status', EVERY, {}),
  answer('OK with no data taken', ['load'], { Status: 'OK', Message: 'stream load task L has already been prepared' }),
  { ...answer('success before the body', DATA, { Status: 'Success' }), when: ({ headers }) => !!headers.format },
  ...failures(['stream-load'], [STATUS_UNKNOWN]),
  reworded('status unknown, and committed', ['stream-load'], { Status: 'Fail', Message: STATUS_UNKNOWN }),
  ...failures(TRANSACTION, ['the call to the FE broke'], 'THRIFT_RPC_ERROR'),
  reworded('THRIFT_RPC_ERROR, and done', TRANSACTION, { Status: 'THRIFT_RPC_ERROR', Message: 'no more data to read' }),
  answer('RUNNING', ['stream-load'], { Status: 'Label Already Exists', ExistingJobStatus: 'RUNNING' }),
  reworded('an empty job status', ['begin'], { Status: 'LABEL_ALREADY_EXISTS', ExistingJobStatus: '', Message: '' }),
  reworded('TXN_NOT_EXISTS, and prepared', ['prepare'], { Status: 'TXN_NOT_EXISTS', Message: 'not exists' }),
  answer('TXN_NOT_EXISTS', TRANSACTION.slice(1), { Status: 'TXN_NOT_EXISTS', Message: 'not exists' }),
  refusal(TRANSACTION.slice(1), 'Transaction with op[load] and label[L] has no node.'),
  refusal(TRANSACTION.slice(1), 'No transaction found by label L'),
];

const FATAL = [
  ...failures(WRITES, [
    'too many filtered rows',
    'illegal json started with [x]',
    'primary key size exceed the limit',
    'body size 9 exceed limit: 8',
    'The size of this batch exceed the max size [104857600]  of json type data',
    'load request not equal last.',
    'unknown data format, format=x',
    'Only primary key table support partial update',
    'column has no source field, column=v',
  ]),
  ...failures(STARTS, [
    'Access denied; you need (at least one of) the INSERT privilege(s) for this operation',
    'no valid Basic authorization',
    'unknown database, database=D',
    'unknown table, table=T',
    'Label format error. regex: ^[-\\w]{1,128}$, label: L',
    'Invalid timeout format',
  ]),
  // With a raised max_filter_ratio, these would claim that every row was filtered.
  ...failures(
    ['stream-load'],
    ['all partitions have no load data', 'No partitions have data available', 'No rows were imported from upstream'],
  ).map((one) => ({ ...one, when: ({ headers }) => headers.max_filter_ratio === '0' })),
  answer('a 401', EVERY, { status: 'FAILED', msg: 'Access denied for root@127.0.0.1' }, 401),
  refusal(['stream-load'], 'There is no 100-continue header'),
  refusal(TRANSACTION, 'Database[D] does not exist.'),
];

const NETWORK = [
  ...['drop', 'hang'].flatMap((way) => [
    fault(`${way} before`, EVERY, () => ({ [way]: 'before' }), true),
    fault(`${way} after`, EVERY, () => ({ [way]: 'after' })),
    fault(`${way} in the body`, DATA, (random) => ({ [way]: { afterBytes: random.pick([1, 9, 40, 20_000]) } })),
  ]),
  fault('late', EVERY, (random) => ({ delayMs: random.pick([50, 1500, 5000, 40_000, 150_000]) }), true),
];

/** A group is drawn first, so a group that is listed twice comes twice as often. */
export const GROUPS = [DONE, RETRY, RETRY, UNKNOWN, UNKNOWN, NETWORK, NETWORK, NETWORK, NETWORK];
export { FATAL };
export const FAULT_NAMES = [...new Set([...GROUPS, FATAL].flat().map(({ name }) => name))];
