import assert from 'node:assert/strict';
import { createServer } from 'node:https';
import { test } from 'node:test';
import { loopbackCertificate } from '../emulator/certificate.mjs';
import { DUPLICATES, failure, MODES, recordingLogger, rows, serve, setUp, stoppedFrontend } from './support.mjs';

async function load(sink, count = 10) {
  await sink.write(rows(0, count));
  await sink.checkpoint(count);
}

const redirectTo = (origin) => (request, response) =>
  response.writeHead(307, { location: origin + request.url, connection: 'close' }).end();

for (const [mode, options] of MODES) {
  test(`${mode}: credentials follow the redirects from a follower, after a dead FE`, async (t) => {
    const { emulator, open, assertLoaded } = await setUp(t, { frontends: 3, password: 'pä:ss' });
    const [leader, follower] = emulator.loadUrl.split(';');
    await load(await open({ ...options(), loadUrl: [await stoppedFrontend(emulator, 2), follower, leader] }));
    await assertLoaded(10);
  });

  test(`${mode}: the leader dies in the middle of a load`, async (t) => {
    const { emulator, open, assertLoaded } = await setUp(t, { frontends: 2 });
    const sink = await open(options());
    await load(sink, 5);
    emulator.inject({ on: ['load', 'stream-load'], before: () => emulator.stopFrontend(0) });
    await sink.write(rows(5, 10));
    await sink.checkpoint(10);
    await assertLoaded(10);
    assert(sink.metrics().totalRetries > 0);
  });

  test(`${mode}: a BE restart, a cut body and lost replies go unnoticed`, async (t) => {
    const { emulator, open, assertLoaded } = await setUp(t);
    const sink = await open({ ...options(), maxRetries: 5 });
    await load(sink, 5);
    const on = ['load', 'stream-load'];
    emulator.inject({ on, before: () => emulator.restartBackend(), drop: 'after' });
    emulator.inject({ on, drop: { afterBytes: 15 } });
    for (const call of [on, 'prepare', 'commit']) emulator.inject({ on: call, drop: 'after' });
    await sink.write(rows(5, 20));
    await sink.checkpoint(20);
    await assertLoaded(20);
  });

  test(`${mode}: Publish Timeout is a commit`, async (t) => {
    const { emulator, open, assertLoaded } = await setUp(t);
    emulator.inject({ on: ['commit', 'stream-load'], publishDelayMs: 60_000, times: Number.POSITIVE_INFINITY });
    const sink = await open(options());
    await load(sink);
    emulator.advanceClock(60_000);
    await assertLoaded(10);
    assert.equal(sink.metrics().totalRetries, 0);
  });

  test(`${mode}: only a known success is acknowledged`, async (t) => {
    const { emulator, open, ids } = await setUp(t);
    const bodies = [{ Status: 'FAILED', Message: 'No backend alive.' }, { Status: 'Fine' }, {}, '<html>', ''];
    // The last two would be successes, had they come after the body.
    for (const body of [...bodies, { Status: 'Success' }, { Status: 'OK' }]) {
      const sink = await open({ ...options(), maxRetries: 1 });
      const remove = emulator.inject(({ call, headers }) =>
        call.endsWith('load') && headers['transfer-encoding'] ? { reply: { body } } : undefined,
      );
      const error = await failure(load(sink), 'LOAD_FAILED');
      assert.match(error.label, /^ingest-/);
      assert.equal(error.serverMessage.includes('No backend'), body === bodies[0]);
      assert.equal(await sink.write({ id: 1 }).catch((later) => later), error);
      remove();
    }
    assert.deepEqual(await ids(), []);
  });

  test(`${mode}: a server that falls silent ends in an error`, async (t) => {
    const { emulator, open } = await setUp(t);
    const sink = await open({ ...options(), replyTimeoutMs: 30, maxRetries: 1 });
    emulator.inject(() => ({ hang: 'before' }));
    await assert.rejects(load(sink), { name: 'IngestError', message: /no (reply|100 Continue) within 30 ms/ });
  });

  test(`${mode}: a load that is never answered is settled by its label`, async (t) => {
    const { emulator, open, assertLoaded } = await setUp(t);
    const sink = await open({ ...options(), replyTimeoutMs: 200, maxRetries: 20 });
    await load(sink, 5);
    emulator.inject({ on: ['load', 'stream-load'], hang: 'after' });
    await sink.write(rows(5, 10));
    await sink.checkpoint(10);
    await assertLoaded(10);
  });

  test(`${mode}: rows that the server filters are handed over, or fail the sink with no row data`, async (t) => {
    const partitioned = `${DUPLICATES} PARTITION BY RANGE (id) (PARTITION p VALUES LESS THAN ("8"))`;
    const cluster = await setUp(t, { announcedBackend: 'be-0.invalid:8040' }, partitioned);
    const addressMap = { 'be-0.invalid:8040': cluster.emulator.backendAddress };
    const logger = recordingLogger();
    const strict = await cluster.open({ ...options(), addressMap, logger });
    await strict.write(rows(0, 10, 'secret'));
    const error = await failure(strict.checkpoint(1), 'ROWS_FILTERED');
    assert.match(error.message, /partition/i);
    assert.match(error.rejections[0].row, /secret/);
    assert.doesNotMatch(`${error.stack} ${JSON.stringify(error)} ${logger.lines}`, /secret/);

    const rejections = [];
    const sink = await cluster.open({ ...options(), addressMap, onRejectedRow: (one) => rejections.push(one) });
    await load(sink);
    await cluster.assertLoaded(8);
    assert.deepEqual(
      rejections.map(({ by, row }) => `${by} ${/\d+/.exec(row)}`),
      ['server 8', 'server 9'],
    );
    assert.equal(sink.metrics().totalFilteredRows, 2);
  });
}

test('TXN_IN_PROCESSING is waited out under the same label', async (t) => {
  const { emulator, open, assertLoaded } = await setUp(t);
  const fail = { status: 'TXN_IN_PROCESSING', message: 'Transaction in processing, please retry later' };
  for (const on of ['load', 'prepare']) emulator.inject({ on, fail, times: 2 });
  await load(await open());
  await assertLoaded(10);
  assert.equal(emulator.transactions().length, 1);
});

test("a failure that quotes a row is not read as the server's own words", async (t) => {
  const { emulator, open } = await setUp(t);
  const quoted = 'Load has not been published before timeout; all partitions have no load data';
  emulator.inject({ on: 'stream-load', fail: `Cannot cast. Row: ${quoted}` });
  const sink = await open({ version: 'V1', maxRetries: 0, properties: { max_filter_ratio: 0.5 } });
  await failure(load(sink), 'LOAD_FAILED');
});

test('a V1 load whose outcome cannot be learnt says so', async (t) => {
  const { emulator, open } = await setUp(t);
  emulator.inject({ on: 'stream-load', drop: 'after' });
  emulator.inject({ on: 'state', drop: 'before', times: Number.POSITIVE_INFINITY });
  const error = await failure(load(await open({ version: 'V1' })), 'OUTCOME_UNKNOWN');
  assert.equal(error.label, emulator.transactions()[0].label);
});

test('AUTO falls back to V1, and V2 is refused, on a server without transactions', async (t) => {
  const { open, assertLoaded } = await setUp(t, { transactions: false });
  await load(await open());
  await assertLoaded(10);
  assert.match((await failure(load(await open({ version: 'V2' })), 'LOAD_REFUSED')).message, /'V1'/);
});

test('a wrong password and a missing table fail at once, and the password is not shown', async (t) => {
  const { open } = await setUp(t, { password: 'right' });
  const denied = await failure(open({ password: 'hunter2' }), 'ACCESS_DENIED');
  assert.doesNotMatch(denied.stack, /hunter2/);
  const sink = await open({ table: 'absent' });
  await failure(load(sink), 'TABLE_NOT_FOUND');
  assert.equal(sink.metrics().totalRetries, 0);
});

test('a load URL that names the SQL port is told so', async (t) => {
  const { emulator, open } = await setUp(t);
  const loadUrl = emulator.queryUrl.replace('mysql', 'http');
  assert.match((await failure(open({ loadUrl, retryIntervalMs: 600_000 }), 'UNREACHABLE')).nextStep, /8030/);
  await failure(load(await open({ loadUrl, version: 'V2' })), 'UNREACHABLE');
});

test('when every FE refuses, the error lists each', async (t) => {
  const { emulator, open } = await setUp(t, { frontends: 2 });
  const hosts = [await stoppedFrontend(emulator, 0), await stoppedFrontend(emulator, 1)];
  const { message } = await failure(open(), 'UNREACHABLE');
  for (const host of hosts) assert(message.includes(host), message);
});

test('an FE that is silent, or answers 503, is passed over', async (t) => {
  const { emulator, open, assertLoaded } = await setUp(t);
  const silent = await serve(t, () => {});
  const broken = await serve(t, (_, response) => response.writeHead(503).end());
  await failure(open({ loadUrl: silent, replyTimeoutMs: 20 }), 'UNREACHABLE');
  await load(await open({ loadUrl: [silent, broken, emulator.loadUrl], replyTimeoutMs: 200, maxRetries: 20 }));
  await assertLoaded(10);
});

test('a BE that cannot be reached is named, with addressMap as the way out', async (t) => {
  const other = await setUp(t);
  const dead = await stoppedFrontend(other.emulator, 0);
  const { emulator, open, assertLoaded } = await setUp(t, { announcedBackend: dead });
  const { message } = await failure(load(await open()), 'UNREACHABLE');
  assert(message.includes(dead) && message.includes('addressMap'), message);
  await load(await open({ addressMap: { '*': emulator.backendAddress } }));
  await assertLoaded(10);
});

test('a redirect loop is cut short, and no body byte goes to an FE', async (t) => {
  const { open } = await setUp(t);
  const seen = { hops: 0, bytes: 0 };
  const loadUrl = await serve(t, (request, response) => {
    request.on('data', (chunk) => {
      seen.bytes += chunk.length;
    });
    if (request.method === 'PUT') seen.hops++;
    redirectTo('')(request, response);
  });
  await assert.rejects(load(await open({ loadUrl, version: 'V1', maxRetries: 0 })), /more than 5 redirects/);
  assert.deepEqual(seen, { hops: 6, bytes: 0 });
});

test('TLS covers the HTTP ports and the SQL port, in real workers too, and is never left', async (t) => {
  const tls = await loopbackCertificate();
  const { emulator, open, assertLoaded } = await setUp(t, { tls, password: 'secret' });
  const secure = { schema: undefined, queryUrl: emulator.queryUrl.replace('mysql:', 'mysqls:') };
  await load(await open({ ...secure, tls: { ca: Buffer.from(tls.cert) } }, {}));
  await assertLoaded(10);
  assert.match((await failure(open(), 'UNREACHABLE')).message, /certificate/);
  await assert.rejects(open(secure), /certificate/);

  let plainRequests = 0;
  const plain = await serve(t, () => plainRequests++);
  const loadUrl = (await serve(t, redirectTo(plain), createServer(tls))).replace('http:', 'https:');
  assert.match((await failure(open({ loadUrl, tls: { ca: tls.cert } }), 'LOAD_REFUSED')).message, /without TLS/);
  assert.equal(plainRequests, 0);
});
