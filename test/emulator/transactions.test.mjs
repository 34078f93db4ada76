import assert from 'node:assert/strict';
import { test } from 'node:test';
import { AUTH, clientFor, EXPECT, errorLogOf, eventually, head, hop, openSocket, setUp } from './client.mjs';

const LOAD = 'PUT /api/transaction/load';
const TARGET = { db: 'db', table: 't', label: 'a' };
const CALLS = ['begin', 'load', 'prepare', 'commit', 'rollback'];

/** Makes the calls in turn under one label, and gives the last reply. */
async function run({ call, load }, label, names) {
  let reply;
  for (const name of names.split(' ').filter(Boolean))
    reply = await (name === 'load' ? load(label, '1\ta\n') : call(name, label));
  return reply;
}

test('each call in each state', async (t) => {
  const client = await setUp(t);
  const [used, gone] = ['LABEL_ALREADY_EXISTS', 'TXN_NOT_EXISTS'];
  const expected = [
    ['', 'UNKNOWN', ['OK', 'FAILED', 'FAILED', 'FAILED', 'FAILED']],
    ['begin', 'PREPARE', [used, 'OK', 'INTERNAL_ERROR', 'INTERNAL_ERROR', 'OK']],
    ['begin load', 'PREPARE', [used, 'OK', 'OK', 'OK', 'OK']],
    ['begin load prepare', 'PREPARED', [used, gone, gone, 'OK', 'OK']],
    ['begin load prepare commit', 'VISIBLE', [used, gone, gone, 'OK', 'FAILED']],
    ['begin load rollback', 'ABORTED', ['OK', gone, gone, 'FAILED', 'OK']],
  ];
  for (const [row, [history, state, statuses]] of expected.entries()) {
    for (const [at, name] of CALLS.entries()) {
      const label = `${name}${row}`;
      await run(client, label, history);
      assert.equal(await client.state(label), state);
      const reply = await run(client, label, name);
      assert.deepEqual([reply.http, reply.Status], [200, statuses[at]], `${name} after '${history}'`);
    }
  }
});

test('the probe tells a server with the interface from one without', async (t) => {
  const probe = async (transactions) => {
    const { emulator } = await setUp(t, undefined, { transactions });
    return hop('POST', `${emulator.loadUrl}/api/transaction/begin`, AUTH);
  };
  assert.match((await probe(true)).Message, /No database selected/);
  const old = await probe(false);
  assert.deepEqual([old.http, old.status, old.msg], [501, 'FAILED', 'Not implemented']);
});

test('enclose is ignored without a word, and so is partial_update: TRUE', async (t) => {
  const { emulator, call, load, rows } = await setUp(t, '(k INT, v VARCHAR(9), w INT) PRIMARY KEY (k)');
  await emulator.query("INSERT INTO t VALUES (1, 'old', 7)");
  await call('begin', 'a');
  await load('a', '1\t"new"\n', { enclose: '"', skip_header: 1, columns: 'k,v', partial_update: 'TRUE' });
  assert.equal((await call('commit', 'a')).Status, 'OK');
  assert.deepEqual(await rows(), [['1', '"new"', null]]);
});

test('CSV bodies fuse, and bad rows show only at prepare', async (t) => {
  const { call, load, state } = await setUp(t);
  await call('begin', 'a');
  for (const body of ['1\ta', '2\tb']) {
    const reply = await load('a', body);
    assert.deepEqual([reply.Status, reply.LoadBytes, reply.NumberTotalRows], ['OK', 3, undefined]);
  }
  const prepared = await call('prepare', 'a');
  assert.equal(prepared.Message, 'too many filtered rows');
  assert.match(await errorLogOf(prepared), /column count: 3.*Row: 1\ta2\tb/);
  assert.equal(await state('a'), 'ABORTED');
});

for (const [format, cut, rest, stored] of [
  [
    'csv',
    '1\ta\n2\tha',
    'lf\n',
    [
      ['1', 'a'],
      ['2', 'half'],
    ],
  ],
  ['json', '{"k":1,"v":"ha', 'lf"}', [['1', 'half']]],
]) {
  test(`a cut ${format} load stays in the transaction, and holds its lock until then`, async (t) => {
    const { emulator, call, load, rows } = await setUp(t);
    await call('begin', 'a');
    const { socket } = await openSocket(t, emulator.backendAddress);
    socket.write(head(LOAD, { ...TARGET, format, 'content-length': 99 }) + cut);
    await eventually(() => emulator.transactions()[0].bytes === cut.length);
    assert.equal((await load('a', rest, { format })).Status, 'TXN_IN_PROCESSING');
    assert.equal((await call('prepare', 'a')).Status, 'TXN_IN_PROCESSING');
    socket.destroy();
    await eventually(async () => (await load('a', rest, { format })).Status === 'OK');
    await call('commit', 'a');
    assert.deepEqual(await rows(), stored);
  });
}

test('after a redirect, the FE takes the next request for the body that was never sent', async (t) => {
  const { emulator, call } = await setUp(t);
  await call('begin', 'a');
  const { socket, until } = await openSocket(t, emulator.loadUrl);
  const swallowed = head('GET /api/db/get_load_state?label=swallowed', {});
  socket.write(head(LOAD, { ...TARGET, ...EXPECT, 'content-length': swallowed.length }));
  assert.match(await until(/\r\n\r\n/), /^HTTP\/1.1 307.*keep-alive/s);
  socket.write(swallowed + head('GET /api/db/get_load_state?label=a', {}));
  assert.doesNotMatch(await until(/PREPARE/), /UNKNOWN/);
});

test('another table leaves the transaction open, while other headers roll it back', async (t) => {
  const client = await setUp(t);
  await run(client, 'a', 'begin load');
  assert.equal((await client.load('a', '2\tb\n', { table: 'u' })).Status, 'INVALID_ARGUMENT');
  assert.equal(await client.state('a'), 'PREPARE');
  assert.equal((await client.load('a', '2\tb\n', { strict_mode: true })).Message, 'load request not equal last.');
  assert.equal(await client.state('a'), 'ABORTED');
});

test('the JSON size limit is summed over the transaction', async (t) => {
  const { call, load } = await setUp(t, undefined, { config: { streaming_load_max_batch_size_mb: 1 } });
  const send = () => load('a', '{"k":1}'.padEnd(600_000), { format: 'json' });
  await call('begin', 'a');
  assert.equal((await send()).Status, 'OK');
  assert.match((await send()).Message, /exceed the max size/);
});

test('open and prepared transactions time out', async (t) => {
  const client = await setUp(t);
  const states = () => Promise.all(['open', 'short', 'long'].map(client.state));
  for (const label of ['open', 'short', 'long']) await run(client, label, 'begin load');
  await client.call('prepare', 'short', { prepared_timeout: 900 });
  await client.call('prepare', 'long');
  client.emulator.advanceClock(601_000);
  assert.deepEqual(await states(), ['ABORTED', 'PREPARED', 'PREPARED']);
  client.emulator.advanceClock(300_000);
  assert.deepEqual(await states(), ['ABORTED', 'ABORTED', 'PREPARED']);
  client.emulator.advanceClock(86_400_000);
  assert.match((await client.call('commit', 'long')).Message, /Can not commit ABORTED/);
});

test('a label is evicted by count, by age or on request, and then loads again', async (t) => {
  const client = await setUp(t, '(k INT, v VARCHAR(9))', { config: { label_keep_max_num: 3 } });
  const { emulator, streamLoad, state } = client;
  await run(client, 'held', 'begin load prepare');
  for (const label of ['a', 'b', 'c']) await streamLoad('1\ta', { label });
  assert.deepEqual(await Promise.all(['held', 'a', 'b'].map(state)), ['PREPARED', 'UNKNOWN', 'VISIBLE']);
  emulator.forgetLabels();
  assert.equal((await streamLoad('1\ta', { label: 'c' })).Status, 'Success');
  emulator.advanceClock(259_201_000);
  assert.equal(await state('c'), 'UNKNOWN');
  assert.deepEqual(await client.rows('SELECT count(*) FROM t'), [['4']]);
});

test('prepared transactions use up the running limit', async (t) => {
  const client = await setUp(t);
  await client.emulator.query('ADMIN SET FRONTEND CONFIG ("max_running_txn_num_per_db" = "1")');
  await run(client, 'a', 'begin load prepare');
  assert.match((await client.call('begin', 'b')).Message, /current running txns on db .* larger than limit 1/);
  const [running] = await client.emulator.query("SHOW PROC '/transactions/db/running'");
  assert.deepEqual([running.Label, running.TransactionStatus], ['a', 'PREPARED']);
});

test('after a BE restart only _cancel ends an open transaction, and a prepared one commits', async (t) => {
  const client = await setUp(t);
  await run(client, 'open', 'begin load');
  await run(client, 'prepared', 'begin load prepare');
  client.emulator.restartBackend();
  for (const name of CALLS.slice(1)) assert.equal((await run(client, 'open', name)).Status, 'TXN_NOT_EXISTS');
  assert.equal(await client.state('open'), 'PREPARE');
  assert.equal((await client.cancel('open')).status, 'OK');
  assert.equal(await client.state('open'), 'ABORTED');
  assert.match((await client.cancel('prepared')).msg, /running transaction not found/);
  assert.equal((await client.call('commit', 'prepared')).Status, 'OK');
});

test('a new leader knows only the prepared transactions', async (t) => {
  const first = await setUp(t, undefined, { frontends: 2 });
  const second = clientFor(first.emulator, 1);
  await run(second, 'open', 'begin load');
  await run(second, 'prepared', 'begin load prepare');
  await first.emulator.stopFrontend(0);
  await assert.rejects(first.state('open'), { code: 'ECONNREFUSED' });
  assert.equal(await second.state('open'), 'UNKNOWN');
  assert.match((await run(second, 'open', 'load')).Message, /has no node/);
  await first.emulator.startFrontend(0);
  assert.equal((await first.call('commit', 'prepared')).Status, 'OK');
  assert.deepEqual(await first.rows(), [['1', 'a']]);
});

test('a column change waits for a prepared transaction, whose rows survive it', async (t) => {
  const client = await setUp(t);
  const { emulator } = client;
  const jobState = async () => {
    emulator.advanceClock(1000);
    return (await emulator.query("SHOW ALTER TABLE COLUMN WHERE TableName = 't' ORDER BY JobId DESC LIMIT 1"))[0].State;
  };
  await run(client, 'a', 'begin load prepare');
  await emulator.query('ALTER TABLE t ADD COLUMN w INT DEFAULT "7"');
  assert.equal(await jobState(), 'WAITING_TXN');
  await assert.rejects(emulator.query('ALTER TABLE t DROP COLUMN v'), /in progress/);
  await client.streamLoad('{"k":2,"w":8}', { format: 'json' });
  await client.call('commit', 'a');
  assert.equal(await jobState(), 'FINISHED');
  assert.deepEqual(await client.rows('SELECT k, w FROM t ORDER BY k'), [
    ['1', '7'],
    ['2', '7'],
  ]);

  await client.call('begin', 'b');
  await emulator.query('ALTER TABLE t DROP COLUMN w PROPERTIES ("timeout" = "0")');
  assert.equal(await jobState(), 'CANCELLED');
});
