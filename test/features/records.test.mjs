// Ready-made records, class instances, the Writable and change rows.
import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { test } from 'node:test';
import { range, startCluster } from './cluster.mjs';

const { lines, create, open } = await startCluster();
const rowsOf = (table) => lines(`SELECT * FROM ${table} ORDER BY id`);

async function openNew(t, options, definition) {
  const table = await create(definition);
  return { table, sink: await open(t, { table, ...options }) };
}

test('a key goes to one lane however it is written, so its last version wins', async (t) => {
  const { table, sink } = await openNew(t, { parallelism: 3 });
  const json = { format: 'json' };
  const ways = [
    (id, n) => sink.write({ id, name: 'é', score: n }),
    (id, n) => sink.writeRecords(`${id}\té\t${n}`),
    (id, n) => sink.writeRecords(Buffer.from(`${id}\té\t${n}`)),
    (id, n) => sink.writeRecords(`${n},"é","${id}"`, { columns: ['score', 'name', 'id'], separator: ',', quote: '"' }),
    (id, n) => sink.writeRecords(`{"score":${n},"extra":{"id":-1},"name":"\\u00e9", "id" : ${id}}`, json),
    (id, n) => sink.writeRecords(new TextEncoder().encode(`{"id":"${id}","name":"é","score":${n}}`), json),
  ];
  let before = [0, 0, 0];
  const shares = [];
  for (const [n, write] of ways.entries()) {
    await Promise.all(range(60, (id) => write(id, n)));
    await sink.flush();
    const { rowsPerLane } = sink.metrics();
    shares.push(rowsPerLane.map((rows, lane) => rows - before[lane]));
    before = rowsPerLane;
  }
  assert.ok(shares[0].every((rows) => rows > 0));
  for (const share of shares) assert.deepEqual(share, shares[0]);

  await Promise.all(range(60, (id) => range(12, (n) => ways[(id + n) % ways.length](id, 100 + n))).flat());
  await sink.flush();
  assert.deepEqual(
    await rowsOf(table),
    range(60, (id) => `${id}|é|111`),
  );
});

test('records keep every digit, their NULLs, and line breaks inside JSON', async (t) => {
  const columns = '(id BIGINT NOT NULL, amount DECIMAL(30, 10), note STRING) PRIMARY KEY (id)';
  const { table, sink } = await openNew(t, { parallelism: 2 }, columns);
  await sink.writeRecords(['9007199254740993\t12345678901234567890.0123456789\t\\N', '1\t\\N\t"a, b"']);
  await sink.writeRecords('{\n  "id": 9007199254740992,\n  "amount": 0.1234567891,\n  "note": "a\\nb"\n}', {
    format: 'json',
  });
  await sink.flush();
  assert.deepEqual(await rowsOf(table), [
    '1|null|"a, b"',
    '9007199254740992|0.1234567891|a\nb',
    '9007199254740993|12345678901234567890.0123456789|null',
  ]);
});

test('a Buffer may be reused once its record is accepted', async (t) => {
  const { table, sink } = await openNew(t);
  const buffer = Buffer.alloc(5);
  for (const id of range(3)) {
    buffer.write(`${id}\tb\t${id}`);
    await sink.writeRecords(buffer);
  }
  buffer.fill('x');
  await sink.flush();
  assert.deepEqual(await rowsOf(table), ['0|b|0', '1|b|1', '2|b|2']);
});

test('records delete through __op', async (t) => {
  const { table, sink } = await openNew(t, { parallelism: 2, properties: { columns: 'id,name,score,__op' } });
  await sink.writeRecords([...range(3, (id) => `${id}\ta\t1\t0`), '0\ta\t1\t1']);
  await sink.writeRecords('{"id":1,"__op":1}', { format: 'json' });
  await sink.flush();
  assert.deepEqual(await rowsOf(table), ['2|a|1']);
});

test('each bad record is handed over with its number, and the good ones load', async (t) => {
  const rejections = [];
  const { table, sink } = await openNew(t, { parallelism: 2, onRejectedRow: (r) => rejections.push(r) });
  const invalidUtf8 = Buffer.from('5\t\xff\t5', 'latin1');
  await sink.writeRecords(['1\ta\t1', '2\ttoo few', 'x\tbad key\t3', '4\ta\t4\t4\t4', invalidUtf8], { source: 'csv' });
  await sink.writeRecords(['{"id":6', '{"id":7}', '{"id":8}{"id":9}', '10', '{"name":"no key"}'], {
    format: 'json',
    source: 'json',
  });
  await sink.flush();
  assert.deepEqual(await rowsOf(table), ['1|a|1', '7|new|null']);
  const places = rejections.map(({ source, line }) => `${source} ${line}`).sort();
  assert.deepEqual(places, ['csv 2', 'csv 3', 'csv 4', 'csv 5', 'json 1', 'json 3', 'json 4', 'json 5']);
  assert.equal(rejections.find(({ source, line }) => source === 'csv' && line === 2).row, '2\ttoo few');
});

test('instances of classes are rows, with getters, inherited members and methods', async (t) => {
  class Entity {
    #id;
    constructor(id) {
      this.#id = id;
    }
    get id() {
      return this.#id;
    }
    toJSON() {
      throw new Error('not for loading');
    }
  }
  class Player extends Entity {
    points = [1, 2];
    name = 'player';
    get score() {
      return this.points[0] + this.points[1];
    }
  }
  const { table, sink } = await openNew(t, { parallelism: 2 });
  await sink.write(Object.freeze(new Player(1)));
  await sink.write(new Set([new Player(2), new Entity(3), Object.assign(Object.create(null), { id: 4, score: 4 })]));
  await sink.delete(new Entity(2));
  await sink.flush();
  assert.deepEqual(await rowsOf(table), ['1|player|3', '3|new|null', '4|new|4']);
});

test('a pipeline ends with its rows committed, and leaves the sink open', async (t) => {
  const { table, sink } = await openNew(t, { parallelism: 2 });
  await pipeline(Readable.from(range(5000, (i) => ({ id: i % 100, score: i }))), sink.writable());
  assert.deepEqual(await lines(`SELECT COUNT(*), MIN(score) FROM ${table}`), ['100|4900']);
  await pipeline(Readable.from([{ id: 100 }]), sink.writable());
  assert.deepEqual(await lines(`SELECT COUNT(*) FROM ${table}`), ['101']);
});

test("a pipeline fails with a bad row's error, or with its source's", async (t) => {
  const { sink } = await openNew(t);
  function* broken() {
    yield { id: 1 };
    throw new Error('the source broke');
  }
  await assert.rejects(pipeline(Readable.from(broken()), sink.writable()), /the source broke/);
  await assert.rejects(pipeline(Readable.from([{ id: 2, score: 'many' }]), sink.writable()), { code: 'ROW_REJECTED' });
});

const CHANGES = [
  ...range(4, (id) => ({ kind: 'insert', row: { id, name: 'a', score: 1 } })),
  { kind: 'update-before', row: { id: 0, name: 'a', score: 1 } },
  { kind: 'update-after', row: { id: 0, name: 'b', score: 2 } },
  { kind: 'update-before', row: { id: 1, name: 'a', score: 1 } },
  { kind: 'update-after', row: { id: 9, name: 'moved', score: 1 } },
  { kind: 'delete', row: { id: 2 } },
];

for (const [options, ids, ignored] of [
  [{}, ['0', '1', '3', '9'], 0],
  [{ ignoreUpdateBefore: false }, ['0', '3', '9'], 0],
  [{ ignoreUpdateBefore: false, properties: { format: 'json' } }, ['0', '3', '9'], 0],
  [{ ignoreDeletes: true }, ['0', '1', '2', '3', '9'], 1],
]) {
  test(`change rows with ${JSON.stringify(options)}`, async (t) => {
    const { table, sink } = await openNew(t, { parallelism: 2, ...options });
    await sink.writeChanges(CHANGES);
    await sink.flush();
    assert.deepEqual(await lines(`SELECT id FROM ${table} ORDER BY id`), ids);
    assert.equal((await rowsOf(table))[0], '0|b|2');
    assert.equal(sink.metrics().totalIgnoredDeletes, ignored);
  });
}

test('ignoreDeletes skips and counts deletes on every way in', async (t) => {
  const { table, sink } = await openNew(t, { ignoreDeletes: true });
  await sink.write({ id: 1, name: 'kept', score: 1 });
  await sink.delete({ id: 1 });
  await sink.write({ id: 1, name: 'gone', __op: 1 });
  await sink.writeRecords('{"id":1,"__op":1}', { format: 'json' });
  await sink.writeRecords('1\t1', { columns: ['id', '__op'] });
  await sink.flush();
  assert.deepEqual(await rowsOf(table), ['1|kept|1']);
  assert.equal(sink.metrics().totalIgnoredDeletes, 4);
});

test('a delete or an unknown kind of change never becomes an insert', async (t) => {
  const duplicates = '(id INT, score INT) DUPLICATE KEY (id)';
  for (const [definition, call] of [
    [duplicates, (sink) => sink.delete({ id: 1 })],
    [duplicates, (sink) => sink.writeChanges({ kind: 'delete', row: { id: 1, score: 1 } })],
    [duplicates, (sink) => sink.write({ id: 1, score: 1, __op: 1 })],
    [undefined, (sink) => sink.writeChanges({ kind: 'remove', row: { id: 1 } })],
  ]) {
    const { table, sink } = await openNew(t, {}, definition);
    await assert.rejects(
      call(sink).then(() => sink.flush()),
      { name: 'IngestError', message: /primary key|kind/i },
    );
    await sink.close().catch(() => {});
    assert.deepEqual(await rowsOf(table), []);
  }
});
