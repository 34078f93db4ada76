// What each type takes and refuses. The outcome is the same in CSV and JSON, and for the same value as NDJSON text.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { connect } from './cluster.mjs';

const { create, open, openNew, lines } = await connect();

const circular = {};
circular.self = circular;

/** A string is the text that reads back, and a pattern the reason for the rejection. */
const CASES = {
  BOOLEAN: [
    ['TRUE', '1'],
    [2, /true, false/],
    ['yes', /true, false/],
  ],
  TINYINT: [
    [-128, '-128'],
    [128, /outside the range/],
    [1.9, /not an integer/],
    ['1e3', /not an integer/],
    [true, /not an integer/],
    ['', /not an integer/],
    [Number.NaN, /not an integer/],
  ],
  BIGINT: [
    ['9223372036854775807', '9223372036854775807'],
    ['9223372036854775808', /outside the range/],
    [2n ** 63n, /outside the range/],
    [' 1', /not an integer/],
  ],
  FLOAT: [
    [0.1, '0.1'],
    [16777217, /cannot hold exactly/],
    [1e39, /too large/],
    [1e-50, /too near zero/],
  ],
  DOUBLE: [
    ['1e3', '1000'],
    ['9007199254740993', /cannot hold exactly/],
    [Number.POSITIVE_INFINITY, /finite/],
    ['1e999', /too large/],
    ['0x10', /finite/],
  ],
  'DECIMAL(4,2)': [
    [12.345, '12.35'],
    ['-12.345', '-12.35'],
    [1.005, '1.01'],
    ['0.004', '0.00'],
    ['-0.005', '-0.01'],
    ['1.2e1', '12.00'],
    [99.995, /digits before the point/],
    [100, /digits before the point/],
    ['1,5', /finite/],
  ],
  'VARCHAR(6)': [
    ['éé€', /longer than 6 bytes/],
    ['ééé', 'ééé'],
    ['a\ud800', /surrogate/],
    [12, '12'],
    [true, 'true'],
    [[1, 2], '[1,2]'],
  ],
  STRING: [
    [{ a: [1n, null], b: undefined }, '{"a":[1,null]}'],
    [new Date(0), '1970-01-01T00:00:00.000Z'],
    [new Map([['k', 1]]), '{"k":1}'],
    [{ a: Number.NaN }, /NaN/],
    [circular, /circular/],
    [Symbol.iterator, /not text/],
  ],
  'CHAR(4)': [['a\0b', /NUL/]],
  DATE: [
    ['2024-02-29', '2024-02-29'],
    ['2023-02-29', /real date/],
    ['0000-00-00', /real date/],
    ['2026-01-02 00:00:00', '2026-01-02'],
    ['2026-01-02 03:04:05', /time of day/],
    [20260102, /Date or text/],
  ],
  DATETIME: [
    ['2026-01-02T03:04+08:00', '2026-01-01 19:04:00'],
    ['2026-01-02 03:04:05.123456000', '2026-01-02 03:04:05.123456'],
    ['2026-01-02 03:04:05.1234567', /finer/],
    ['2026-01-02 24:00:00', /real date/],
    [new Date(Number.NaN), /invalid Date/],
    [new Date('+010000-01-01'), /years/],
    [1767323045000, /Date or text/],
  ],
  JSON: [
    ['{"a":1}', '{"a": 1}'],
    ['"x"', '"x"'],
    ['null', 'null'],
    ['', /not valid JSON/],
    ['[x', /not valid JSON/],
    ['[9007199254740993]', '[9007199254740993]'],
    ['[123456789012345678901]', /more digits/],
    ['{"a":1,"a":2}', /repeats a name/],
    [`${'['.repeat(101)}${']'.repeat(101)}`, /levels deep/],
  ],
  'ARRAY<TINYINT>': [
    ['[1,null]', '[1,null]'],
    [new Int8Array([-1]), '[-1]'],
    [[128], /outside the range/],
    [[1.5], /not an integer/],
    [{}, /not an array/],
  ],
  'ARRAY<DECIMAL(4,2)>': [[[1.005, '-2'], '[1.01,-2.00]']],
  'ARRAY<DATE>': [[[new Date(0), '2026-01-02'], '["1970-01-01","2026-01-02"]']],
  'MAP<INT,VARCHAR(2)>': [
    [new Map([[1, 'a']]), '{1:"a"}'],
    [{ 2: 'b' }, '{2:"b"}'],
    [
      new Map([
        [1, 'a'],
        ['1', 'b'],
      ]),
      /same value/,
    ],
    [{ 1: 'abc' }, /longer than 2/],
    [{ x: 'a' }, /not an integer/],
  ],
  'STRUCT<user_id INT, b INT>': [
    [{ user_id: 1, other: 2 }, '{"user_id":1,"b":null}'],
    [{ userId: 1 }, /"userId" but no "user_id"/],
    [[1], /not an object/],
  ],
};

function survivesJson(value) {
  return ['string', 'boolean'].includes(typeof value) || Number.isFinite(value);
}

test('each type takes and refuses the same values in every format', async (t) => {
  const { sink, rejections } = await open(t);
  for (const [type, cases] of Object.entries(CASES)) {
    await t.test(type, async () => {
      const table = await create(`(id INT NOT NULL, v ${type}) PRIMARY KEY (id)`);
      for (const [format, asText] of [[type.startsWith('STRUCT') ? undefined : 'csv'], ['json'], [undefined, true]]) {
        await lines(`TRUNCATE TABLE ${table}`);
        const writer = await sink.table({ table, properties: { format } });
        const rows = cases
          .map(([v, outcome], id) => ({ row: { id, v }, outcome }))
          .filter(({ row }) => !asText || survivesJson(row.v));
        // The first record of an input takes the general way, and the rest the scanner.
        if (asText)
          await writer.writeRecords(['{"id":-1}', ...rows.map(({ row }) => JSON.stringify(row))], { format: 'json' });
        else await writer.write(rows.map(({ row }) => row));
        await sink.flush();
        const loaded = rows.filter(({ outcome }) => typeof outcome === 'string');
        assert.deepEqual(
          await lines(`SELECT * FROM ${table} WHERE id >= 0 ORDER BY id`),
          loaded.map(({ row, outcome }) => `${row.id}|${outcome}`),
        );
        for (const { row, outcome } of rows.filter((one) => !loaded.includes(one))) {
          const rejection = rejections.shift();
          assert.match(rejection.reason, outcome, inspect(row));
          assert.equal(rejection.column, 'v');
          assert.equal(rejection.row, asText ? JSON.stringify(row) : row);
        }
        assert.deepEqual(rejections, []);
      }
    });
  }
});

test('a number beyond 2^53 is refused as an integer, though the same digits as text are exact', async (t) => {
  const { sink, table, rejections } = await openNew(t, '(id BIGINT NOT NULL) PRIMARY KEY (id)');
  await sink.write({ id: 2 ** 53 });
  await sink.writeRecords(['{"id":9007199254740992}', '{"id":9007199254740993}'], { format: 'json' });
  await sink.flush();
  assert.match(rejections[0].reason, /may have lost digits/);
  assert.deepEqual(await lines(`SELECT id FROM ${table} ORDER BY id`), ['9007199254740992', '9007199254740993']);
});

for (const [timeZone, expected] of [
  [
    'America/New_York',
    ['2026-03-08 01:59:59|2026-03-08', '2026-03-08 03:00:00|2026-03-08', '2026-07-01 20:30:00|2026-07-01'],
  ],
  ['+05:30', ['2026-03-08 12:29:59|2026-03-08', '2026-03-08 12:30:00|2026-03-08', '2026-07-02 06:00:00|2026-07-02']],
  ['server', ['2026-03-08 14:59:59|2026-03-08', '2026-03-08 15:00:00|2026-03-08', '2026-07-02 08:30:00|2026-07-02']],
]) {
  test(`instants are converted to ${timeZone}, and text without a zone is stored as written`, async (t) => {
    const { sink, table } = await openNew(t, '(id INT NOT NULL, at DATETIME, day DATE) DUPLICATE KEY (id)', {
      timeZone,
    });
    const instants = ['2026-03-08T06:59:59Z', '2026-03-08T07:00:00Z', '2026-07-02T00:30:00Z'];
    await sink.write(instants.map((text, id) => ({ id, at: new Date(text), day: new Date(text) })));
    await sink.writeRecords(instants.map((text, id) => `${3 + id}\t${text}\t${text}`));
    await sink.write({ id: 6, at: '2026-03-08 02:30:00', day: '2026-03-08' });
    await sink.flush();
    assert.deepEqual(await lines(`SELECT at, day FROM ${table} ORDER BY id`), [
      ...expected,
      ...expected,
      '2026-03-08 02:30:00|2026-03-08',
    ]);
  });
}
