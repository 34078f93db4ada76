import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { parseScript } from '../../dist/src/flink-sql/script.js';

const create = (columns) => `CREATE TABLE t (${columns}) WITH ('connector' = 'starrocks');`;
const insert = (type, literal) => `${create(`v ${type}`)}\nINSERT INTO t VALUES (${literal})`;
const cell = (type, literal) => parseScript(insert(type, literal)).inserts[0].rows[0][0];
const refuses = (sql, message) => assert.throws(() => parseScript(sql), { code: 'INVALID_INPUT', message });

for (const [type, literal, expected] of [
  ['BOOLEAN', 'true', true],
  ['BOOLEAN', "CAST('FALSE' AS BOOLEAN)", false],
  ['TINYINT', '-128', -128n],
  ['BIGINT', '9223372036854775807', 9223372036854775807n],
  ['INT', "CAST(' 12' AS INT)", 12n],
  ['INT', 'CAST(NULL AS INT)', null],
  ['FLOAT', '0.123456789', 0.12345679],
  ['DOUBLE PRECISION', '-1.5E-3', -0.0015],
  ['DECIMAL(38, 2)', '123456789012345678901234567890123456.78', '123456789012345678901234567890123456.78'],
  ['DECIMAL(4, 2)', '-.005', '-0.01'],
  ['DECIMAL(6, 3)', 'CAST(1.255 AS DECIMAL(3, 2))', '1.260'],
  ['BINARY(2)', "x'01fF'", 511n],
  ['CHAR(3)', "'a'", 'a  '],
  ['STRING', String.raw`'it''s \n -- /* ; 😀'`, String.raw`it's \n -- /* ; 😀`],
  ['STRING', 'CAST(12 AS STRING)', '12'],
  ['DATE', "DATE '2024-2-29'", '2024-02-29'],
  ['TIMESTAMP(3) WITHOUT TIME ZONE', "TIMESTAMP '2024-01-02 03:04:05.678999'", '2024-01-02T03:04:05.678'],
  ['TIMESTAMP WITH LOCAL TIME ZONE', "CAST('2024-01-02 03:04:05.1234' AS TIMESTAMP_LTZ)", '2024-01-02T03:04:05.123400'],
  ['ARRAY<ARRAY<BIGINT>>', 'ARRAY[ARRAY[9007199254740993, NULL]]', '[[9007199254740993,null]]'],
  ['MAP<INT, STRING>', `MAP[1, 'a', 2, '"', 1, 'c']`, '{"1":"c","2":"\\""}'],
  ['ROW<ok BOOLEAN, `a b` DECIMAL(3,1)>', 'ROW(TRUE, 1.5)', '{"ok":1,"a b":1.5}'],
  ['ROW(a INT, b ARRAY<DATE>)', "(1, ARRAY[DATE '2024-01-02'])", '{"a":1,"b":["2024-01-02"]}'],
]) {
  test(`${literal} as ${type}`, () => assert.equal(cell(type, literal), expected));
}

for (const [type, literal, message] of [
  ['TINYINT', '128', /Line 2: the value for "v" TINYINT is out of range/],
  ['INT', '1.5', /not a whole number/],
  ['INT', "'1'", /text value, which INT does not take/],
  ['INT NOT NULL', 'NULL', /NOT NULL/],
  ['INT PRIMARY KEY NOT ENFORCED', 'NULL', /NOT NULL/],
  ['INT', '1, 2', /2 values for 1 columns/],
  ['INT', '1 + 1', /found "\+"/],
  ['FLOAT', '1e39', /out of range/],
  ['DECIMAL(3,1)', '99.95', /out of range/],
  ['DECIMAL(3,1)', '1e999999999', /not a number/],
  ['VARCHAR(2)', "'abc'", /too long/],
  ['BINARY(1)', "x'0102'", /too long/],
  ['DATE', "DATE '2023-02-29'", /calendar/],
  ['TIMESTAMP', "'2024-01-02 03:04:05+08:00'", /not of the form/],
  ['TIMESTAMP', 'NOW()', /found "NOW".*no functions/],
  ['MAP<INT, INT>', 'MAP[1]', /key without a value/],
  ['MAP<INT, INT>', 'MAP[NULL, 1]', /NULL key/],
  ['ROW<a INT>', 'ROW(1, 2)', /2 fields, not 1/],
]) {
  test(`${literal} is refused as ${type}`, () => refuses(insert(type, literal), message));
}

test('types that the connector does not map are refused by name', () => {
  for (const type of ['TIME', 'BYTES', 'VARBINARY', 'MULTISET', 'INTERVAL', 'RAW', 'TIMESTAMP WITH TIME ZONE']) {
    refuses(create(`v ARRAY<${type}>`), new RegExp(`the type ${type} has no mapping`));
  }
});

test('other statements and clauses are refused with their line', () => {
  for (const [sql, message] of [
    ["SET 'a' = 'b'", /Line 2: SET is not supported. This command runs only/],
    ['create view v as select 1', /CREATE VIEW is not supported/],
    ['INSERT OVERWRITE t VALUES (1)', /INSERT OVERWRITE is not supported/],
    ['INSERT INTO t SELECT * FROM u', /expected "VALUES", but found "SELECT"/],
    ['INSERT INTO u VALUES (1)', /no Flink table "u"/],
    ['INSERT INTO t (w) VALUES (1)', /no column "w"/],
    ['INSERT INTO t (v, v) VALUES (1, 2)', /twice/],
    ["INSERT INTO t /*+ OPTIONS('a'='b') */ VALUES (1)", /hints/],
    ['INSERT INTO t VALUES (1) INSERT', /expected ";"/],
    [create('v INT'), /created twice/],
    [create('v INT, w AS v + 1'), /computed columns/],
    [create('v INT METADATA'), /metadata columns/],
    [create('v TIMESTAMP, WATERMARK FOR v AS v'), /watermarks/],
    ['/* open', /never closed/],
  ]) {
    refuses(`${create('v INT')}\n${sql}`, message);
  }
  refuses('-- nothing', /no statement/);
});

test('comments, quoted names, constraints and column lists are read', () => {
  const { tables, inserts } = parseScript(`\uFEFF/* two\r\nlines */ create temporary table if not exists db.\`a\`\`b\` (
    \`primary\` int comment 'key', b string, constraint k primary key (\`primary\`) not enforced
    ) comment 'c' with ('password' = 'a;''b');;
    insert into db.\`a\`\`b\` (\`primary\`) values row(1), (2) -- no semicolon`);
  assert.deepEqual(tables.get('db.a`b').options, { password: "a;'b" });
  assert.deepEqual(inserts[0].rows.flat(), [1n, undefined, 2n, undefined]);
  assert.equal(inserts[0].line, 5);
});

test('messages quote neither a password nor a value', () => {
  for (const sql of [
    "CREATE TABLE t (v INT) WITH ('password' = hunter2)",
    "CREATE TABLE t (v INT) WITH ('password' 'hunter2')",
    "CREATE TABLE t (v INT) WITH ('password' = 'hunter2)",
    "CREATE TABLE t (v INT) WITH ('username' = 'root, 'password' = 'hunter2')",
    insert('INT', "CAST('hunter2' AS INT)"),
  ]) {
    refuses(sql, /^(?!.*hunter2)/);
  }
});

test('deep nesting is refused, not a stack overflow', () => {
  refuses(insert('INT', '('.repeat(100_000)), /nesting is limited/);
  refuses(create(`v ${'ARRAY<'.repeat(100_000)}`), /nesting is limited/);
});

test('any string survives quoting, and a damaged file gives only our own error', () => {
  fc.assert(
    fc.property(fc.string({ unit: 'grapheme' }), fc.nat(), fc.nat(5), (text, at, length) => {
      const literal = `'${text.replaceAll("'", "''")}'`;
      assert.equal(cell('STRING', literal), text);
      const sql = insert('MAP<STRING, ROW<a DECIMAL(4,1), b DATE>>', `MAP[${literal}, (1.5, DATE '2024-01-02')]`);
      try {
        parseScript(sql.slice(0, at % sql.length) + sql.slice((at % sql.length) + length));
      } catch (error) {
        assert.equal(error.code, 'INVALID_INPUT', error.stack);
      }
    }),
    { seed: 4, numRuns: 500 },
  );
});
