import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import fc from 'fast-check';
import { decimal, ENCODINGS } from '../../dist/src/sources/kafka/debezium/values.js';
import { changesOf, decimalField, field } from './debezium-events.mjs';
import { FakeKafka } from './fake-kafka.mjs';
import { EVENTS, idsIn, metricOf, startStarRocks } from './support.mjs';

const TOPIC = 'server.shop.items';
const ITEMS = 'CREATE TABLE shop.items (id INT NOT NULL, name VARCHAR(20)) PRIMARY KEY (id) DISTRIBUTED BY HASH (id)';
const FIELDS = [field('id', 'int32'), field('name', 'string')];
const timeField = (name, type, kind) => field(name, type, { name: `io.debezium.time.${kind}` });

async function load(t, messages, { statements = [], source, ...sections } = {}) {
  const emulator = await startStarRocks(t, ...statements);
  const given = { route: [], ...sections, source: { topic: TOPIC, format: 'debezium-json', ...source } };
  const kafka = new FakeKafka(t, emulator, given);
  kafka.send(messages, TOPIC);
  const member = kafka.start([`${TOPIC}:0`]);
  await member.finish();
  return {
    emulator,
    kafka,
    skipped: metricOf(member.progress.status(), 'kafka_skipped_messages_total'),
    rows: (columns = '*') => emulator.query(`SELECT ${columns} FROM shop.items ORDER BY id`),
    letters: kafka.letters.map(({ origin, column, reason }) => `${origin.offset} ${column ?? '-'} ${reason}`).sort(),
  };
}

test('decimals decode to their exact digits', () => {
  const property = fc.property(fc.bigInt(-(10n ** 38n), 10n ** 38n), fc.nat(38), (unscaled, scale) => {
    const bytes = Buffer.from(BigInt.asUintN(136, unscaled).toString(16).padStart(34, '0'), 'hex');
    const text = decimal(scale)(bytes.toString('base64'));
    assert.equal(BigInt(text.replace('.', '')), unscaled);
    assert.equal(text.split('.')[1]?.length ?? 0, scale);
  });
  fc.assert(property, { seed: 8 });
});

test('times decode on both sides of 1970 and of zero', () => {
  assert.equal(ENCODINGS['time-ms'](64957000), '18:02:37');
  assert.equal(ENCODINGS['time-us'](-3020399000001), '-838:59:59.000001');
  assert.equal(ENCODINGS.date(-1), '1969-12-31');
  assert.equal(ENCODINGS['timestamp-us'](-1), '1969-12-31 23:59:59.999999');
  assert.throws(() => ENCODINGS.date(1e9), /outside the years/);
  assert.throws(() => ENCODINGS['timestamp-ms'](1.5), /whole number/);
});

describe('Debezium', { concurrency: 3, timeout: 120_000 }, () => {
  for (const withSchema of [true, false]) {
    test(`inserts, updates, deletes, tombstones and key changes, ${withSchema ? 'with' : 'without'} a schema`, async (t) => {
      const items = changesOf(FIELDS, withSchema);
      const row = (id, name = 'old') => ({ id, name });
      const messages = [
        items.tombstone(row(9)),
        items.event('r', null, row(1)),
        ...[2, 3, 4, 5].map((id) => items.create(row(id))),
        items.update(null, row(1, 'new')),
        items.delete({ id: 2, name: null }),
        items.tombstone(row(2)),
        items.tombstone(row(3)),
        items.update(row(4), row(40)),
        items.delete(row(5)),
        items.tombstone(row(5)),
        items.create(row(5, 'again')),
        items.event('t', null, null),
      ];
      const { rows, letters, kafka } = await load(t, messages, { statements: withSchema ? [] : [ITEMS] });
      assert.deepEqual(await rows(), [row('1', 'new'), row('5', 'again'), row('40')]);
      assert.deepEqual([letters, kafka.warnings], [[], ['TRUNCATE not applied']]);
    });
  }

  test('a schema creates the table, and every encoding arrives exactly', async (t) => {
    const columns = [
      [field('id', 'int64'), '@9223372036854775807', '9223372036854775807'],
      [decimalField('price', 12, 2), 'z8c=', '-123.45'],
      [decimalField('numeric', 30, 10), '@12345678901234567890.0123456789', '12345678901234567890.0123456789'],
      [
        field('free', 'struct', { name: 'io.debezium.data.VariableScaleDecimal' }),
        { scale: 3, value: 'MDk=' },
        '12.345',
      ],
      [timeField('day', 'int32', 'Date'), 19782, '2024-02-29'],
      [timeField('clock', 'int64', 'MicroTime'), 64957000000, '18:02:37'],
      [timeField('ms', 'int64', 'Timestamp'), 1709229757000, '2024-02-29 18:02:37'],
      [timeField('us', 'int64', 'MicroTimestamp'), '@253402300799999999', '9999-12-31 23:59:59.999999'],
      [timeField('zoned', 'string', 'ZonedTimestamp'), '2024-02-29T18:02:37Z', '2024-03-01 02:02:37'],
      [timeField('iso', 'string', 'IsoTimestamp'), '2024-02-29T18:02:37Z', '2024-02-29 18:02:37'],
      [field('doc', 'string', { name: 'io.debezium.data.Json' }), '{"a":[1]}', '{"a": [1]}'],
      [field('days', 'array', { items: timeField('', 'int32', 'Date') }), [0, null], '["1970-01-01",null]'],
      [field('flag', 'boolean'), true, '1'],
      [field('raw', 'bytes'), 'AP8=', '00FF'],
    ];
    const row = Object.fromEntries(columns.map(([{ field: name }, value]) => [name, value]));
    const { key, value } = changesOf(columns.map(([schema]) => schema)).create(row);
    const unquoted = (json) => JSON.stringify(json).replace(/"@([\d.]+)"/g, '$1');
    const pipeline = { 'local-time-zone': 'Asia/Shanghai' };
    const { rows, letters } = await load(t, [{ key: unquoted(key), value: unquoted(value) }], { pipeline });
    assert.deepEqual(letters, []);
    const [loaded] = await rows(
      Object.keys(row)
        .map((name) => (name === 'raw' ? 'hex(raw)' : `\`${name}\``))
        .join(),
    );
    assert.deepEqual(
      Object.values(loaded),
      columns.map((column) => column[2]),
    );
  });

  const narrow = changesOf([...FIELDS, field('qty', 'int16')]);
  const wide = changesOf([...FIELDS, field('qty', 'int64'), field('color', 'string', { default: 'red' })]);
  const growing = [
    narrow.create({ id: 1, name: 'a', qty: 1 }),
    wide.create({ id: 2, name: 'b', qty: 2 ** 40, color: 'blue' }),
    narrow.create({ id: 3, name: 'c', qty: 3 }),
  ];

  test('a new schema adds and widens columns, leaves text widths alone, and an old one still loads', async (t) => {
    const { rows, emulator } = await load(t, growing, { statements: [ITEMS] });
    assert.deepEqual((await rows('qty, color')).map(Object.values), [
      ['1', 'red'],
      [`${2 ** 40}`, 'blue'],
      ['3', 'red'],
    ]);
    assert.match((await emulator.query('SHOW CREATE TABLE shop.items'))[0]['Create Table'], /`name` varchar\(20\)/i);
  });

  test('schema.change.behavior: exception stops, and ignore warns', async (t) => {
    const under = (behavior) => load(t, growing, { pipeline: { 'schema.change.behavior': behavior } });
    await assert.rejects(under('exception'), /column "qty" as BIGINT, and "shop\.items" has it as smallint/i);
    const { rows, letters, kafka } = await under('ignore');
    assert.deepEqual(await rows('id'), [{ id: '1' }, { id: '3' }]);
    assert.match(letters.join(), /^1 qty /);
    assert.match(kafka.warnings.join(), /"color" .* lacks it\. It is not loaded/);
  });

  const TYPED = ITEMS.replace('name VARCHAR(20)', 'day DATE, at DATETIME, price DECIMAL(8,2), clock VARCHAR(20)');
  const bare = changesOf([field('id', 'int32')], false);

  test('without a schema, units and decimal encodings come from the settings and are never guessed', async (t) => {
    const messages = [{ day: 19782 }, { at: 1000000 }, { price: '1234' }, { clock: 64957000 }, { price: '1.5' }].map(
      (row, id) => bare.create({ id, ...row }),
    );
    const silent = await load(t, messages, { statements: [TYPED] });
    assert.match(silent.letters.join(), /^1 at .*timestamp-unit\),2 price .*debezium-json\.decimals\)$/);
    const source = { 'debezium-json': { 'timestamp-unit': 'us', decimals: 'base64', encoding: { clock: 'time-ms' } } };
    messages[2] = bare.create({ id: 2, price: 'MDk=' });
    const { rows } = await load(t, messages.slice(0, 4), { statements: [TYPED], source });
    const values = (await rows('day, at, price, clock')).map((row) => Object.values(row).find(Boolean));
    assert.deepEqual(values, ['2024-02-29', '1970-01-01 00:00:01', '123.45', '18:02:37']);
  });

  test('what is not a usable change event is set aside', async (t) => {
    const items = changesOf(FIELDS);
    const messages = [
      items.create({ id: 1, name: 'fine' }),
      { value: { id: 2, name: 'no envelope' } },
      { value: 'not JSON' },
      items.create({ id: 3, name: '__debezium_unavailable_value' }),
      items.create({ id: 4, name: 'x'.repeat(21) }),
      items.delete({ name: 'no key' }),
      { value: { schema: { type: 'struct' }, payload: { op: 'c', after: { id: 5 } } } },
      { value: { op: 'c', after: { unrelated: 1 } } },
      items.create({ id: 7, name: '\ud800' }),
      items.create({ id: 6, name: 'fine', __op: 1 }),
    ];
    const { letters, emulator } = await load(t, messages, { statements: [ITEMS] });
    assert.deepEqual(await idsIn(emulator, 'items'), [1, 6]);
    const reasons = [
      /^1 - .*no known "op"/,
      /^2 - .*not valid JSON/,
      /^3 name .*REPLICA IDENTITY/,
      /^4 name /,
      /^5 - .*lacks a key/,
      /^6 - .*schema/,
      /^7 /,
      /^8 - .*surrogate/,
    ];
    assert.equal(letters.length, reasons.length);
    for (const [index, reason] of reasons.entries()) assert.match(letters[index], reason);
  });

  test('ignore-deletes keeps the row and counts; a table without a key refuses updates and deletes', async (t) => {
    const messages = [
      bare.create({ id: 1 }),
      bare.update({ id: 1 }, { id: 1 }),
      bare.delete({ id: 1 }),
      bare.tombstone({ id: 1 }),
    ];
    const kept = await load(t, messages, { statements: [ITEMS], source: { 'ignore-deletes': true } });
    assert.deepEqual([await idsIn(kept.emulator, 'items'), kept.skipped], [[1], 2]);
    const keyless = await load(t, messages, { statements: [EVENTS.replace('events', 'items')] });
    assert.deepEqual(await idsIn(keyless.emulator, 'items'), [1]);
    assert.match(keyless.letters.join(), /^1 - .*cannot be updated,2 - only a Primary Key table takes deletes$/);
  });
});
