import assert from 'node:assert/strict';
import { test } from 'node:test';
import { createConnection } from 'mysql2/promise';
import { loopbackCertificate } from './certificate.mjs';
import { setUp } from './client.mjs';

async function connect(t, emulator, options) {
  const { hostname: host, port } = new URL(emulator.queryUrl);
  const connection = await createConnection({ host, port, user: 'root', database: 'db', ...options });
  t.after(() => connection.destroy());
  return connection.on('error', () => {});
}

test('SELECT', async (t) => {
  const { emulator, rows } = await setUp(t, '(k BIGINT, g STRING, d DECIMAL(9,2), INDEX i (g) USING BITMAP)');
  await emulator.query(
    "INSERT INTO t VALUES (1, 'a', 1.5), (2, 'b', 2.25), (3, 'a', NULL), (9007199254740993, 'é', -1)",
  );
  for (const [sql, expected] of [
    ['SELECT count(*), count(d), count(DISTINCT g), sum(d), max(k) FROM t', '4,3,3,2.75,9007199254740993'],
    ['SELECT g, count(*) AS n FROM t GROUP BY g HAVING n > 1', 'a,2'],
    ['SELECT k FROM t ORDER BY g DESC, k LIMIT 2 OFFSET 1', '2|1'],
    ["SELECT k FROM t WHERE d IS NULL OR g LIKE 'b%' ORDER BY 1", '2|3'],
    ['SELECT k FROM t WHERE k IN (2, 9007199254740992) AND d BETWEEN 2 AND 3', '2'],
    ['SELECT count(*) FROM t WHERE k NOT IN (1, NULL)', '0'],
    ["SELECT hex(g), CASE WHEN d < 0 THEN 'below' END FROM db.t WHERE k > 3", 'C3A9,below'],
    ['SELECT count(*) FROM (SELECT DISTINCT g FROM t) AS kinds', '3'],
    ['SELECT count(*), sum(k) FROM t WHERE k < 0', '0,'],
  ]) {
    assert.equal((await rows(sql)).join('|'), expected, sql);
  }
});

test('what is not emulated says so, and changes nothing', async (t) => {
  const { emulator, rows } = await setUp(t);
  for (const sql of [
    "UPDATE t SET v = 'a' WHERE k = 1",
    'SELECT * FROM t JOIN t AS u ON t.k = u.k',
    'SELECT soundex(v) FROM t',
    'CREATE VIEW w AS SELECT 1',
    "INSERT INTO t VALUES (1, 'a') ON DUPLICATE KEY UPDATE v = 'b'",
    'SELECT * FROM information_schema.loads',
  ]) {
    await assert.rejects(emulator.query(sql), /is not emulated/, sql);
  }
  assert.deepEqual(await rows(), []);
});

test('definitions that StarRocks refuses', async (t) => {
  const { emulator } = await setUp(t);
  for (const [sql, message] of [
    ['CREATE TABLE u (a INT, b INT) PRIMARY KEY (b)', /Key columns must be the first/],
    ['CREATE TABLE u (a DECIMAL(9,2)) PRIMARY KEY (a)', /type not support/],
    ['CREATE TABLE u (a DOUBLE) DUPLICATE KEY (a)', /Invalid data type of key/],
    ['CREATE TABLE u (a INT, d DATE) PRIMARY KEY (a) PARTITION BY (d)', /is not key column/],
    ['CREATE TABLE u (a INT, __op INT)', /reserved/],
    ['CREATE TABLE u (a INT, order INT)', /syntax error/],
    ['CREATE TABLE u (a INT, d DATETIME DEFAULT "CURRENT_TIMESTAMP")', /Invalid default value/],
    ['CREATE TABLE u (a INT, d DATE DEFAULT "0000-00-00")', /Invalid default value/],
    ['ALTER TABLE t DROP COLUMN k', /Can not drop key column/],
    ['ALTER TABLE t MODIFY COLUMN v VARCHAR(5)', /Can not change/],
    ['ALTER TABLE t MODIFY COLUMN v VARCHAR(30) NOT NULL', /non-nullable/],
    ['ALTER TABLE t RENAME COLUMN v TO w; ALTER TABLE t ADD COLUMN v INT', /already exists/],
  ]) {
    await assert.rejects(emulator.query(sql), message, sql);
  }
});

test('stored rows follow a column change', async (t) => {
  const { emulator } = await setUp(t, '(k INT, a INT, b INT) PRIMARY KEY (k)');
  await emulator.query('INSERT INTO t VALUES (1, 2, 3); ALTER TABLE t RENAME COLUMN a TO c');
  await emulator.query(
    'ALTER TABLE t MODIFY COLUMN c VARCHAR(20), DROP COLUMN b, ADD COLUMN d INT DEFAULT "4" AFTER k',
  );
  emulator.advanceClock(1000);
  assert.deepEqual(await emulator.query("SELECT * FROM t WHERE c LIKE '2'"), [{ k: '1', d: '4', c: '2' }]);
});

test('information_schema disguises BOOLEAN and LARGEINT, and SHOW CREATE TABLE can be run', async (t) => {
  const definition = '(k LARGEINT, b BOOLEAN DEFAULT "1", s STRING, m MAP<INT,ARRAY<DATE>>) PRIMARY KEY (k)';
  const { emulator, rows } = await setUp(t, definition);
  const sql = `select \`COLUMN_NAME\`, \`COLUMN_KEY\`, \`DATA_TYPE\`, \`COLUMN_SIZE\`, COLUMN_DEFAULT
    from \`information_schema\`.\`COLUMNS\` where \`TABLE_SCHEMA\`='db' and \`TABLE_NAME\`='t';`;
  const columns = await rows(sql);
  assert.deepEqual(columns, [
    ['k', 'PRI', 'bigint unsigned', '39', null],
    ['b', '', 'tinyint', null, '1'],
    ['s', '', 'varchar', '65533', null],
    ['m', '', 'map', null, null],
  ]);
  const [[, statement]] = await rows('SHOW CREATE TABLE t');
  await emulator.query(`DROP TABLE t; ${statement}`);
  assert.deepEqual(await rows(sql), columns);
});

test('the MySQL port checks the password, labels text as three-byte UTF-8 and has no prepared statements', async (t) => {
  const { emulator } = await setUp(t, undefined, { password: 'sécret' });
  await assert.rejects(connect(t, emulator, { password: 'wrong' }), { errno: 1045 });
  const connection = await connect(t, emulator, { password: 'sécret' });
  const [[row], [field]] = await connection.query("SELECT '😀' AS text, hex('😀') AS bytes");
  assert.deepEqual([field.characterSet, row.bytes], [33, 'F09F9880']);
  await assert.rejects(connection.query('SELECT * FROM missing'), { errno: 1064 });
  await assert.rejects(connection.execute('SELECT 1'), /COM_STMT_PREPARE/);
});

for (const secure of [false, true]) {
  test(`a statement that arrives in many pieces${secure ? ', over TLS' : ''}`, async (t) => {
    const tls = secure ? await loopbackCertificate() : undefined;
    const { emulator } = await setUp(t, undefined, { tls });
    const connection = await connect(t, emulator, { ssl: tls && { ca: tls.cert } });
    const text = 'x'.repeat(1_000_000);
    assert.deepEqual((await connection.query(`SELECT '${text}' AS v`))[0], [{ v: text }]);
  });
}
