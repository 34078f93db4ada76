import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { IngestError } from '../../../dist/src/errors.js';
import { TableEvolver } from '../../../dist/src/schema/evolve.js';
import { useMariadb } from './support/fixture.mjs';

const setUp = useMariadb();
const TABLE = "CREATE TABLE t (id INT PRIMARY KEY, a INT, b VARCHAR(5)); INSERT t VALUES (1, 10, 'x'), (2, 20, 'y')";

async function started(t, changes, sql = TABLE) {
  const f = await setUp(t);
  await f.sql(sql);
  await f.start(changes);
  await f.settle();
  return f;
}

test('evolve: columns are added, dropped, renamed and widened in place, with no second copy', async (t) => {
  const f = await started(t);
  await f.sql(`INSERT t VALUES (3, 30, 'z'); ALTER TABLE t DROP b; INSERT t VALUES (4, 40);
    ALTER TABLE t ADD c DECIMAL(5,2) NOT NULL DEFAULT 1.5 FIRST, ADD d VARCHAR(2); INSERT t VALUES (2.25, 5, 50, 'é');
    ALTER TABLE t CHANGE a n BIGINT, MODIFY d VARCHAR(9), MODIFY c DECIMAL(9,2) NOT NULL;
    INSERT t VALUES (1234567, 6, 9007199254740993, 'ninechars')`);
  await f.equal('t');
  assert.deepEqual(await f.columns('app.t'), { id: 'int', n: 'bigint', c: 'decimal(9,2)', d: 'varchar(36)' });
  assert.equal(f.metric('mysql_snapshot_rows_total'), 2);
});

test('evolve: DDL that changes values without logging them has the rows copied again', async (t) => {
  const f = await started(t);
  for (const change of [
    'ADD z INT NOT NULL',
    'ADD u CHAR(36) DEFAULT UUID()',
    'ADD g INT AS (id * 3) STORED',
    'MODIFY a DECIMAL(6,1)',
    'MODIFY a VARCHAR(9)',
    'MODIFY b BINARY(4)',
    'RENAME COLUMN a TO old_a',
    'ADD a INT DEFAULT 4',
    'RENAME COLUMN a TO z, RENAME COLUMN z TO a',
    'MODIFY id BIGINT',
    'DROP PRIMARY KEY, ADD PRIMARY KEY (u, id)',
    'RENAME COLUMN u TO uuid',
    'CONVERT TO CHARACTER SET latin1',
  ]) {
    await f.sql(`ALTER TABLE t ${change}`);
    await f.settle();
    await f.equal('t');
  }
});

test('evolve: tables are created, renamed, swapped, truncated and dropped', async (t) => {
  const f = await started(t);
  await f.sql(`CREATE TABLE u LIKE t; INSERT u VALUES (7, 7, 'u'); RENAME TABLE t TO x, u TO t, x TO u; INSERT t (id) VALUES (8);
    CREATE TABLE v (id INT PRIMARY KEY); INSERT v VALUES (1); TRUNCATE v; INSERT v VALUES (2); ALTER TABLE v RENAME w;
    CREATE TABLE gone (id INT PRIMARY KEY); INSERT gone VALUES (1); DROP TABLE gone;
    CREATE TABLE selected (PRIMARY KEY (id)) SELECT * FROM u; CREATE VIEW view AS SELECT 1; RENAME TABLE view TO seen;
    CREATE SEQUENCE numbers; DO NEXTVAL(numbers); CREATE TEMPORARY TABLE u (x INT); DROP TEMPORARY TABLE u`);
  await f.settle();
  for (const table of ['t', 'u', 'w', 'selected']) await f.equal(table);
  assert.deepEqual((await f.tables()).sort(), ['selected', 't', 'u', 'w']);
  await f.sql('DROP DATABASE app');
  await f.until(async () => assert.deepEqual(await f.tables(), []));
});

test('evolve: rows that leave with a partition leave the target', async (t) => {
  const parts = 'PARTITION BY RANGE (id) (PARTITION p0 VALUES LESS THAN (5), PARTITION p1 VALUES LESS THAN (99))';
  const f = await started(t, {}, `CREATE TABLE t (id INT PRIMARY KEY) ${parts}; INSERT t VALUES (1), (9)`);
  await f.sql('ALTER TABLE t DROP PARTITION p0');
  await f.equal('t');
});

for (const behavior of ['evolve', 'lenient']) {
  test(`${behavior}: a table that is rebuilt beside the real one takes its place`, async (t) => {
    const f = await started(t, { behavior, source: { tables: 'app.t, app.mark' } });
    await f.sql(`CREATE TABLE _t_gho LIKE t; ALTER TABLE _t_gho ADD c INT NOT NULL; INSERT _t_gho SELECT *, 5 FROM t;
      RENAME TABLE t TO _t_del, _t_gho TO t; DELETE FROM t WHERE id = 1; DROP TABLE _t_del`);
    await f.equal('t');
    assert.deepEqual(await f.tables(), ['t']);
  });
}

test('lenient, the default, keeps old columns, tables and rows', async (t) => {
  const f = await started(t, { pipeline: { 'schema.change.behavior': undefined } });
  await f.sql(`ALTER TABLE t DROP b, RENAME COLUMN a TO n; TRUNCATE t; INSERT t VALUES (3, 30);
    ALTER TABLE t MODIFY n VARCHAR(5); INSERT t VALUES (4, 'text'); DROP TABLE t`);
  await f.settle();
  const rows = await f.rows('app.t', 'id, a, b');
  assert.deepEqual(rows, [
    ['1', '10', 'x'],
    ['2', '20', 'y'],
    ['3', null, null],
    ['4', null, null],
  ]);
  assert.deepEqual((await f.rows('app.t', 'id, n')).slice(2), [
    ['3', '30'],
    ['4', 'text'],
  ]);
});

test('lenient: a new key stops the pipeline, and dropping the target gets past it', async (t) => {
  const f = await started(t, { behavior: 'lenient' });
  await f.sql("ALTER TABLE t DROP PRIMARY KEY, ADD PRIMARY KEY (id, a); INSERT t VALUES (1, 11, 'z')");
  await assert.rejects(
    f.pipeline.done,
    /has the primary key \(id\), but "app.t" needs \(id, a\).*ALTER TABLE t DROP PRIMARY/,
  );
  await f.emulator.query('DROP TABLE app.t');
  await f.start({ behavior: 'lenient' });
  await f.equal('t');
});

test('ignore leaves the target as it is and loads the columns that it has', async (t) => {
  const f = await started(t, { behavior: 'ignore' });
  await f.sql('ALTER TABLE t DROP a, ADD b2 INT; TRUNCATE t; INSERT t VALUES (3, 3, 3)');
  await f.settle();
  assert.deepEqual(await f.rows('app.t'), [
    ['1', '10', 'x'],
    ['2', '20', 'y'],
    ['3', null, '3'],
  ]);
});

test('exception stops at a change, with the rows before it committed', async (t) => {
  const f = await started(t, { behavior: 'exception' });
  await f.sql('CREATE INDEX i ON t (a); INSERT t (id) VALUES (3); ALTER TABLE t ADD c INT; INSERT t (id) VALUES (4)');
  await assert.rejects(f.pipeline.done, /behavior is exception.*ALTER TABLE t ADD c INT/);
  assert.deepEqual(await f.rows('app.t', 'id'), [['1'], ['2'], ['3']]);
  await f.start();
  await f.equal('t');
});

test('a change that StarRocks refuses stops evolve, and try_evolve goes on without it', async (t) => {
  const f = await setUp(t);
  await f.emulator.query(
    'CREATE DATABASE app; CREATE TABLE app.t (id INT, a INT, b STRING) PRIMARY KEY (id) ORDER BY (a)',
  );
  await f.sql(TABLE);
  await f.start();
  await f.equal('t');
  await f.sql("ALTER TABLE t DROP a; INSERT t VALUES (3, 'z')");
  await assert.rejects(f.pipeline.done, { code: 'SQL_FAILED', message: /Can not drop sort column.*by hand/ });
  await f.start({ behavior: 'try_evolve' });
  await f.equal('t', { extraColumns: true });
});

test('try_evolve does not take a lost connection for a refusal', async (t) => {
  const f = await started(t, { behavior: 'try_evolve' });
  const lost = new IngestError('SQL_FAILED', 'It failed.', '', {
    serverMessage: 'Connection lost: The server closed the connection.',
  });
  t.mock.method(TableEvolver.prototype, 'addColumns', () => Promise.reject(lost), { times: 1 });
  await f.sql('ALTER TABLE t ADD c INT DEFAULT 1');
  await f.equal('t');
});

test('exclude.schema.changes withholds a kind of change', async (t) => {
  const f = await started(t, { sink: { 'exclude.schema.changes': ['drop.column'] } });
  await f.sql('ALTER TABLE t DROP a, ADD c INT');
  await f.settle();
  assert.deepEqual(Object.keys(await f.columns('app.t')), ['id', 'a', 'b', 'c']);
});

test('DDL that is not understood stops the pipeline and is shown, unless it is on another table', async (t) => {
  const changes = { source: { 'tables.exclude': 'app.other' } };
  const f = await started(t, changes);
  await f.sql('CREATE TABLE other (id INT PRIMARY KEY); ALTER TABLE other ADD SYSTEM VERSIONING');
  await f.settle();
  await f.sql('ALTER TABLE t ADD SYSTEM VERSIONING; ALTER TABLE t DROP SYSTEM VERSIONING; DELETE FROM t WHERE id = 1');
  const shown = /"app.t" is not understood.*The statement: ALTER TABLE t ADD SYSTEM VERSIONING$/;
  await assert.rejects(f.pipeline.done, { code: 'SOURCE_FAILED', message: shown });
  await assert.rejects(f.start(changes), shown);
  await f.start({ source: { ...changes.source, 'on-unknown-statement': 'copy' } });
  await f.equal('t');
});

test('a write that is logged as a statement stops the pipeline, without its values', async (t) => {
  const f = await started(t);
  await f.sql("SET binlog_format = STATEMENT; UPDATE t SET b = 'hush'");
  await assert.rejects(f.pipeline.done, /logged as a statement.*The statement: UPDATE \.\.\.$/);
});

test('so does a LOAD DATA that is logged as a statement', async (t) => {
  const f = await started(t);
  writeFileSync(`${f.folder}/rows`, '9\t9\tz\n');
  await f.sql(`SET binlog_format = STATEMENT; LOAD DATA INFILE '${f.folder}/rows' INTO TABLE t`);
  await assert.rejects(f.pipeline.done, /logged as a statement.*The statement: LOAD DATA/);
});

test('events from before a column was dropped and its table renamed are decoded as they were written', async (t) => {
  const f = await started(t);
  await f.pipeline.stop();
  await f.sql("INSERT t VALUES (3, 30, 'z'); ALTER TABLE t DROP a; RENAME TABLE t TO u; INSERT u VALUES (4, 'w')");
  await f.start();
  await f.equal('u');
});

test('a crash just before or just after any step in StarRocks is harmless', async (t) => {
  const f = await started(t);
  await f.pipeline.stop();
  await f.sql(`CREATE TABLE u LIKE t; INSERT u VALUES (7, 7, 'u'); RENAME TABLE t TO x, u TO t, x TO u;
    ALTER TABLE u ADD c INT DEFAULT 1; UPDATE u SET c = id; ALTER TABLE u DROP a, RENAME COLUMN c TO d, MODIFY b VARCHAR(9);
    INSERT u VALUES (3, 'z', 3); TRUNCATE t; INSERT t VALUES (8, 8, 't'); CREATE OR REPLACE TABLE v LIKE t;
    INSERT v SELECT * FROM t; CREATE OR REPLACE TABLE v LIKE u; INSERT v SELECT * FROM u; ALTER TABLE v MODIFY id BIGINT`);
  const crashed = new Set();
  const methods = 'create addColumns dropColumn renameColumn widenColumn renameTable truncate drop'.split(' ');
  const crashOnce = (moment) => {
    if (crashed.size < crashed.add(moment).size) throw new Error('crash');
  };
  for (const method of methods) {
    const original = TableEvolver.prototype[method];
    t.mock.method(TableEvolver.prototype, method, async function (...args) {
      crashOnce(`before ${method} ${JSON.stringify(args)}`);
      await original.apply(this, args);
      crashOnce(`after ${method} ${JSON.stringify(args)}`);
    });
  }
  for (let error = true; error; ) {
    error = await f
      .start()
      .then(() => f.settle())
      .catch((failure) => failure);
    if (error) assert.equal(error.message, 'crash');
  }
  for (const table of ['t', 'u', 'v']) await f.equal(table);
  assert.deepEqual(new Set([...crashed].map((moment) => moment.split(' ')[1])), new Set(methods));
});

test('a table that changes after a crash that followed its creation in StarRocks is still followed', async (t) => {
  const f = await setUp(t);
  await f.sql(TABLE);
  const { create } = TableEvolver.prototype;
  async function createAndCrash(description) {
    await create.call(this, description);
    throw new Error('crash');
  }
  t.mock.method(TableEvolver.prototype, 'create', createAndCrash, { times: 1 });
  await assert.rejects(f.start(), /crash/);
  await f.sql("ALTER TABLE t DROP b, MODIFY a TEXT; UPDATE t SET a = 'text'");
  await f.start();
  await f.equal('t');
});
