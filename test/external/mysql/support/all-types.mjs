// Every mapped type: its name, its definition, its StarRocks type, and SQL for values at its edges.
const hex = (text) => `_utf8mb4 x'${Buffer.from(text).toString('hex')}'`;
const texts = (...values) => values.map(hex);
const quoted = (...values) => values.map((value) => `'${value}'`);
const TEXT = texts(
  '',
  'plain',
  '"',
  'a\r\n,\r',
  '\\N',
  'a\tb\nc"d\\',
  '\x01\x02\0',
  '😀'.repeat(10),
  '数据 é',
  '\ufeffx',
  ' x ',
);
const BYTES = ["x''", "x'00'", "x'ff00fe0000'", "x'0102'", "'text'"];
const TIMES = ['00:00:00', '838:59:59', '-838:59:59', '-01:00:00', '-00:01:00', '-00:00:01', '-99:00:00', '12:34:56'];
const FRACTIONS = ['-00:00:00.5', '-01:00:00.000001', '-00:59:59.999999', '23:59:59.99', '-00:00:59.01'];
const DATES = ['0000-00-00', '2024-00-10', '2023-02-30', '2024-02-29', '0001-01-01', '9999-12-31'];
const MOMENTS = [
  '1970-01-02 00:00:01',
  '2024-03-10 10:30:00.123456',
  '2024-11-03 08:59:59.999999',
  '2038-01-18 03:14:07.05',
];
const ALL_BYTES = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)).toString('hex');
const SET_64 = Array.from({ length: 64 }, (_, bit) => `'m${bit}'`);
const MAX = 'varchar(1048576)';

export const ALL_TYPES = [
  ['i8', 'TINYINT', 'tinyint', [-128, 127, 0]],
  ['flag', 'TINYINT(1)', 'tinyint', [0, 1, 2, -1]],
  ['u8', 'TINYINT UNSIGNED', 'smallint', [0, 255]],
  ['i16', 'SMALLINT', 'smallint', [-32768, 32767]],
  ['u16', 'SMALLINT UNSIGNED', 'int', [65535]],
  ['i24', 'MEDIUMINT', 'int', [-8388608, 8388607, -1]],
  ['u24', 'MEDIUMINT UNSIGNED', 'int', [16777215]],
  ['i32', 'INT', 'int', [-2147483648, 2147483647, -1]],
  ['u32', 'INT(12) ZEROFILL', 'bigint', [4294967295, 42]],
  ['y', 'YEAR', 'smallint', [0, 1901, 2155]],
  [
    'i64',
    'BIGINT',
    'bigint',
    [-(2n ** 63n), 2n ** 63n - 1n, 2n ** 53n + 1n, -(2n ** 53n) - 1n, 2n ** 53n, 2n ** 53n - 1n, -1],
  ],
  ['u64', 'BIGINT UNSIGNED', 'largeint', [2n ** 64n - 1n, 2n ** 63n, 0]],
  ['z64', 'BIGINT(20) ZEROFILL', 'largeint', [7, 2n ** 53n + 1n]],
  ['d', 'DECIMAL(12,2)', 'decimal(12,2)', ['-9999999999.99', '0.01', '-0.10', 0]],
  ['d15', 'DECIMAL(15,9)', 'decimal(15,9)', ['999999.999999999', '-0.000000001', '123456.000000501']],
  ['d0', 'DECIMAL(18,0)', 'decimal(18,0)', ['-999999999999999999', '1000000000', 0]],
  ['d9', 'DECIMAL(9,9)', 'decimal(9,9)', ['-0.999999999', '0.000000001', 0]],
  ['d38', 'DECIMAL(38,10)', 'decimal(38,10)', [`${'9'.repeat(28)}.${'9'.repeat(10)}`, '-1000000000.0000000001']],
  ['d65', 'DECIMAL(65,30)', 'varchar(68)', [`-${'9'.repeat(35)}.${'9'.repeat(30)}`, '0.5']],
  ['dz', 'DECIMAL(8,3) ZEROFILL', 'decimal(8,3)', ['1.5']],
  ['f', 'FLOAT', 'float', ['0.1', '16777215', '1.2345678e-30', '-3.4028234e38']],
  ['f2', 'FLOAT(9,2)', 'float', ['1234567.89', '0.07']],
  [
    'db',
    'DOUBLE',
    'double',
    [
      '0.1',
      '-1.7976931348623157e308',
      '2.2250738585072014e-308',
      '0.30000000000000004e0',
      '1152921504606846976e0',
      '1e22',
      '-1.2345678901234567e-13',
    ],
  ],
  ['b1', 'BIT(1)', 'boolean', [0, 1]],
  ['b13', 'BIT(13)', 'bigint', [0, 8191, 256]],
  ['b64', 'BIT(64)', 'largeint', [2n ** 64n - 1n, 1]],
  ['dt', 'DATE', 'date', quoted(...DATES)],
  ['dtm', 'DATETIME', 'datetime', quoted(...DATES, '9999-12-31 23:59:59')],
  ['dtm3', 'DATETIME(3)', 'datetime', quoted(...MOMENTS)],
  ['dtm6', 'DATETIME(6)', 'datetime', quoted(...MOMENTS, '0000-00-00')],
  ['ts', 'TIMESTAMP NULL', 'datetime', quoted(...MOMENTS, '0000-00-00')],
  ['ts1', 'TIMESTAMP(1) NULL', 'datetime', quoted(...MOMENTS)],
  ['ts6', 'TIMESTAMP(6) NULL', 'datetime', quoted(...MOMENTS, '0000-00-00')],
  ['tm', 'TIME', 'varchar(17)', quoted(...TIMES)],
  ...[1, 4, 6].map((digits) => [`tm${digits}`, `TIME(${digits})`, 'varchar(17)', quoted(...TIMES, ...FRACTIONS)]),
  ['geo', 'GEOMETRY', 'varbinary', ["ST_GeomFromText('POINT(1 2)', 4326)", "ST_GeomFromText('LINESTRING(0 0,1.5 1)')"]],
  ['c', 'CHAR(10)', 'varchar(40)', TEXT],
  ['c200', 'CHAR(200)', 'varchar(800)', [...TEXT, hex('😀'.repeat(200))]],
  ['v', 'VARCHAR(10)', 'varchar(40)', TEXT],
  ['l1', 'VARCHAR(256) CHARACTER SET latin1', 'varchar(1024)', [`_latin1 x'${ALL_BYTES}'`, hex('€'.repeat(256))]],
  ['nopad', 'VARCHAR(8) COLLATE latin1_swedish_nopad_ci', 'varchar(32)', texts('café €')],
  ['mb3', 'VARCHAR(8) CHARACTER SET utf8', 'varchar(32)', texts('数据')],
  ['gbk', 'VARCHAR(8) CHARACTER SET gbk', 'varchar(32)', texts('数据仓库')],
  ['cyr', 'TEXT CHARACTER SET cp1251', MAX, texts('доставка')],
  ['u16s', 'CHAR(8) CHARACTER SET utf16', 'varchar(32)', texts('a😀', '')],
  ['tx', 'TEXT', MAX, TEXT],
  ['ltx', 'LONGTEXT COMPRESSED', MAX, [...TEXT, "REPEAT('é', 300)"]],
  ['e', "ENUM('a','it''s, ok','数据')", 'varchar(32)', [1, 2, 3, "'invalid'"]],
  ['el', "ENUM('é','€') CHARACTER SET latin1", 'varchar(4)', [1, 2]],
  ['s', "SET('a','b','é')", 'varchar(20)', [0, 1, 7, 6]],
  ['s64', `SET(${SET_64})`, 'varchar(980)', quoted('m0,m31,m32,m63', 'm31')],
  [
    'j',
    'JSON',
    'json',
    texts('{"b": [1, 2.5, null], "a": "😀\\n"}', '9007199254740993', '"text"', '[]', '{"__proto__": 1}'),
  ],
  ['bin', 'BINARY(6)', 'varbinary', BYTES],
  ['vbin', 'VARBINARY(300)', 'varbinary', [...BYTES, `x'${ALL_BYTES}'`]],
  ['bl', 'BLOB', 'varbinary', BYTES],
  ['uu', 'UUID', 'varchar(36)', quoted('123e4567-e89b-12d3-a456-426655440000', '00000000-0000-0000-0000-000000000000')],
  ['ip4', 'INET4', 'varchar(15)', quoted('192.0.2.0', '0.0.0.0')],
  [
    'ip6',
    'INET6',
    'varchar(45)',
    quoted(
      '2001:db8::',
      '::ffff:192.0.2.1',
      '::1',
      '2001:db8:0:1:1:1:1:1',
      '::0.0.1.0',
      '::',
      '::1.2.3.4',
      '::ffff:1',
      '1:0:0:2:0:0:3:0',
    ),
  ],
].map(([name, definition, mapped, values]) => ({ name, definition, mapped, values: [...values.map(String), 'NULL'] }));

/** Lets impossible dates and invalid ENUM values in. */
export const LAX_MODE = "SET sql_mode = 'ALLOW_INVALID_DATES'";

export function createAllTypes(table, types = ALL_TYPES) {
  return `CREATE TABLE ${table} (id INT PRIMARY KEY, ${types.map((type) => `${type.name} ${type.definition}`).join(', ')})`;
}

/** Enough rows to hold every value of every type. */
export function insertAllValues(table, firstId, types = ALL_TYPES) {
  const count = Math.max(...types.map((type) => type.values.length));
  const row = (_, at) => `(${firstId + at}, ${types.map(({ values }) => values[at % values.length]).join(', ')})`;
  return `INSERT ${table} VALUES ${Array.from({ length: count }, row).join(', ')}`;
}
