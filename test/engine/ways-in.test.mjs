// Bytes, Arrow columns and producers.
import assert from 'node:assert/strict';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import * as arrow from 'apache-arrow';

import { connect } from './cluster.mjs';

const { openNew, lines } = await connect();
const TABLE = '(id INT NOT NULL, note VARCHAR(100)) PRIMARY KEY (id)';

test('CSV that comes a byte at a time gives the same rows, lines and resume offsets', async (t) => {
  const { sink, table, rejections } = await openNew(t, TABLE, { parallelism: 2 });
  const rows = ['\ufeffid,"no\r\n', '1,"a ""b""\né"\r\n', '\r\n', 'x,bad\n', '2,5" disk\n', '3,\n', '4,"\\N"'];
  const input = sink.openBytes({ format: 'csv', skipLines: 1, source: 'f.csv' });
  const offsets = new Set();
  for (const byte of Buffer.from(rows.join(''))) {
    await input.write(Uint8Array.of(byte));
    offsets.add(`${input.offset}:${input.line}`);
  }
  await input.end();
  await sink.flush();
  assert.deepEqual(await lines(`SELECT * FROM ${table} ORDER BY id`), ['1|a "b"\né', '2|5" disk', '3|', '4|\\N']);
  assert.deepEqual([...offsets], ['0:1', '3:1', '11:2', '27:4', '29:5', '35:6', '45:7', '48:8']);
  assert.deepEqual(
    rejections.map(({ source, line, row, column }) => [source, line, row, column]),
    [['f.csv', 5, 'x,bad', 'id']],
  );
});

test('an unclosed quote or an endless row fails at once, with its line', async (t) => {
  for (const [format, text, message] of [
    ['csv', '1,a\n2,"b\n3,c\n', /line 2 has a quote that is never closed/],
    ['csv', `1,a\n2,"${'b\n'.repeat(600)}`, /line 2 has a quote that is not closed within maxRowBytes/],
    ['json', `\n\n{"id":1,"note":"${'x'.repeat(1200)}`, /line 3 is longer than maxRowBytes/],
  ]) {
    const { sink } = await openNew(t, TABLE, { maxRowBytes: 1000 });
    await assert.rejects(sink.writeBytes(Buffer.from(text), { format }), { code: 'INVALID_INPUT', message });
    await assert.rejects(sink.flush(), { code: 'INVALID_INPUT' });
  }
});

test('Arrow batches load with every digit, sliced or whole, and with the same checks', async (t) => {
  const columns =
    'id BIGINT NOT NULL, small TINYINT, ok BOOLEAN, note VARCHAR(4), word STRING, at DATETIME, fine DATETIME, day DATE, price DECIMAL(20,2), list ARRAY<INT>';
  const { sink, table, rejections } = await openNew(t, `(${columns}) PRIMARY KEY (id)`, {
    timeZone: '+01:00',
    parallelism: 2,
  });
  const vector = (type, values) => arrow.vectorFromArray(values, type);
  const raw = (type, data) => arrow.makeVector(arrow.makeData({ type, data, length: 4 }));
  const wide = [0n, -150n, 10n ** 19n + 1n, 5n].flatMap((value) =>
    [0n, 32n, 64n, 96n].map((shift) => Number(BigInt.asUintN(32, value >> shift))),
  );
  const batch = new arrow.Table({
    id: vector(new arrow.Int64(), [0n, -1n, 2n ** 63n - 1n, 3n]),
    small: vector(new arrow.Int64(), [0n, null, 127n, 128n]),
    ok: vector(new arrow.Bool(), [true, false, null, true]),
    note: vector(new arrow.Utf8(), ['zero', 'éé', null, 'abcd']),
    word: vector(new arrow.Dictionary(new arrow.Utf8(), new arrow.Int32()), ['a', 'b', 'a', 'b']),
    at: vector(new arrow.TimestampMillisecond('UTC'), [0, -1, 86_400_000, 0]),
    fine: raw(new arrow.TimestampMicrosecond(), BigInt64Array.of(0n, 1_700_000_000_000_001n, -1000n, 0n)),
    day: raw(new arrow.DateDay(), Int32Array.of(0, -1, 20_000, 0)),
    price: raw(new arrow.Decimal(2, 20, 128), Uint32Array.from(wide)),
    list: vector(new arrow.List(new arrow.Field('item', new arrow.Int32(), true)), [[9], [1, null], [], null]),
    unused: vector(new arrow.Float16(), [0, 0, 0, 0]),
  });
  await sink.writeColumns(batch.slice(1));
  await sink.flush();
  assert.deepEqual(await lines(`SELECT * FROM ${table} ORDER BY id`), [
    '-1|null|0|éé|b|1970-01-01 00:59:59.999000|2023-11-14 22:13:20.000001|1969-12-31|-1.50|[1,null]',
    '9223372036854775807|127|null|null|a|1970-01-02 01:00:00|1969-12-31 23:59:59.999000|2024-10-04|100000000000000000.01|[]',
  ]);
  assert.deepEqual(
    rejections.map(({ column, row }) => [column, row.id]),
    [['small', 3n]],
  );
  await assert.rejects(sink.writeColumns({ id: new BigInt64Array(2), ok: [true] }), {
    code: 'INVALID_CALL',
    message: /has 1 values/,
  });
});

for (const semantic of ['at-least-once', 'exactly-once']) {
  test(`a producer runs in every worker, between the writes before and after it, ${semantic}`, async (t) => {
    const checkpoints = mkdtempSync(join(tmpdir(), 'producer-'));
    const { sink, table, rejections } = await openNew(t, TABLE, { parallelism: 3, semantic, checkpoints });
    t.after(() => rmSync(checkpoints, { recursive: true }));
    const rows = (count, note) => Array.from({ length: count }, (_, id) => ({ id, note }));
    const producer = new URL('producer.mjs', import.meta.url);
    const [, results] = await Promise.all([
      sink.write(rows(6000, 'before')),
      sink.produce(producer, { keys: 5000, note: 'produced' }),
      sink.write(rows(1000, 'after').slice(3)),
    ]);
    await sink.checkpoint();
    assert.deepEqual(results, [0, 1, 2]);
    assert.deepEqual(await lines(`SELECT note, COUNT(*) FROM ${table} GROUP BY note ORDER BY note`), [
      'after|997',
      'before|1000',
      'produced|4000',
    ]);
    assert.deepEqual(
      rejections.map(({ row }) => row),
      Array(3).fill({ id: 'bad' }),
    );
    assert.equal(sink.metrics().oldestUncommittedRowAgeMs, 0);
    await assert.rejects(sink.produce(producer, { throws: true }), { code: 'CALLBACK_FAILED', message: /no source/ });
  });
}
