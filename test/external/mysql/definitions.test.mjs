// The definition that is tracked through DDL must be the one that the server shows afterwards.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { alterDefinition, createDefinition, keyOf } from '../../../dist/src/sources/mysql/ddl/alter.js';
import { parseStatement } from '../../../dist/src/sources/mysql/ddl/parse.js';
import { mapColumn } from '../../../dist/src/sources/mysql/target/type-mapping.js';
import { useMariadb } from './support/fixture.mjs';
import { seeded } from './support/workload.mjs';

const setUp = useMariadb();
const TYPES =
  `INTEGER UNSIGNED; INT8 SIGNED; BOOL; MIDDLEINT ZEROFILL; DEC; NUMERIC(7); FIXED(9, 3); FLOAT(30); FLOAT(7,2); REAL;
  DOUBLE PRECISION(9,2); BIT; BIT(9) DEFAULT b'101'; CHAR; NCHAR(3); NATIONAL VARCHAR(4); CHARACTER VARYING(5) BINARY; CHAR(3) BYTE;
  CHAR(4) ASCII; VARCHAR(6) CHARSET binary; VARCHAR(7) COLLATE latin1_bin DEFAULT _latin1'a' 'b'; LONG; LONG VARBINARY; TEXT(100);
  TINYBLOB; JSON; ENUM('a,b', "c)", 'd ') DEFAULT 'a,b'; SET('x') NOT NULL; YEAR(4); TIME(2) DEFAULT '1:2:3'; POINT;
  TIMESTAMP(3) NULL DEFAULT NOW(3) ON UPDATE CURRENT_TIMESTAMP(3); DATE DEFAULT DATE '2020-01-02' COMMENT 'a, b\\' (';
  INT DEFAULT -1 CHECK (1 > 0); DOUBLE DEFAULT .5e1; INT AS (1 + 2) PERSISTENT; INT NOT NULL UNIQUE KEY; INT KEY; SERIAL; UUID;
  VARCHAR(9) /*!50100 CHARACTER SET gbk */ /* , c INT */ INVISIBLE`.split(/;\s+/);
const NAMES = ['a', 'B', '`c d`', '`e``f`', '1g', 'é'];

function randomClause(random) {
  const pick = (list) => list[random(list.length)];
  const [name, other, type] = [pick(NAMES), pick(NAMES), pick(TYPES)];
  const place = pick(['', '', 'FIRST', `AFTER ${pick(NAMES)}`]);
  return pick([
    `ADD ${name} ${type} ${place}`,
    `add column if not exists ${name} ${type} ${place}`,
    `ADD (${name} ${type}, ${other} INT)`,
    `DROP ${name}`,
    `DROP COLUMN IF EXISTS ${name}`,
    `MODIFY ${name} ${type} ${place}`,
    `CHANGE COLUMN ${name} ${other} ${type} ${place}`,
    `RENAME COLUMN ${name} TO ${other}`,
    `ADD CONSTRAINT PRIMARY KEY USING BTREE (${name} DESC, ${other})`,
    'DROP PRIMARY KEY',
    `ALTER ${name} DROP DEFAULT`,
    `ADD INDEX (${name}) COMMENT 'x' -- , DROP a\n`,
    `${pick(['CONVERT TO', 'DEFAULT'])} CHARACTER SET ${pick(['latin1', 'utf8', 'utf8mb4'])}`,
    "ENGINE = InnoDB ROW_FORMAT DYNAMIC COMMENT 'x', ALGORITHM = COPY",
  ]);
}

function facts(definition) {
  const columns = definition.columns.map((c) => [
    c.name,
    mapColumn(c, false, false).type,
    c.charset,
    Boolean(c.unsigned),
  ]);
  const primary = definition.indexes.find((index) => index.name === 'PRIMARY')?.columns;
  return { columns, primary, hasKey: keyOf(definition) !== undefined };
}

test('1,500 random ALTER statements are tracked as the server carries them out', async (t) => {
  const f = await setUp(t);
  const parse = (sql) => parseStatement(sql, { database: 'app', foldsNames: false, exists: () => true })[0];
  const shown = async () =>
    createDefinition(parse((await f.sql('SHOW CREATE TABLE t'))[0]['Create Table']).clauses, '');
  const random = seeded(Number(process.env.SEED ?? 1));
  let definition;
  let accepted = 0;
  for (let round = 0; round < 1500; round++) {
    if (round % 50 === 0) {
      await f.sql('CREATE OR REPLACE TABLE t (a INT, B INT) ENGINE = MyISAM');
      definition = await shown();
    }
    const sql = `ALTER TABLE app . t ${Array.from({ length: 1 + random(3) }, () => randomClause(random))}`;
    if (!(await f.sql(sql).catch(() => false))) continue;
    const operation = parse(sql);
    assert.equal(operation.kind, 'alter', `${sql}: ${operation.reason}`);
    assert.doesNotThrow(() => ({ definition } = alterDefinition(definition, operation.clauses)), sql);
    assert.deepEqual(facts(definition), facts(await shown()), sql);
    accepted++;
  }
  assert.ok(accepted > 300, `${accepted} were accepted`);
});
