import assert from 'node:assert/strict';
import { test } from 'node:test';
import { deflateSync, gzipSync } from 'node:zlib';
import { compressFrameSync } from 'lz4-napi';
import { loopbackCertificate } from './certificate.mjs';
import { AUTH, clientFor, EXPECT, errorLogOf, eventually, head, hop, openSocket, setUp } from './client.mjs';

const PATH = '/api/db/t/_stream_load';
const MERGE = { enable_merge_commit: true, merge_commit_interval_ms: 300, merge_commit_parallel: 1 };

test('the FE redirects without 100 Continue, and the BE needs the credentials again', async (t) => {
  const { emulator, rows } = await setUp(t);
  const redirect = await hop('PUT', emulator.loadUrl + PATH, { ...AUTH, ...EXPECT }, '1\ta');
  assert.deepEqual([redirect.http, redirect.continued, redirect.headers.connection], [307, false, 'close']);
  assert.equal(redirect.headers.location, `http://${emulator.backendAddress}${PATH}`);

  const anonymous = await hop('PUT', redirect.headers.location, EXPECT, '1\ta');
  assert.deepEqual(
    [anonymous.http, anonymous.Status, anonymous.Message],
    [200, 'Fail', 'no valid Basic authorization'],
  );
  const loaded = await hop('PUT', redirect.headers.location, { ...AUTH, ...EXPECT }, '1\ta');
  assert.deepEqual(
    [loaded.Status, loaded.continued, loaded.NumberLoadedRows, loaded.LoadBytes],
    ['Success', true, 1, 3],
  );
  assert.deepEqual(await rows(), [['1', 'a']]);
});

test('the FE refuses a missing Expect with 200, and a wrong password with 401', async (t) => {
  const { emulator, streamLoad } = await setUp(t);
  const plain = await hop('PUT', emulator.loadUrl + PATH, AUTH, '1\ta');
  assert.deepEqual([plain.http, plain.Status], [200, 'FAILED']);
  assert.match(plain.Message, /DdlException: There is no 100-continue header/);
  const denied = await streamLoad('1\ta', { authorization: `Basic ${btoa('root:wrong')}` });
  assert.deepEqual([denied.http, denied.status, denied.msg], [401, 'FAILED', 'Access denied for root@127.0.0.1']);
});

test('a failure on the headers is answered with 200 and no 100 Continue', async (t) => {
  const { streamLoad } = await setUp(t, undefined, { config: { streaming_load_max_mb: 1 } });
  for (const [headers, message, body = '1\ta', table = 't'] of [
    [{ label: 'a.b' }, /Label format error/],
    [{ format: 'xml' }, /unknown data format, format=xml/],
    [{ timeout: 'soon' }, /Invalid timeout format/],
    [{ timeout: 259201 }, /Timeout should between 1 and 259200/],
    [{ strict_mode: 'yes' }, /Must be bool type/],
    [{ column_separator: '\\x01\\x02' }, /invalid hex format/],
    [{ column_separator: '\\x012' }, /must be a even number/],
    [{ columns: 'k,K' }, /Duplicate column: K/],
    [{ columns: 'k,w=1' }, /Mapping column is not in table/],
    [{ columns: 'k,v=w' }, /unknown reference column, column=v, reference=w/],
    [{ columns: 'v' }, /Column has no default value. column: k/],
    [{ format: 'json', compression: 'gzip', 'content-encoding': 'gzip' }, /Only one of/],
    [{ format: 'zstd' }, /zstd is not emulated/],
    [{}, /body size 1048577 exceed limit/, 'x'.repeat(2 ** 20 + 1)],
    [{}, /unknown table/, undefined, 'T'],
  ]) {
    const reply = await streamLoad(body, headers, table);
    assert.deepEqual([reply.http, reply.Status, reply.continued], [200, 'Fail', false], String(message));
    assert.match(reply.Message, message);
  }
});

test('an oversized head gets 400, and another Expect gets 417', async (t) => {
  const { emulator, streamLoad } = await setUp(t);
  assert.equal((await streamLoad('', { columns: 'k'.repeat(33_000) })).http, 400);
  assert.equal((await streamLoad('', {}, 't'.repeat(4100))).http, 400);
  assert.equal((await hop('PUT', `http://${emulator.backendAddress}${PATH}`, { expect: 'more' })).http, 417);
});

test('no 100 Continue comes once body bytes have arrived', async (t) => {
  const { emulator } = await setUp(t);
  const { socket, until } = await openSocket(t, emulator.backendAddress);
  socket.write(`${head(`PUT ${PATH}`, { ...EXPECT, 'content-length': 3 })}1\ta`);
  assert.match(await until(/Success/), /^HTTP\/1.1 200/);
});

test('the label is taken on the headers, and a cut body frees it and loads nothing', async (t) => {
  const { emulator, streamLoad, state, rows } = await setUp(t);
  const { socket, until } = await openSocket(t, emulator.backendAddress);
  socket.write(head(`PUT ${PATH}`, { ...EXPECT, label: 'a', 'transfer-encoding': 'chunked' }));
  await until(/100 Continue/);
  socket.write('4\r\n1\ta\n\r\n');
  const early = await streamLoad('2\tb', { label: 'a' });
  assert.deepEqual([early.Status, early.ExistingJobStatus], ['Label Already Exists', 'RUNNING']);

  socket.destroy();
  await eventually(async () => (await state('a')) === 'ABORTED');
  assert.equal((await streamLoad('2\tb', { label: 'a' })).Status, 'Success');
  assert.equal((await streamLoad('3\tc', { label: 'a' })).ExistingJobStatus, 'FINISHED');
  assert.deepEqual(await rows(), [['2', 'b']]);
});

test('only Content-Length counts against the JSON size limit', async (t) => {
  const { streamLoad } = await setUp(t, undefined, { config: { streaming_load_max_batch_size_mb: 1 } });
  const body = '{"k":1}'.padEnd(2 ** 20 + 1);
  assert.match((await streamLoad(body, { format: 'json' })).Message, /exceed the max size \[1048576\] {2}of json/);
  assert.equal((await streamLoad(body, { format: 'json', ignore_json_size: true })).Status, 'Success');
  assert.equal((await streamLoad(body, { format: 'json', 'transfer-encoding': 'chunked' })).Status, 'Success');
});

test('a chunked body past the size limit gets 413', async (t) => {
  const { streamLoad } = await setUp(t, undefined, { config: { streaming_load_max_mb: 0.001 } });
  assert.equal((await streamLoad('x'.repeat(2000), { 'transfer-encoding': 'chunked' })).http, 413);
});

test('filtered rows are judged against the selected ones, and 50 of them are logged', async (t) => {
  const { streamLoad, rows } = await setUp(t);
  const body = '1\ta\n2\tb\n\\N\tc\n';
  const failed = await streamLoad(body, { max_filter_ratio: 0.4, where: "v != 'b'" });
  assert.deepEqual(
    [failed.Message, failed.NumberTotalRows, failed.NumberLoadedRows, failed.NumberUnselectedRows],
    ['too many filtered rows', 3, 1, 1],
  );
  assert.deepEqual(await rows(), []);

  const passed = await streamLoad(body, { max_filter_ratio: 0.4 });
  assert.equal(passed.Status, 'Success');
  assert.equal(await errorLogOf(passed), "Error: NULL value in non-nullable column 'k'. Row: [NULL, 'c', 0]\n");
  assert.equal((await errorLogOf(await streamLoad('1\n'.repeat(60)))).match(/^Error/gm).length, 50);
  assert.match(await errorLogOf({ ErrorURL: `${passed.ErrorURL}0` }), /No such file/);
});

test('a load of no rows fails', async (t) => {
  const { streamLoad } = await setUp(t);
  assert.match((await streamLoad('')).Message, /No partitions have data/);
  assert.match((await streamLoad('1\ta', { where: 'k > 1' })).Message, /No partitions have data/);
});

for (const [format, compression, compress] of [
  ['gzip', 'gzip', gzipSync],
  ['deflate', 'deflate', deflateSync],
  ['lz4', 'lz4_frame', compressFrameSync],
]) {
  test(`${compression}: CSV is inflated by format, and JSON only to the end of its first frame`, async (t) => {
    const { streamLoad, rows } = await setUp(t);
    const csv = compress(
      Buffer.from(Array.from({ length: 20_000 }, (_, k) => `${k}\taaaaaaaaaaaaaaaaaaaa\n`).join('')),
    );
    assert.equal((await streamLoad(csv, { compression })).Status, 'Fail');
    assert.equal((await streamLoad(csv, { format, compression })).NumberLoadedRows, 20_000);
    const frames = Buffer.concat(['{"k":-1}', '{"k":-2}'].map((text) => compress(Buffer.from(text))));
    assert.equal((await streamLoad(frames, { format: 'json', compression })).Status, 'Success');
    assert.deepEqual(await rows('SELECT min(k), sum(length(v)) FROM t'), [['-1', '400000']]);
    assert.match((await streamLoad('plain text', { format })).Message, /Failed to decompress/);
  });
}

test('merge commit shares a transaction, removes no duplicates, and fails all for one', async (t) => {
  const { streamLoad, rows } = await setUp(t, '(k INT, v VARCHAR(9)) DUPLICATE KEY (k)');
  const [first, second] = await Promise.all([0, 1].map(() => streamLoad('1\ta\n', { ...MERGE, label: 'mine' })));
  assert.deepEqual([first.Status, first.RequestId, first.NumberLoadedRows], ['Success', 'mine', undefined]);
  assert.equal(first.Label, second.Label);
  const replies = await Promise.all(['2\tb\n', 'short\n'].map((body) => streamLoad(body, MERGE)));
  for (const { Message } of replies)
    assert.match(Message, /Load is aborted, reason: too many filtered rows.*Tracking URL/);
  assert.deepEqual(await rows('SELECT k, count(*) FROM t GROUP BY k'), [['1', '2']]);
  assert.match((await streamLoad('', { ...MERGE, merge_commit_parallel: 0 })).msg, /parallel must be set positive/);
});

test('asynchronous merge commit says Success for a load that then aborts', async (t) => {
  const { streamLoad, state } = await setUp(t);
  const reply = await streamLoad('short\n', { ...MERGE, merge_commit_async: true });
  assert.equal(reply.Status, 'Success');
  await eventually(async () => (await state(reply.Label)) === 'ABORTED');
});

test('a follower sends a plain load to the BE, and all else to the leader', async (t) => {
  const { emulator } = await setUp(t, undefined, { frontends: 2, announcedBackend: 'be.invalid:8040' });
  const [leader, follower] = emulator.loadUrl.split(';');
  const target = async (method, path, headers) =>
    new URL((await hop(method, follower + path, { ...AUTH, ...headers })).headers.location).origin;
  assert.equal(await target('PUT', PATH, EXPECT), 'http://be.invalid:8040');
  assert.equal(await target('PUT', PATH, { ...EXPECT, ...MERGE }), leader);
  assert.equal(await target('POST', '/api/transaction/begin'), leader);
  assert.equal(await target('GET', '/api/db/get_load_state?label=a'), leader);
});

test('with tls, both hops are https', async (t) => {
  const tls = await loopbackCertificate();
  const { emulator, streamLoad } = await setUp(t, undefined, { tls });
  assert.equal((await clientFor(emulator, 0, { ca: tls.cert }).streamLoad('1\ta')).Status, 'Success');
  await assert.rejects(streamLoad('1\ta'), /self-signed/);
});
