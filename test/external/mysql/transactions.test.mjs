import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { MysqlServer } from '../../../dist/src/sources/mysql/server.js';
import { eventually, useMariadb } from './support/fixture.mjs';

const setUp = useMariadb();
const sum = async (f, table, value) => (await f.rows(table, `sum(${value})`))[0][0];

test('StarRocks only ever shows whole source transactions, however large', async (t) => {
  const f = await setUp(t);
  await f.sql(
    "CREATE TABLE t (id INT PRIMARY KEY, v INT, pad TEXT); INSERT t SELECT seq, 0, REPEAT('x', 1000) FROM seq_1_to_6000",
  );
  await f.start({ pipeline: { 'checkpoint.interval': '1ms' } });
  await f.settle();
  const seen = [];
  f.emulator.inject({ on: 'commit', times: Infinity, after: async () => seen.push(await sum(f, 'app.t', 'v')) });
  for (const rows of [3, 3000, 10, 3000]) {
    await f.sql(
      `BEGIN; UPDATE t SET v = v + 1 WHERE id <= ${rows}; UPDATE t SET v = v - 1 WHERE id > ${6000 - rows}; COMMIT`,
    );
  }
  await f.equal('t');
  assert.deepEqual(new Set(seen), new Set(['0']));
});

test('a transaction of 400 MB passes through a heap of 96 MB', async (t) => {
  const f = await setUp(t, { discard: true });
  await f.sql(
    'CREATE TABLE t (id INT PRIMARY KEY, pad TEXT) ENGINE = MyISAM; CREATE TABLE big (id INT PRIMARY KEY, pad TEXT)',
  );
  const run = f.command({ sink: { 'sink.max-buffer-bytes': 32 << 20 } }, { nodeFlags: ['--max-old-space-size=96'] });
  await eventually(() => /streaming/.test(run.output));
  await f.sql("INSERT big SELECT seq, REPEAT('x', 4000) FROM seq_1_to_100000");
  const committed = () =>
    f.emulator.transactions().reduce((bytes, load) => bytes + (load.state === 'VISIBLE' ? load.bytes : 0), 0);
  await eventually(() => committed() >= 4e8 || run.child.exitCode !== null || run.child.signalCode !== null, {
    timeoutMs: 60_000,
  });
  assert.ok(committed() >= 4e8, run.output);
});

test('a StarRocks that hangs stops the reader, turns health bad, and loses nothing', async (t) => {
  const f = await setUp(t);
  await f.sql('CREATE TABLE t (id INT PRIMARY KEY, pad TEXT)');
  await f.start({ sink: { 'sink.max-buffer-bytes': 16 << 20 }, pipeline: { 'health.stall-timeout': '500ms' } });
  await f.settle();
  let release;
  const held = new Promise((resolve) => {
    release = resolve;
  });
  f.cleanups.push(release);
  f.emulator.inject({ on: ['begin', 'load'], times: Infinity, before: () => held });
  for (let at = 0; at < 20; at++) await f.sql(`REPLACE t SELECT seq, REPEAT('${at % 10}', 4000) FROM seq_1_to_1000`);
  await f.until(() => /Nothing has been committed/.test(f.pipeline.status().problem));
  const read = f.metric('mysql_binlog_rows_total');
  await sleep(1000);
  assert.equal(f.metric('mysql_binlog_rows_total'), read);
  assert.ok(read < 15_000, `${read} rows were read`);
  assert.ok(f.metric('mysql_lag_seconds') >= 1);
  const [dump] = await f.sql(
    "SELECT STATE FROM information_schema.PROCESSLIST WHERE COMMAND = 'Binlog Dump' ORDER BY ID DESC",
  );
  assert.match(dump.STATE, /Writing to net/);
  release();
  await f.settle();
  await f.equal('t');
  await f.until(() => f.pipeline.status().problem === undefined && f.metric('mysql_lag_seconds') === 0);
});

test('an outage of StarRocks that outlasts the retries is resumed too', async (t) => {
  const f = await setUp(t);
  await f.sql('CREATE TABLE t (id INT PRIMARY KEY); INSERT t VALUES (1)');
  await f.start({ sink: { 'sink.retry.interval-ms': 10 } });
  await f.equal('t');
  await f.emulator.stopFrontend(0);
  await f.sql('INSERT t VALUES (2)');
  await f.until(() => f.metric('mysql_reconnects_total') > 1);
  await f.emulator.startFrontend(0);
  await f.equal('t');
});

test('an outage that does not end uses up connect.max-retries', async (t) => {
  const f = await setUp(t);
  await f.sql('CREATE TABLE t (id INT PRIMARY KEY); INSERT t VALUES (1)');
  f.emulator.inject({ on: 'load', drop: 'before', times: Infinity });
  await f.start({ source: { 'connect.max-retries': 2 }, sink: { 'sink.retry.interval-ms': 10 } });
  await assert.rejects(f.pipeline.done, { code: /UNREACHABLE|LOAD_FAILED/ });
  assert.equal(f.metric('mysql_reconnects_total'), 2);
});

test('rows that are logged and then rolled back never stay in the target', async (t) => {
  const f = await setUp(t);
  await f.sql('CREATE TABLE t (id INT PRIMARY KEY, pad TEXT); CREATE TABLE plain (id INT PRIMARY KEY) ENGINE = MyISAM');
  await f.start();
  await f.settle();
  for (const [id, rows] of [
    [1, 1],
    [2, 2000],
  ]) {
    await f.sql(`BEGIN; INSERT t VALUES (-${id}, ''); SAVEPOINT s; INSERT t SELECT seq, REPEAT('x', 4000) FROM seq_1_to_${rows};
      INSERT plain VALUES (${id}); ROLLBACK TO s; INSERT t VALUES (-1${id}, ''); COMMIT`);
    await f.settle();
    for (const table of ['t', 'plain']) await f.equal(table);
  }
});

test('a prepared XA transaction waits for its outcome, also across a restart', async (t) => {
  const f = await setUp(t);
  await f.sql('CREATE TABLE t (id INT PRIMARY KEY, b BLOB)');
  await f.start();
  await f.settle();
  const sessions = [await f.connect(), await f.connect()];
  for (const [id, sql] of sessions.entries()) {
    await sql(
      `XA START 'x${id}', 'b'; INSERT t VALUES (${id}, x'ff00'); XA END 'x${id}', 'b'; XA PREPARE 'x${id}', 'b'`,
    );
  }
  await f.sql("XA START 'one'; INSERT t VALUES (9, ''); XA END 'one'; XA COMMIT 'one' ONE PHASE");
  await f.equal('t');
  await f.pipeline.stop();
  await sessions[0]("XA ROLLBACK 'x0', 'b'");
  await sessions[1]("XA COMMIT 'x1', 'b'");
  await f.start();
  await f.equal('t');
  assert.deepEqual(await f.rows('app.t', 'id'), [['1'], ['9']]);
});

test('a snapshot shows its progress, holds no lock between chunks, and resumes where it stopped', async (t) => {
  const f = await setUp(t);
  await f.sql('CREATE TABLE t (id INT PRIMARY KEY, v INT); INSERT t SELECT seq, seq FROM seq_1_to_20000');
  const changes = { source: { 'scan.incremental.snapshot.chunk.size': 10 } };
  await f.start(changes);
  await f.until(() => f.metric('mysql_snapshot_rows_total') > 500);
  assert.match(f.pipeline.status().summary, /0 of 1 tables copied; app.t: [\d,]+ of about [\d,]+ rows/);
  await f
    .sql('ALTER TABLE t NOWAIT ADD c INT DEFAULT 3')
    .catch(() => f.sql('ALTER TABLE t WAIT 1 ADD c INT DEFAULT 3'));
  await f.pipeline.stop();
  const copied = (await f.rows('app.t')).length;
  assert.ok(copied > 500 && copied < 20_000, `${copied} rows`);
  await f.start();
  await f.equal('t');
  assert.equal(f.metric('mysql_snapshot_rows_total'), 20_000 - copied);
});

test('what happens between the read of a chunk and its write is not undone by the chunk', async (t) => {
  const f = await setUp(t);
  await f.sql('CREATE TABLE t (id INT PRIMARY KEY, a INT, b INT); INSERT t SELECT seq, 1, 2 FROM seq_1_to_20');
  const races = [
    'UPDATE t SET a = 5 WHERE id = 1; DELETE FROM t WHERE id = 2; UPDATE t SET id = 0 WHERE id = 3',
    'ALTER TABLE t RENAME COLUMN a TO b, RENAME COLUMN b TO a',
    'CREATE TABLE u LIKE t; INSERT u SELECT seq, 7, 8 FROM seq_30_to_39; DROP TABLE t; RENAME TABLE u TO t',
    'TRUNCATE t; INSERT t VALUES (50, 0, 0)',
  ];
  const { readRows } = MysqlServer.prototype;
  let race;
  t.mock.method(MysqlServer.prototype, 'readRows', async function (...args) {
    await readRows.apply(this, args);
    if (race) await f.sql(race);
    race = undefined;
  });
  for (const [at, statement] of races.entries()) {
    race = statement;
    await f.emulator.query('DROP DATABASE IF EXISTS app');
    await f.start({ pipeline: { 'checkpoint.dir': `${f.folder}/${at}` } });
    await f.until(() => race === undefined);
    await f.settle();
    await f.equal('t');
    await f.pipeline.stop();
  }
});

test('the fence for MySQL without GTIDs waits for open writers and keeps no lock', async (t) => {
  const f = await setUp(t);
  await f.sql('CREATE TABLE t (id INT PRIMARY KEY); INSERT t VALUES (1)');
  t.mock.method(MysqlServer.prototype, 'fence', MysqlServer.prototype.fenceWithoutStatus);
  await f.sql('BEGIN; INSERT t VALUES (2)');
  await f.start();
  await sleep(1500);
  assert.equal(f.metric('mysql_snapshot_rows_total'), 0);
  await f.sql('COMMIT');
  await f.equal('t');
  await f.sql('INSERT t VALUES (3)');
  await f.equal('t');
});
