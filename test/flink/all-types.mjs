// One column for each line of the connector's type mapping: its Flink type, its StarRocks type and a value.
const COLUMNS = [
  ['BOOLEAN', 'BOOLEAN', 'TRUE'],
  ['TINYINT', 'TINYINT', 'CAST(-128 AS TINYINT)'],
  ['SMALLINT', 'SMALLINT', 'CAST(32767 AS SMALLINT)'],
  ['BIGINT', 'BIGINT', '9223372036854775807'],
  ['FLOAT', 'FLOAT', 'CAST(0.1 AS FLOAT)'],
  ['DOUBLE', 'DOUBLE', '-1.25E-3'],
  ['DECIMAL(38, 9)', 'DECIMAL(38, 9)', "CAST('12345678901234567890123456789.1234567885' AS DECIMAL(38, 9))"],
  ['BINARY(2)', 'INT', "x'01ff'"],
  ['BINARY(3)', 'INT', "CAST(x'01' AS BINARY(3))"],
  ['CHAR(4)', 'CHAR(4)', "CAST('ab' AS CHAR(4))"],
  ['VARCHAR(8)', 'STRING', "'it''s'"],
  ['STRING', 'STRING', String.raw`'数据 \t "q"'`],
  ['STRING', 'JSON', `'{"a": [1, 2]}'`],
  ['DATE', 'DATE', "DATE '2024-02-29'"],
  ['TIMESTAMP(3)', 'DATETIME', "TIMESTAMP '2024-01-02 03:04:05.678901'"],
  ['TIMESTAMP_LTZ(6)', 'DATETIME', "CAST('2024-07-01 00:00:00' AS TIMESTAMP_LTZ(6))"],
  ['ARRAY<INT>', 'ARRAY<INT>', 'ARRAY[1, 2, 3]'],
  ['ARRAY<STRING>', 'ARRAY<STRING>', "ARRAY['a', 'b']"],
  ['MAP<STRING, INT>', 'STRING', "MAP['a', 1]"],
  ['MAP<STRING, DECIMAL(3, 1)>', 'JSON', "MAP['a', 12.5]"],
  ['ROW<a BOOLEAN, b STRING, c TIMESTAMP(0)>', 'STRING', "ROW(TRUE, 'x', TIMESTAMP '2024-01-02 03:04:00')"],
];

const definitions = (side) => COLUMNS.map((column, i) => `c${i} ${column[side]}`).join(', ');

export const ALL_TYPES = {
  starrocks: `(id INT NOT NULL, ${definitions(1)}) PRIMARY KEY (id)`,
  flink: `(id INTEGER, ${definitions(0)}, PRIMARY KEY (id) NOT ENFORCED)`,
  rows: [
    `(1, ${COLUMNS.map(([, , value]) => value).join(', ')})`,
    `(2, ${COLUMNS.map(([type]) => `CAST(NULL AS ${type})`).join(', ')})`,
  ],
};
