// Properties that are absent, extra or misspelt, and columns that the server fills.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { connect } from './cluster.mjs';

const { openNew, open, create, lines } = await connect();

const brief = (rejections) => rejections.map(({ column, reason }) => `${column}: ${reason}`);

for (const format of ['csv', 'json']) {
  const options = { properties: { format } };

  test(`an absent property gets the DEFAULT, and null stays NULL, as ${format}`, async (t) => {
    const columns =
      "id INT NOT NULL, a VARCHAR(8) DEFAULT 'x', b DECIMAL(5,2) NOT NULL DEFAULT '1.5', c INT, d INT NOT NULL";
    const { sink, table, rejections } = await openNew(t, `(${columns}) PRIMARY KEY (id)`, options);
    await sink.write([
      { id: 1, d: 0 },
      { id: 2, a: null, b: undefined, d: 0, extra: 1 },
      { id: 3 },
      { id: 4, b: null, d: 0 },
    ]);
    await sink.writeRecords(['{"id":5,"d":0}', '{"id":6,"d":0}', '{"d":0,"id":7,"a":null}'], { format: 'json' });
    await sink.delete({ id: 5 });
    await sink.flush();
    assert.deepEqual(await lines(`SELECT * FROM ${table} ORDER BY id`), [
      '1|x|1.50|null|0',
      '2|null|1.50|null|0',
      '6|x|1.50|null|0',
      '7|null|1.50|null|0',
    ]);
    assert.deepEqual(brief(rejections), [
      'd: the row has no value for it, and it needs one',
      'b: it is null, and the column is NOT NULL',
    ]);
  });

  test(`AUTO_INCREMENT, CURRENT_TIMESTAMP and generated columns are left to the server, as ${format}`, async (t) => {
    const columns =
      'id BIGINT NOT NULL AUTO_INCREMENT, n INT, made DATETIME DEFAULT CURRENT_TIMESTAMP, twice BIGINT AS (n * 2)';
    const { sink, table, rejections } = await openNew(t, `(${columns}) PRIMARY KEY (id)`, {
      ...options,
      parallelism: 2,
    });
    await sink.write([
      { n: 1 },
      { id: 900_000_000, n: 2, made: '2020-01-01' },
      { id: null, n: 3 },
      { n: 4, made: '2020-01-01' },
      { n: 5, twice: 10 },
    ]);
    await sink.flush();
    const shown = "n, id = 900000000, made > '2021-01-01', twice";
    assert.deepEqual(await lines(`SELECT ${shown} FROM ${table} ORDER BY n`), [
      '1|0|1|2',
      '2|1|0|4',
      '3|0|1|6',
      '4|0|0|8',
    ]);
    assert.deepEqual(brief(rejections), ['twice: the server generates it']);
  });

  test(`column names may be keywords or hold any character, as ${format}`, async (t) => {
    const names = ['select', 'a b', 'x`y', '值', 'q"\\$&', 'constructor', '__proto__', "'); throw 1; //", 'a,b=c'];
    const columns = names.map((name) => `\`${name.replaceAll('`', '``')}\` INT`);
    const { sink, table, rejections } = await openNew(t, `(id INT NOT NULL, ${columns}) PRIMARY KEY (id)`, options);
    const row = (id) => Object.fromEntries([['id', id], ...names.map((name, at) => [name, at])]);
    await sink.write([row(1), { id: 2 }]);
    await sink.writeRecords(
      [3, 4].map((id) => JSON.stringify(row(id))),
      { format: 'json' },
    );
    await sink.flush();
    const full = [...names.keys()].join('|');
    assert.deepEqual(rejections, []);
    const list = names.map((name, at) => `\`${name.replaceAll('`', '``')}\` AS c${at}`);
    assert.deepEqual(await lines(`SELECT ${list} FROM ${table} ORDER BY id`), [
      full,
      names.map(() => 'null').join('|'),
      full,
      full,
    ]);
  });
}

test('a misspelt property is rejected with the right name, unless that name is there too', async (t) => {
  const { sink, table, rejections } = await openNew(t, '(id INT NOT NULL, user_id INT, line1 INT) PRIMARY KEY (id)');
  const rows = [{ id: 1, user_id: 1, userId: 2, line2: 3 }, { id: 2, userId: 2 }, { id: 3, user_di: 3 }, { ID: 4 }];
  await sink.write(rows);
  await sink.flush();
  await sink.writeRecords(
    rows.map((row) => JSON.stringify(row)),
    { format: 'json' },
  );
  await sink.flush();
  assert.deepEqual(await lines(`SELECT * FROM ${table}`), ['1|1|null']);
  const expected = [
    'user_id: the row has "userId". Did you mean "user_id"?',
    'user_id: the row has "user_di". Did you mean "user_id"?',
    'id: the row has "ID". Did you mean "id"?',
  ];
  assert.deepEqual(brief(rejections), [...expected, ...expected]);
  await assert.rejects(sink.writeColumns({ id: [1], userId: [1] }), {
    code: 'INVALID_CALL',
    message: /Did you mean "user_id"/,
  });
});

test('what is not a row of the table is rejected, and not loaded as NULLs', async (t) => {
  const { sink, table, rejections } = await openNew(t, '(id INT, note STRING) DUPLICATE KEY (id)');
  await sink.write([null, 'text', 7, { before: {}, after: { id: 1 } }, {}, { id: 1 }]);
  await sink.flush();
  assert.equal(rejections.length, 5);
  assert.deepEqual(await lines(`SELECT * FROM ${table}`), ['1|null']);
});

test('a one-column row that holds an empty string is not lost', async (t) => {
  const { sink, table } = await openNew(t, '(id VARCHAR(8)) DUPLICATE KEY (id)');
  await sink.write([{ id: 'a' }, { id: '' }, { id: 'b' }]);
  await sink.flush();
  assert.deepEqual(await lines(`SELECT id FROM ${table} ORDER BY id`), ['', 'a', 'b']);
});

test('one primary key that is too long does not fail the load of the others', async (t) => {
  const { sink, table, rejections } = await openNew(t, '(id VARCHAR(500) NOT NULL) PRIMARY KEY (id)');
  await sink.write([{ id: 'k'.repeat(128) }, { id: 'k'.repeat(129) }]);
  await sink.writeRecords(['r', 's', 't'.repeat(129)]);
  await sink.flush();
  assert.deepEqual(await lines(`SELECT COUNT(*) FROM ${table}`), ['3']);
  assert.deepEqual(brief(rejections), Array(2).fill('id: the primary key takes 129 bytes, and maxKeyBytes is 128'));
});

test('rows far larger than a block arrive whole and in order, and one past maxRowBytes is rejected', async (t) => {
  const definition = '(id INT NOT NULL, a VARCHAR(1048576), b VARCHAR(1048576)) PRIMARY KEY (id)';
  const { sink, table, rejections } = await openNew(t, definition, {
    maxBufferBytes: 1_000_000,
    maxRowBytes: 1_500_000,
  });
  const row = (id, unit, count) => ({ id, a: unit.repeat(count), b: unit.repeat(count) });
  await sink.write([
    row(1, 'a', 9),
    row(2, '\x01', 700_000),
    row(1, 'é', 300_000),
    row(3, 'c', 760_000),
    row(4, 'c', 1_000_000),
    row(5, 'd', 1),
  ]);
  await sink.flush();
  assert.deepEqual(await lines(`SELECT id, length(a), length(b) FROM ${table} ORDER BY id`), [
    '1|600000|600000',
    '2|700000|700000',
    '5|1|1',
  ]);
  assert.deepEqual(brief(rejections), Array(2).fill('undefined: the row is larger than maxRowBytes (1500000)'));
});

test('with a schema given, no SQL connection is needed', async (t) => {
  const table = await create('(id BIGINT NOT NULL, name VARCHAR(8)) PRIMARY KEY (id)');
  const schema = {
    columns: [
      { name: 'id', type: 'BIGINT' },
      { name: 'name', type: 'VARCHAR(8)' },
    ],
    primaryKey: ['id'],
  };
  const { sink, rejections } = await open(t, { table, schema, queryUrl: undefined });
  await sink.write([{ id: 1 }, { id: null, name: 'a' }]);
  await sink.close();
  assert.deepEqual(await lines(`SELECT * FROM ${table}`), ['1|null']);
  assert.equal(rejections[0].column, 'id');
});

test('jsonpaths pick values out of nested rows', async (t) => {
  const properties = { format: 'json', columns: 'id,city', jsonpaths: '["$.key", "$.address.cities[1]"]' };
  const { sink, table } = await openNew(t, '(id INT NOT NULL, city STRING) PRIMARY KEY (id)', {
    properties,
    parallelism: 2,
  });
  await sink.write([{ key: 1, address: { cities: ['a', 'b'] } }, { key: 2 }]);
  await sink.writeRecords('{"key":3,"address":{"cities":["c","d"]}}');
  await sink.flush();
  assert.deepEqual(await lines(`SELECT * FROM ${table} ORDER BY id`), ['1|b', '2|null', '3|d']);
});

test('unique keys and REPLACE aggregates keep the last row at any parallelism', async (t) => {
  const { sink } = await open(t, { parallelism: 3, flushRows: 50 });
  const unique = await create('(id INT, n INT) UNIQUE KEY (id)');
  const aggregate = await create('(id INT, n INT REPLACE, total BIGINT SUM) AGGREGATE KEY (id)');
  const rows = Array.from({ length: 600 }, (_, n) => ({ id: n % 10, n, total: 1 }));
  for (const table of [unique, aggregate]) await (await sink.table(table)).write(rows);
  await sink.flush();
  assert.deepEqual(await lines(`SELECT COUNT(*), MIN(n) FROM ${unique}`), ['10|590']);
  assert.deepEqual(await lines(`SELECT MIN(n), SUM(total) FROM ${aggregate}`), ['590|600']);
});
