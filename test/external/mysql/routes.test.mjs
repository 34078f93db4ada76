import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { eventually, useMariadb } from './support/fixture.mjs';

const setUp = useMariadb();
const SHARDS = [{ 'source-table': 'app.order_\\d+', 'sink-table': 'ods.orders' }];

test("Flink CDC's quick start runs with only its addresses changed, and SIGTERM ends it cleanly", async (t) => {
  const f = await setUp(t);
  await f.sql(`CREATE USER sync@'127.0.0.1' IDENTIFIED BY '007'; CREATE DATABASE app_db;
    GRANT REPLICATION SLAVE, REPLICATION CLIENT ON *.* TO sync@'127.0.0.1'; GRANT SELECT ON app_db.* TO sync@'127.0.0.1';
    CREATE TABLE app_db.orders (id INT NOT NULL, price DECIMAL(10,2) NOT NULL, PRIMARY KEY (id));
    INSERT app_db.orders VALUES (1, 4.00), (2, 100.00)`);
  const file = readFileSync(new URL('../../../examples/pipelines/mysql.yaml', import.meta.url), 'utf8')
    .replace('localhost', '127.0.0.1')
    .replace('3306', f.server.port)
    .replace('mysql://127.0.0.1:9030', f.emulator.queryUrl)
    .replace('127.0.0.1:8030', f.emulator.loadUrl);
  const run = f.command(file, { env: { MYSQL_USER: 'sync', MYSQL_PASSWORD: '007' } });
  await eventually(async () => assert.equal((await f.rows('app_db.orders')).length, 2, run.output));
  await f.sql(`INSERT app_db.orders VALUES (3, 100.00); ALTER TABLE app_db.orders ADD amount varchar(100) NULL;
    UPDATE app_db.orders SET price = 100.00, amount = 100.00 WHERE id = 1; DELETE FROM app_db.orders WHERE id = 2`);
  const expected = [
    ['1', '100.00', '100.00'],
    ['3', '100.00', null],
  ];
  await eventually(async () => assert.deepEqual(await f.rows('app_db.orders'), expected));
  run.child.kill('SIGTERM');
  assert.equal(await run.exit, 0);
  assert.match(run.output, /Stopped\. 1 table/);
  assert.match(
    (await f.emulator.query('SHOW CREATE TABLE app_db.orders'))[0]['Create Table'],
    /"replication_num" = "1"/,
  );
});

test('patterns choose tables, routes rename them, and one table can feed two', async (t) => {
  const f = await setUp(t);
  for (const name of ['a', 'b', 'skip_me'])
    await f.sql(`CREATE TABLE ${name} (id INT PRIMARY KEY); INSERT ${name} VALUES (1)`);
  const route = [
    { 'source-table': 'app.\\.*', 'sink-table': 'ods.ods_<>', 'replace-symbol': '<>' },
    { 'source-table': 'app.(b)', 'sink-table': 'ods.$1_too' },
  ];
  await f.start({ source: { 'tables.exclude': 'app.skip_\\.*' }, route });
  await f.sql('UPDATE b SET id = 2');
  await f.equal('a', { target: 'ods.ods_a' });
  for (const target of ['ods.ods_b', 'ods.b_too']) await f.equal('b', { target });
  assert.deepEqual((await f.tables('ods')).sort(), ['b_too', 'ods_a', 'ods_b']);
});

test('shards merge into one table, also while they are altered one by one, added, truncated and dropped', async (t) => {
  const f = await setUp(t);
  await f.sql(`CREATE TABLE order_1 (id INT PRIMARY KEY, v INT, old INT); CREATE TABLE order_2 (v BIGINT, id INT PRIMARY KEY, old INT);
    INSERT order_1 VALUES (1, 1, 1); INSERT order_2 VALUES (9007199254740993, 2, 2)`);
  await f.start({ route: SHARDS });
  let shards = ['order_1', 'order_2'];
  for (const [change, now = shards] of [
    ['ALTER TABLE order_1 ADD c INT DEFAULT 5; INSERT order_2 VALUES (3, 3, 3)'],
    ['ALTER TABLE order_2 ADD c INT DEFAULT 6'],
    ['ALTER TABLE order_1 DROP old; ALTER TABLE order_2 DROP old'],
    ['CREATE TABLE order_3 LIKE order_1; INSERT order_3 VALUES (4, 4, 4)', [...shards, 'order_3']],
    ['TRUNCATE order_1; DROP TABLE order_2', ['order_1', 'order_3']],
  ]) {
    shards = now;
    await f.sql(change);
    await f.equal(shards, { target: 'ods.orders' });
  }
});

test("a shard's default does not reach the rows of a shard that lacks the column", async (t) => {
  const f = await setUp(t);
  await f.sql(`CREATE TABLE order_1 (id INT PRIMARY KEY, c INT DEFAULT 3, at DATETIME DEFAULT NOW());
    CREATE TABLE order_2 (id INT PRIMARY KEY); INSERT order_1 (id) VALUES (1); INSERT order_2 VALUES (2)`);
  await f.start({ route: SHARDS });
  await f.equal(['order_1', 'order_2'], { target: 'ods.orders' });
  await f.sql('ALTER TABLE order_2 ADD c INT DEFAULT 3');
  await f.equal(['order_1', 'order_2'], { target: 'ods.orders' });
});

test('source-column keeps apart the rows of shards that share keys', async (t) => {
  const f = await setUp(t);
  for (const n of [1, 2])
    await f.sql(`CREATE TABLE order_${n} (id INT PRIMARY KEY); INSERT order_${n} VALUES (1), (2)`);
  await f.start({ route: [{ ...SHARDS[0], 'source-column': 'shard' }] });
  await f.sql('DELETE FROM order_1 WHERE id = 1; RENAME TABLE order_2 TO order_3');
  const rows = async () => (await f.rows('ods.orders')).map(String).sort();
  await f.until(async () => assert.deepEqual(await rows(), ['1,app.order_3', '2,app.order_1', '2,app.order_3']));
});

test('shards with different keys are refused', async (t) => {
  const f = await setUp(t);
  await f.sql('CREATE TABLE order_1 (id INT PRIMARY KEY, n INT); CREATE TABLE order_2 (id INT, n INT PRIMARY KEY)');
  await assert.rejects(
    f.start({ route: SHARDS }),
    /"app.order_2" needs \(n\)\. Tables that are merged need the same key/,
  );
});

test('an update of the key removes the old row, also in a target whose key has a further column', async (t) => {
  const f = await setUp(t);
  await f.emulator.query('CREATE DATABASE app; CREATE TABLE app.t (id INT, day DATE, v INT) PRIMARY KEY (id, day)');
  await f.sql(
    "CREATE TABLE t (id INT PRIMARY KEY, day DATE, v INT); INSERT t SELECT seq, '2024-01-01', seq FROM seq_1_to_5",
  );
  await f.start();
  await f.equal('t');
  await f.sql("UPDATE t SET id = id + 1 ORDER BY id DESC; UPDATE t SET day = '2024-01-02' WHERE id = 3");
  await f.equal('t');
});

test('a table with no primary key uses a unique index, or is refused by name, or waits for a key', async (t) => {
  const f = await setUp(t);
  await f.sql(`CREATE TABLE u (v INT UNIQUE, k INT NOT NULL UNIQUE); INSERT u VALUES (1, 1), (NULL, 2);
    CREATE TABLE bag (v INT NOT NULL); INSERT bag VALUES (1)`);
  await assert.rejects(f.start(), /no primary key.* in "app.bag".*on-keyless-table: skip/);
  assert.deepEqual(f.emulator.transactions(), []);
  await f.start({ source: { 'on-keyless-table': 'skip' } });
  await f.sql('UPDATE u SET k = k + 10; INSERT bag VALUES (2)');
  await f.equal('u');
  assert.equal(f.metric('mysql_keyless_tables'), 1);
  await f.sql('ALTER TABLE bag ADD PRIMARY KEY (v)');
  await f.equal('bag');
  await f.pipeline.stop();
  await f.start();
  await f.sql('CREATE TABLE late (v INT); INSERT late VALUES (1)');
  await assert.rejects(f.pipeline.done, /no primary key.* in "app.late"/);
});

test('a restart follows a changed list of tables, and copies a target that was dropped', async (t) => {
  const f = await setUp(t);
  for (const name of ['a', 'b']) await f.sql(`CREATE TABLE ${name} (id INT PRIMARY KEY); INSERT ${name} VALUES (1)`);
  await f.start({ source: { tables: 'app.a' } });
  await f.equal('a');
  await f.pipeline.stop();
  await f.emulator.query('DROP TABLE app.a');
  await f.start();
  for (const name of ['a', 'b']) await f.equal(name);
});

test('the startup modes', async (t) => {
  const f = await setUp(t);
  await f.sql('CREATE TABLE t (id INT PRIMARY KEY); INSERT t VALUES (1)');
  const [{ File, Position }] = await f.sql('SHOW MASTER STATUS');
  const [{ gtids }] = await f.sql('SELECT @@gtid_binlog_pos AS gtids');
  await f.sql('INSERT t VALUES (2)');
  const start = (table, mode, offset) =>
    f.start({
      source: { 'scan.startup': { mode, 'specific-offset': offset } },
      route: [{ 'source-table': 'app.t', 'sink-table': `ods.${table}` }],
      pipeline: { 'checkpoint.dir': `${f.folder}/${table}` },
    });
  await (await start('once', 'snapshot')).done;
  await start('latest', 'latest-offset');
  await start('file', 'specific-offset', { file: File, pos: Position });
  await start('gtid', 'specific-offset', { 'gtid-set': gtids });
  await f.sql('INSERT t VALUES (3)');
  for (const [table, ids] of Object.entries({ latest: '3', file: '2,3', gtid: '2,3', once: '1,2' })) {
    await f.until(async () => assert.equal(String(await f.rows(`ods.${table}`)), ids));
  }
});
