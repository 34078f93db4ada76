import assert from 'node:assert/strict';
import { test } from 'node:test';
import { errorLogOf, setUp } from './client.mjs';

/** NULL without strict mode, a filtered row with it. */
const INVALID = Symbol('invalid');

const CSV_VALUES = {
  BOOLEAN: [
    ['TRUE', '1'],
    ['2', '1'],
    ['yes', INVALID],
  ],
  TINYINT: [
    [' 127\r', '127'],
    ['128', INVALID],
    ['1.9', '1'],
    ['1e2', '100'],
    ['', INVALID],
    ['NULL', INVALID],
    ['\\N', null],
  ],
  BIGINT: [
    ['-9223372036854775808', '-9223372036854775808'],
    ['9223372036854775808', INVALID],
  ],
  LARGEINT: [
    [`${2n ** 127n - 1n}`, `${2n ** 127n - 1n}`],
    [`${2n ** 64n + 5n}.5`, '5'],
  ],
  FLOAT: [
    ['0.1', '0.1'],
    ['16777217', '16777216'],
    ['1e39', INVALID],
    ['Infinity', 'inf'],
  ],
  'DECIMAL(10,2)': [
    ['12.345', '12.35'],
    ['-1e-1', '-0.10'],
    ['123456789', INVALID],
  ],
  'DECIMAL(4,2)': [['12.345', '12.34']],
  DATE: [
    ['2024-02-29 10:00:00', '2024-02-29'],
    ['2023-02-29', INVALID],
    ['0000-00-00', INVALID],
    ['690102', '2069-01-02'],
  ],
  DATETIME: [
    ['2024-01-02T03:04:05+08:00', '2024-01-02 03:04:05'],
    ['2024-01-02 03:04+08:00', '2024-01-02 03:04:08'],
    ['2024-01-02 03:04:05.1234567', '2024-01-02 03:04:05.123456'],
    ['2024-01-02 03:04:05.12', '2024-01-02 03:04:05.120000'],
    ['2024-01-02 03:04:05.000', '2024-01-02 03:04:05'],
    ['2024-01-02 24:00:00', INVALID],
    ['1700000000', INVALID],
  ],
  'VARCHAR(4)': [
    ['"a"', '"a"'],
    ['', ''],
    ['😀', '😀'],
    ['数据', INVALID],
    ['\\N\r', '\\N\r'],
  ],
  JSON: [
    ['{"b":1.0,"a":null}', '{"a": null, "b": 1}'],
    ['{"a"', INVALID],
    ['', ''],
  ],
  VARBINARY: [
    ['aGk=', 'hi'],
    ['no base64!', 'no base64!'],
  ],
  'ARRAY<STRING>': [
    ['["I""m",null]', '["I\\"m",null]'],
    ['["a\\nb"]', '["a\\\\nb"]'],
    ['["a", "b"]', INVALID],
  ],
  'MAP<INT,ARRAY<INT>>': [
    ['{1:[1],1:[2]}', '{1:[2]}'],
    ['{1:[1,2]}', INVALID],
  ],
};

const JSON_VALUES = {
  BOOLEAN: [
    ['"false"', '0'],
    ['0.5', '1'],
    ['"0.5"', INVALID],
  ],
  BIGINT: [
    ['9007199254740993', '9007199254740993'],
    ['9007199254740993.0', '9007199254740992'],
    ['true', INVALID],
  ],
  LARGEINT: [
    [`"${-(2n ** 127n)}"`, `${-(2n ** 127n)}`],
    ['1.5', INVALID],
  ],
  'DECIMAL(38,2)': [['123456789012345678901234.565', '123456789012345678901234.57']],
  'VARCHAR(9)': [
    ['true', '1'],
    ['1.50', '1.50'],
    ['{"a": 1}', '{"a":1}'],
    ['"\\\\N"', '\\N'],
    ['"0123456789"', INVALID],
  ],
  JSON: [
    ['"{}"', '"{}"'],
    ['null', null],
  ],
  VARBINARY: [['"aGk="', 'aGk=']],
  'ARRAY<TINYINT>': [
    ['[1,300]', '[1,null]'],
    ['"[1]"', INVALID],
  ],
  'MAP<INT,DATE>': [['{"1":"2024-01-02","2":"never"}', '{1:"2024-01-02",2:null}']],
  'STRUCT<a INT, b INT>': [['{"A":1,"b":2,"c":3}', '{"a":null,"b":2}']],
};

for (const [format, values, rowOf] of [
  ['csv', CSV_VALUES, (k, text) => `${k}\t${text}\n`],
  ['json', JSON_VALUES, (k, text) => `{"k":${k},"v":${text}}`],
]) {
  for (const [type, cases] of Object.entries(values)) {
    test(`${format} into ${type}`, async (t) => {
      const { emulator, streamLoad, rows } = await setUp(t, `(k INT, v ${type}) PRIMARY KEY (k)`);
      const body = cases.map(([text], k) => rowOf(k, text)).join('');
      const expected = cases.map(([, stored], k) => [`${k}`, stored]);
      const lenient = await streamLoad(body, { format });
      assert.deepEqual([lenient.Status, lenient.NumberFilteredRows], ['Success', 0]);
      assert.deepEqual(
        await rows(),
        expected.map(([k, stored]) => [k, stored === INVALID ? null : stored]),
      );

      await emulator.query('TRUNCATE TABLE t');
      await streamLoad(body, { format, strict_mode: true, max_filter_ratio: 1 });
      assert.deepEqual(
        await rows(),
        expected.filter(([, stored]) => stored !== INVALID),
      );
    });
  }
}

test('CSV dialects', async (t) => {
  const { emulator, streamLoad, rows } = await setUp(t);
  const quoted = { enclose: '"', escape: '\\' };
  for (const [headers, body, stored] of [
    [{ column_separator: '\\x01', row_delimiter: '\\x0D0A' }, '1\x01a\nb\r\n\r\n', 'a\nb'],
    [{ column_separator: '\\t' }, '1\\ta', 'a'],
    [{ column_separator: '\\xFF' }, '1ÿa', 'a'],
    [{ column_separator: '||' }, '1|||a', '|a'],
    [{ skip_header: 2, trim_space: true }, 'k\tv\n\n1\t a ', 'a'],
    [quoted, '1\t"a\t""b\\"\nc"', 'a\t"b"\nc'],
    [quoted, '1\t\\N', 'N'],
    [quoted, '1\t\\\\N', null],
    [quoted, '1\t"ab"c', 'ab"'],
    [{ enclose: '"' }, '1\t"\\N"', null],
    [{ enclose: '"' }, '1\t"a\0b"', 'ab'],
  ]) {
    await emulator.query('TRUNCATE TABLE t');
    assert.equal((await streamLoad(body, headers)).Message, 'OK', body);
    assert.deepEqual(await rows(), [['1', stored]], body);
  }
  assert.match(await errorLogOf(await streamLoad(Buffer.from('1\t\xff', 'latin1'))), /Invalid UTF-8 row/);
});

test('CSV has no STRUCT', async (t) => {
  const { streamLoad } = await setUp(t, '(k INT, v STRUCT<a INT>)');
  assert.match((await streamLoad('1\t{"a":1}')).Message, /Unsupported CSV type/);
});

test('JSON keys: a missing or wrong-case one is NULL and not the DEFAULT, and the first of two wins', async (t) => {
  const { streamLoad, rows } = await setUp(t, '(k INT, v INT DEFAULT "7") PRIMARY KEY (k)');
  await streamLoad('{"k":1} {"k":2,"V":5}{"k":3,"v":1,"v":2}', { format: 'json', strict_mode: true });
  await streamLoad('{"k":4,"v":5}', { format: 'json', columns: 'k' });
  assert.deepEqual((await rows('SELECT v FROM t ORDER BY k')).flat(), [null, null, '1', '7']);
});

test('broken JSON ends the load at any filter ratio, while a bad value costs its row', async (t) => {
  const { streamLoad } = await setUp(t);
  const send = (body, more) => streamLoad(body, { format: 'json', max_filter_ratio: 1, strict_mode: true, ...more });
  const broken = await send('{"k":1}{"k":');
  assert.equal(broken.Status, 'Fail');
  assert.match(await errorLogOf(broken), /improper structure/);
  assert.match((await send('1')).Message, /illegal json started with \[1\]/);
  assert.match((await send('[{"k":1}]')).Message, /strip_outer_array/);
  assert.match((await send('{"k":1}', { strip_outer_array: true })).Message, /should be array type/);

  const partly = await send('{"k":1}{"k":"x"}{"k":3,"v":"\\ud800"}');
  assert.deepEqual([partly.Status, partly.NumberLoadedRows, partly.NumberFilteredRows], ['Success', 1, 2]);
  assert.match(await errorLogOf(partly), /^Error: Invalid argument: .*column=k\nbe\/src.*\n.*Row: \{"k":"x"\}$/m);
});

test('jsonpaths go by position under json_root, and __op needs its own', async (t) => {
  const { streamLoad, rows } = await setUp(t);
  const body = '{"data":[{"id":1,"in":{"name":"a"},"__op":1}]}';
  const headers = { format: 'json', json_root: '$.data', strip_outer_array: true };
  await streamLoad(body, { ...headers, jsonpaths: '["$.id","$.in.name"]' });
  assert.deepEqual(await rows(), [['1', 'a']]);
  await streamLoad(body, { ...headers, jsonpaths: '["$.id","$.in.name","$.__op"]' });
  assert.deepEqual(await rows(), []);
});

test('columns expressions', async (t) => {
  for (const [type, expression, field, stored, timezone = ''] of [
    ['INT', 'x * 100', '1.5', '150'],
    ['INT', 'year(x) + month(x) + day(x)', '2020-05-20', '2045'],
    ['INT', 'abs(x)', 'no number', null],
    ['DATETIME', 'from_unixtime(x)', '0', '1970-01-01 08:00:00'],
    ['DATETIME', 'from_unixtime(x)', '0', '1970-01-01 00:00:00', '+00:00'],
    ['DATETIME', "date_trunc('hour', str_to_date(x, '%d/%m/%Y %H:%i'))", '2/1/2024 03:04', '2024-01-02 03:00:00'],
    ['STRING', "get_json_string(x, '$.a')", '{"a":"b"}', 'b'],
    ['JSON', "parse_json(x) -> 'a'", '{"a":[1]}', '[1]'],
    ['JSON', 'parse_json(x)', 'true', '"true"'],
    ['JSON', 'x', '{"a"', null],
    ['VARBINARY', "to_binary(x, 'hex')", '6869', 'hi'],
    ['VARBINARY', "to_binary(x, 'encode64')", 'aGk=', 'hi'],
    ['VARBINARY', "to_binary(x, 'base64')", 'aGk=', ''],
  ]) {
    const { streamLoad, rows } = await setUp(t, `(k INT, \`值 \`\`v\` ${type})`);
    const reply = await streamLoad(`1\t${field}`, {
      columns: `K,x,\`值 \`\`v\`=${expression}`,
      strict_mode: true,
      timezone,
    });
    assert.equal(reply.Message, 'OK');
    assert.deepEqual(await rows(), [['1', stored]], expression);
  }
});
