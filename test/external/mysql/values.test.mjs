import assert from 'node:assert/strict';
import { test } from 'node:test';
import { MysqlServer } from '../../../dist/src/sources/mysql/server.js';
import { ChunkReader } from '../../../dist/src/sources/mysql/snapshot/chunk-reader.js';
import { ALL_TYPES, createAllTypes, insertAllValues, LAX_MODE } from './support/all-types.mjs';
import { eventually, useMariadb } from './support/fixture.mjs';

const setUp = useMariadb(['--default-time-zone=+08:00']);

/** One table is there before the start, and one is made later. Both get rows through the binlog. */
async function checkEveryValue(f, types, afterStart = 'DO 0') {
  await f.sql(`${LAX_MODE}; ${createAllTypes('copied', types)}; ${insertAllValues('copied', 0, types)}`);
  await f.start();
  await f.equal('copied');
  await f.sql(`${afterStart}; ${createAllTypes('logged', types)}`);
  await f.sql(`${insertAllValues('logged', 0, types)}; ${insertAllValues('copied', 100, types)}`);
  await f.equal('logged');
  await f.equal('copied');
}

test('every type has its documented mapping, and every value arrives from the snapshot and the binlog', async (t) => {
  const f = await setUp(t);
  await checkEveryValue(f, ALL_TYPES);
  for (const table of ['app.copied', 'app.logged']) {
    const columns = await f.columns(table);
    for (const { name, mapped } of ALL_TYPES) assert.ok(columns[name].startsWith(mapped), `${name}: ${columns[name]}`);
  }
  assert.ok(f.metric('mysql_zero_dates_total') > 0);
  assert.match(f.log.join('\n'), /"app.copied" has zero or impossible dates/);
});

test("with no spatial column, the binlog's own character sets are used", async (t) => {
  await checkEveryValue(
    await setUp(t),
    ALL_TYPES.filter((type) => type.name !== 'geo'),
  );
});

test('rows with no metadata, as MySQL 5.7 logs them, are decoded by the tracked definition', async (t) => {
  const f = await setUp(t);
  f.cleanups.push(() => f.sql('SET GLOBAL binlog_row_metadata = FULL'));
  await checkEveryValue(f, ALL_TYPES, 'SET GLOBAL binlog_row_metadata = NO_LOG');
});

test("MariaDB's compressed events and old temporal format are read", async (t) => {
  const f = await setUp(t);
  f.cleanups.push(() => f.sql('SET GLOBAL log_bin_compress = OFF, GLOBAL mysql56_temporal_format = ON'));
  const old = 'SET GLOBAL log_bin_compress = ON, GLOBAL mysql56_temporal_format = OFF';
  await checkEveryValue(
    f,
    ALL_TYPES.filter((type) => /TIME/.test(type.definition)),
    old,
  );
});

test('with three zones in play, DATETIME is unchanged and TIMESTAMP is converted once', async (t) => {
  const f = await setUp(t);
  const insert = (id) => `INSERT t VALUES (${id}, '2024-07-01 12:00:00.5', '2024-07-01 12:00:00.5')`;
  await f.sql(
    `SET time_zone = '+08:00'; CREATE TABLE t (id INT PRIMARY KEY, d DATETIME(1), s TIMESTAMP(1)); ${insert(1)}`,
  );
  const zones = { source: { 'server-time-zone': 'Asia/Shanghai' }, pipeline: { 'local-time-zone': 'Europe/Berlin' } };
  f.command(zones, { env: { TZ: 'America/Los_Angeles' } });
  const expected = ['2024-07-01 12:00:00.500000', '2024-07-01 06:00:00.500000'];
  await eventually(async () => assert.deepEqual(await f.rows('app.t', 'd, s'), [expected]));
  await f.sql(insert(2));
  await eventually(async () => assert.deepEqual(await f.rows('app.t', 'd, s'), [expected, expected]));
});

test('without local-time-zone, a TIMESTAMP is shown in server-time-zone', async (t) => {
  const f = await setUp(t);
  await f.sql(
    "SET time_zone = '+08:00'; CREATE TABLE t (id INT PRIMARY KEY, s TIMESTAMP); INSERT t VALUES (1, '2024-07-01 12:00')",
  );
  await f.start({ source: { 'server-time-zone': 'Asia/Shanghai' } });
  await f.equal('t');
});

test('every type that MySQL takes as a key is copied in chunks, updated and deleted', async (t) => {
  const f = await setUp(t);
  const unfit = /TEXT|BLOB|JSON|GEOMETRY|CHAR\(200\)|\(256\)|\(300\)|m63/;
  const types = ALL_TYPES.filter((type) => !unfit.test(type.definition));
  await f.sql(LAX_MODE);
  for (const { name, definition, values } of types) {
    const rows = values
      .filter((value) => !/NULL|-00-|02-30/.test(value))
      .flatMap((v) => [`(0, ${v}, 1)`, `(0, ${v}, 2)`]);
    await f.sql(`CREATE TABLE k_${name} (v INT, k ${definition.replace(' NULL', '')}, n INT, PRIMARY KEY (k, n))`);
    await f.sql(`INSERT IGNORE k_${name} VALUES ${rows}`);
  }
  // Rows that the binlog deletes after their chunk was read must be recognised by their key, whatever its type.
  const { readRows } = MysqlServer.prototype;
  const raced = new Set();
  t.mock.method(MysqlServer.prototype, 'readRows', async function (sql, name, onRow) {
    await readRows.call(this, sql, name, onRow);
    if (raced.size < raced.add(name.table).size) await f.sql(`DELETE FROM ${name.table} ORDER BY k, n LIMIT 1`);
  });
  await f.start({ source: { 'scan.incremental.snapshot.chunk.size': 1 } });
  await f.settle();
  for (const { name } of types) await f.equal(`k_${name}`);
  for (const { name } of types) await f.sql(`DELETE FROM k_${name} WHERE n = 1; UPDATE k_${name} SET n = 3, v = 1`);
  for (const { name } of types) await f.equal(`k_${name}`);
  assert.deepEqual(Object.entries(await f.columns('app.k_d')), [
    ['k', 'varchar(15)'],
    ['n', 'int'],
    ['v', 'int'],
  ]);
  assert.equal((await f.columns('app.k_bin')).k, 'varchar(12)');
});

test('defaults are carried over where both servers agree on them', async (t) => {
  const f = await setUp(t);
  await f.sql(`${LAX_MODE}; CREATE TABLE t (id INT PRIMARY KEY, n INT NOT NULL DEFAULT -5, s VARCHAR(9) DEFAULT 'a"b''c',
    now TIMESTAMP DEFAULT CURRENT_TIMESTAMP ON UPDATE CURRENT_TIMESTAMP, zero DATETIME NOT NULL DEFAULT '0000-00-00 00:00:00',
    e INT DEFAULT (1 + 1), twice INT AS (n * 2) VIRTUAL, hidden INT INVISIBLE DEFAULT 3, long_unique TEXT UNIQUE);
    INSERT t (id) VALUES (1)`);
  await f.start();
  await f.equal('t');
  await f.sql("INSERT t (id, s, long_unique) VALUES (2, NULL, 'x'); UPDATE t SET n = 4 WHERE id = 1");
  await f.equal('t');
  const columns = await f.emulator.query('SHOW FULL COLUMNS FROM app.t');
  const defaults = Object.fromEntries(
    columns.flatMap((row) => (row.Default === null ? [] : [[row.Field, row.Default]])),
  );
  assert.deepEqual(defaults, { n: '-5', s: `a"b'c`, now: 'CURRENT_TIMESTAMP', hidden: '3' });
});

test('odd names stay names', async (t) => {
  const f = await setUp(t);
  await f.sql(
    'CREATE TABLE `order` (`key` INT PRIMARY KEY, `a b"` INT, `名前` TEXT, `constructor` INT, `1` INT); INSERT `order` VALUES (1, 2, 3, 4, 5)',
  );
  await f.start();
  await f.equal('order');
  await f.sql('ALTER TABLE `order` ADD `x}); --` INT; INSERT `order` VALUES (2, 2, 3, 4, 5, 6)');
  await f.equal('order');
});

test('a value that does not fit stops the pipeline, unless such rows are to be skipped', async (t) => {
  const f = await setUp(t);
  await f.sql('CREATE TABLE t (id INT PRIMARY KEY, ok BOOLEAN); INSERT t VALUES (1, 1)');
  const source = { 'treat-tinyint1-as-boolean.enabled': true };
  const pipeline = await f.start({ source });
  await f.equal('t');
  assert.equal((await f.columns('app.t')).ok, 'boolean');
  await f.sql('INSERT t VALUES (2, 7), (3, 0)');
  await assert.rejects(pipeline.done, { code: 'ROW_REJECTED', message: /ok/ });
  await f.start({ source: { ...source, 'on-rejected-row': 'skip' } });
  await f.until(async () =>
    assert.deepEqual(await f.rows('app.t'), [
      ['1', '1'],
      ['3', '0'],
    ]),
  );
  assert.equal(f.metric('rejected_rows_total'), 1);
});

test('a TIMESTAMP key is refused in a zone where two instants can be one local time', async (t) => {
  const f = await setUp(t);
  await f.sql('CREATE TABLE t (at TIMESTAMP PRIMARY KEY)');
  await assert.rejects(f.start({ pipeline: { 'local-time-zone': 'Europe/Berlin' } }), /an hour repeats each year/);
  await f.start({ pipeline: { 'local-time-zone': '+01:00' } });
});

test('wide rows are copied in chunks of bounded size', async (t) => {
  const f = await setUp(t, { discard: true });
  await f.sql(
    `CREATE TABLE t (id INT PRIMARY KEY, body MEDIUMTEXT); INSERT t SELECT seq, REPEAT('"', 400000) FROM seq_1_to_100`,
  );
  const read = t.mock.method(ChunkReader.prototype, 'read');
  await (await f.start({ source: { 'scan.startup.mode': 'snapshot' } })).done;
  const chunks = await Promise.all(read.mock.calls.map((call) => call.result));
  assert.deepEqual(
    chunks.map(({ rows }) => rows.length),
    [42, 21, 21, 16],
  );
  assert.equal(f.metric('committed_rows_total'), 100);
});
