import assert from 'node:assert/strict';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { test } from 'node:test';
import { generate } from 'selfsigned';
import { useMariadb } from './support/fixture.mjs';
import { freePort } from './support/mariadb.mjs';

const setUp = useMariadb(['--innodb-flush-log-at-trx-commit=1', '--sync-binlog=1']);
const TABLE = 'CREATE TABLE t (id INT PRIMARY KEY, v INT); INSERT t VALUES (1, 1)';

test('each wrong setting is named with the statement that corrects it, and that statement works', async (t) => {
  const f = await setUp(t);
  await f.sql(
    'SET GLOBAL binlog_format = MIXED, GLOBAL binlog_row_image = MINIMAL, GLOBAL binlog_row_metadata = MINIMAL',
  );
  const { message } = await f.start().catch((error) => error);
  assert.match(message, /binlog_format=MIXED, binlog_row_image=MINIMAL, binlog_row_metadata=MINIMAL/);
  await f.sql(/Run: (.*;)/.exec(message)[1]);
  await f.start();
});

test('each missing privilege is named with the GRANT that gives it', async (t) => {
  const f = await setUp(t);
  await f.sql(`${TABLE}; CREATE USER few@'127.0.0.1'; GRANT INSERT ON app.* TO few@'127.0.0.1'`);
  const changes = { source: { username: 'few' } };
  const grantOnly = async (pattern, grant) => {
    const error = await f
      .start(changes)
      .then((pipeline) => pipeline.done)
      .catch((failure) => failure);
    assert.equal(error.code, 'ACCESS_DENIED', error.message);
    assert.match(error.message, pattern);
    await f.sql(grant ?? /Run: (.*;)/.exec(error.message)[1]);
  };
  await grantOnly(
    /GRANT REPLICATION SLAVE, REPLICATION CLIENT ON/,
    "GRANT REPLICATION CLIENT ON *.* TO few@'127.0.0.1'",
  );
  await grantOnly(/may not read the binlog. Run: GRANT REPLICATION SLAVE ON \*\.\* TO 'few'@'127.0.0.1';/);
  await grantOnly(/GRANT SELECT ON `app`\.\*/);
  await f.start(changes);
  await f.equal('t');
});

test('the command explains a wrong password, a wrong port and an unsupported section, each with its exit code', async (t) => {
  const f = await setUp(t);
  const port = await freePort();
  for (const [changes, code, pattern] of [
    [{ source: { password: 'hunter2' } }, 3, /refused the login of user "root".*"password" in "source"/],
    [{ source: { port } }, 3, new RegExp(`no connection to MySQL at 127.0.0.1:${port}.*"port"`)],
    [{ sink: { password: 'hunter2' } }, 3, /StarRocks at .* refused the login/],
    [{ source: { 'server-id': 1 } }, 2, /"server-id" is 1, which is the id of MySQL/],
    [
      'source:\n  type: mysql\nsink:\n  type: starrocks\ntransform:\n  - filter: id > 1\n',
      2,
      /"transform" is not supported/,
    ],
  ]) {
    const run = f.command(changes);
    assert.equal(await run.exit, code, run.output);
    assert.match(run.output, pattern);
    assert.doesNotMatch(run.output, /hunter2|\n\s+at /);
  }
});

for (const by of ['gtid', 'file']) {
  test(`a purged binlog is a clear error (by ${by})`, async (t) => {
    const f = await setUp(t);
    const changes = { source: { 'scan.resume-by': by } };
    await f.sql(TABLE);
    await (await f.start(changes)).stop();
    await f.sql('INSERT t VALUES (2, 2); FLUSH BINARY LOGS');
    const [{ File }] = await f.sql('SHOW MASTER STATUS');
    await f.until(async () => (await f.sql(`PURGE BINARY LOGS TO '${File}'; SHOW BINARY LOGS`))[1].length === 1);
    await assert.rejects(f.start(changes), {
      code: 'SOURCE_FAILED',
      message: /binlog from binlog.\d+:\d+ on has been purged/,
    });
  });
}

test('a session with a partial row image stops the pipeline before any value is lost', async (t) => {
  const f = await setUp(t);
  await f.sql('CREATE TABLE t (id INT PRIMARY KEY, v INT, w INT); INSERT t VALUES (1, 1, 1)');
  await f.start();
  await f.equal('t');
  await f.sql('SET binlog_row_image = MINIMAL; UPDATE t SET v = 2');
  await assert.rejects(f.pipeline.done, /binlog_row_image other than FULL/);
  assert.deepEqual(await f.rows('app.t'), [['1', '1', '1']]);
});

test('a schema change that was kept out of the binlog stops the pipeline', async (t) => {
  const f = await setUp(t);
  await f.sql(TABLE);
  await f.start();
  await f.equal('t');
  await f.sql('SET sql_log_bin = 0; ALTER TABLE t ADD w INT AFTER id; SET sql_log_bin = 1; INSERT t VALUES (2, 2, 2)');
  await assert.rejects(f.pipeline.done, /rows of "app.t" whose columns are not the known ones/);
});

test('a second reader with the same server-id ends the first with a clear error', async (t) => {
  const f = await setUp(t);
  const first = await f.start({ source: { 'server-id': '5400-5404' } });
  await f.start({ source: { 'server-id': 5400 }, pipeline: { 'checkpoint.dir': `${f.folder}/second` } });
  await assert.rejects(first.done, /Another reader of this binlog uses the server id 5400/);
});

test('a killed connection, a restart and a crash of the server are all resumed, and health shows the outage', async (t) => {
  const f = await setUp(t);
  await f.sql(TABLE);
  const { statusUrl } = await f.start({ pipeline: { 'metrics.port': 0 } });
  const health = async () => (await fetch(`${statusUrl}/health`)).status;
  const [{ ID }] = await f.sql(
    "SELECT ID FROM information_schema.PROCESSLIST WHERE COMMAND = 'Binlog Dump' ORDER BY ID DESC",
  );
  await f.sql(`KILL ${ID}; INSERT t VALUES (2, 2)`);
  await f.equal('t');
  for (const [id, signal] of [
    [3, 'SIGTERM'],
    [4, 'SIGKILL'],
  ]) {
    await f.server.halt(signal);
    await f.until(async () => (await health()) === 503);
    await f.server.start();
    f.sql = await f.connect();
    await f.sql(`INSERT t VALUES (${id}, ${id})`);
    await f.equal('t');
    assert.equal(await health(), 200);
  }
  const metrics = await (await fetch(`${statusUrl}/metrics`)).text();
  assert.match(metrics, /^starrocks_ingest_mysql_reconnects_total [1-9]/m);
  assert.match(metrics, /^starrocks_ingest_mysql_lag_seconds \d/m);
});

test('a connection that goes silent is replaced', async (t) => {
  const f = await setUp(t);
  const sockets = [];
  const proxy = createServer((client) => {
    const upstream = connect(f.server.port, '127.0.0.1');
    for (const socket of [client, upstream]) sockets.push(socket.on('error', () => {}));
    client.pipe(upstream).pipe(client);
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  f.cleanups.push(() => proxy.close() && sockets.map((socket) => socket.destroy()));
  await f.sql(TABLE);
  await f.start({ source: { port: proxy.address().port, 'connect.timeout': '1s' } });
  await f.equal('t');
  for (const socket of sockets) socket.unpipe();
  await f.sql('INSERT t VALUES (2, 2)');
  await f.equal('t');
  assert.match(f.log.join('\n'), /no heartbeat/);
});

test('a checkpoint by GTID goes on at another server, and one by file does not', async (t) => {
  const f = await setUp(t);
  await f.sql(TABLE);
  await f.start();
  await f.equal('t');
  await f.pipeline.stop();
  // The same history in other files, as a promoted replica has it.
  const [{ state }] = await f.sql('SELECT @@gtid_binlog_state AS state');
  await f.sql(
    `RESET MASTER; SET GLOBAL gtid_binlog_state = '${state}'; SET GLOBAL server_id = 2, SESSION server_id = 2`,
  );
  await f.sql('INSERT t VALUES (2, 2)');
  await assert.rejects(f.start({ source: { 'scan.resume-by': 'file' } }), /the server has been replaced/);
  await f.start();
  await f.equal('t');
});

test('both connections use TLS when asked, and the certificate is verified', async (t) => {
  const f = await setUp(t);
  const extensions = [
    {
      name: 'subjectAltName',
      altNames: [
        { type: 2, value: 'localhost' },
        { type: 7, ip: '127.0.0.1' },
      ],
    },
  ];
  const pems = await generate([{ name: 'commonName', value: 'localhost' }], {
    keySize: 2048,
    algorithm: 'sha256',
    extensions,
  });
  const [cert, key] = [`${f.folder}/cert.pem`, `${f.folder}/key.pem`];
  writeFileSync(cert, pems.cert);
  writeFileSync(key, pems.private);
  await f.server.halt();
  await f.server.start([`--ssl-cert=${cert}`, `--ssl-key=${key}`]);
  f.sql = await f.connect();
  await f.sql(`${TABLE}; CREATE USER tls@'127.0.0.1' REQUIRE SSL; GRANT ALL ON *.* TO tls@'127.0.0.1'`);
  await assert.rejects(f.start({ source: { username: 'tls' } }), { code: 'ACCESS_DENIED' });
  await assert.rejects(f.start({ source: { username: 'tls', 'jdbc.properties.useSSL': true } }), /certificate/);
  await f.start({ source: { username: 'tls', 'ssl.ca': cert } });
  await f.equal('t');
  await f.sql('INSERT t SELECT seq, seq FROM seq_2_to_20000');
  await f.equal('t');
});

test('a server with its binlog off, or a database left out of it, is refused', async (t) => {
  const f = await setUp(t);
  await f.sql(TABLE);
  for (const [flag, pattern] of [
    ['--skip-log-bin', /has log_bin off/],
    ['--binlog-ignore-db=app', /leaves the database "app" out/],
  ]) {
    await f.server.halt();
    await f.server.start([flag]);
    await assert.rejects(f.start(), pattern);
  }
});
