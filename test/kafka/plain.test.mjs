import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { openOutlet } from '../../dist/src/sources/kafka/dead-letter-outlets.js';
import { deferred } from '../../dist/src/util/promises.js';
import { FakeKafka } from './fake-kafka.mjs';
import { EVENTS, events, eventually, idsIn, LATEST, metricOf, range, startStarRocks } from './support.mjs';

const TO_LATEST = [{ 'source-table': 'topic', 'sink-table': 'shop.latest' }];

describe('plain messages', { concurrency: 3, timeout: 120_000 }, () => {
  test('JSON values arrive exactly, however the text is laid out', async (t) => {
    const emulator = await startStarRocks(t, EVENTS);
    const kafka = new FakeKafka(t, emulator);
    kafka.send([{ value: '{\n  "id": 9223372036854775807,\n  "note": "数据\\n😀"\n}\n' }]);
    await kafka.start().finish();
    assert.deepEqual(await emulator.query('SELECT * FROM shop.events'), [
      { id: '9223372036854775807', note: '数据\n😀' },
    ]);
  });

  test('CSV takes quotes, NULLs and a column list', async (t) => {
    const emulator = await startStarRocks(t, EVENTS);
    const kafka = new FakeKafka(t, emulator, { source: { format: 'csv', 'csv.columns': 'note,-,id' } });
    kafka.send(['"a,""b""\nc",x,1', '\\N,x,2', 'line end,x,3\n'].map((value) => ({ value })));
    await kafka.start().finish();
    const rows = await emulator.query('SELECT note FROM shop.events ORDER BY id');
    assert.deepEqual(
      rows.map(({ note }) => note),
      ['a,"b"\nc', null, 'line end'],
    );
  });

  test('a tombstone deletes its key, in order with the messages around it', async (t) => {
    const emulator = await startStarRocks(t, LATEST);
    const kafka = new FakeKafka(t, emulator, { route: TO_LATEST });
    const [put, drop] = [(k, id) => ({ value: { k, id } }), (key) => ({ key, value: null })];
    kafka.send([put(1, 1), put(2, 2), drop({ k: 1 }), drop({ k: 2 }), put(2, 3), drop('2')]);
    await kafka.start().finish();
    assert.deepEqual(await idsIn(emulator, 'latest'), [3]);
    assert.deepEqual(
      kafka.letters.map(({ origin }) => origin.offset),
      [5],
    );
    assert.match(kafka.letters[0].reason, /tombstones: ignore/);
  });

  test('each bad message is set aside with its reason, key, bytes and offset, gaps or not', async (t) => {
    const emulator = await startStarRocks(t, EVENTS);
    const kafka = new FakeKafka(t, emulator);
    const bad = [
      '{"id":"x"}',
      '{"id":',
      '',
      '[1]',
      '{"other":1}',
      '{"id":7}{"id":8}',
      Buffer.from('{"id":9,"note":"\xff"}', 'latin1'),
    ];
    kafka.send(bad.flatMap((value, id) => [{ value: { id } }, { key: `key ${id}`, value, gap: 8 }]));
    const member = kafka.start();
    await member.finish();
    assert.deepEqual(await idsIn(emulator), range(0, bad.length));
    assert.deepEqual(
      kafka.letters
        .sort((a, b) => a.origin.offset - b.origin.offset)
        .map(({ origin, key, value }) => [origin, `${Buffer.from(key)}`, Buffer.from(value)]),
      bad.map((value, id) => [{ topic: 'topic', partition: 0, offset: 10 * id + 9 }, `key ${id}`, Buffer.from(value)]),
    );
    assert.deepEqual([kafka.letters[0].table, kafka.letters[0].column], ['shop.events', 'id']);
    assert.equal(metricOf(member.progress.status(), 'kafka_dead_letters_total'), bad.length);
  });

  for (const [finder, value] of [
    ['the sink', 'not JSON'],
    ['the source', null],
  ]) {
    test(`no offset is committed before the letter of a message that ${finder} refuses is durable`, async (t) => {
      const emulator = await startStarRocks(t, EVENTS);
      const kafka = new FakeKafka(t, emulator);
      const [asked, durable] = [deferred(), deferred()];
      kafka.outlet.send = () => {
        asked.resolve();
        return durable.promise;
      };
      kafka.send([...events(0, 2), { value }]);
      const member = kafka.start();
      await asked.promise;
      await sleep(300);
      assert.equal(kafka.committed.get('topic:0').offset, 0);
      durable.resolve();
      await member.finish();
      assert.equal(kafka.committed.get('topic:0').offset, 3);
    });
  }

  test('with nowhere to set it aside, a bad message stops the member, which names it but not its data', async (t) => {
    const emulator = await startStarRocks(t, EVENTS);
    const kafka = new FakeKafka(t, emulator);
    kafka.outlet = undefined;
    kafka.send([...events(0, 2), { value: { id: 'MARKER' } }]);
    await assert.rejects(kafka.start().done, ({ code, message }) => {
      assert.match(message, /offset 2 of topic:0 cannot be loaded into shop\.events, column "id"/);
      return code === 'ROW_REJECTED' && !message.includes('MARKER');
    });
    assert.deepEqual([kafka.committed.get('topic:0').offset, await idsIn(emulator)], [0, []]);
  });

  test('more tables than the sink may have transactions open get earlier checkpoints', async (t) => {
    const names = range(0, 40).map((index) => `t${index}`);
    const emulator = await startStarRocks(t, ...names.map((name) => LATEST.replace('latest', name)));
    const route = [{ 'source-table': '(\\.*)', 'sink-table': 'shop.$1' }];
    const kafka = new FakeKafka(t, emulator, { route, pipeline: { parallelism: 2 } });
    for (const name of names)
      kafka.send(
        range(0, 12).map((id) => ({ value: { k: id, id } })),
        name,
      );
    await kafka.start(names.map((name) => `${name}:0`)).finish();
    assert.equal(emulator.transactions().length, 80);
    for (const name of names) assert.deepEqual(await idsIn(emulator, name), range(0, 12));
  });

  test('a stalled sink fails the health check and shows its lag, and an idle one passes', async (t) => {
    const emulator = await startStarRocks(t, EVENTS);
    const kafka = new FakeKafka(t, emulator, { pipeline: { 'health.stall-timeout': '300ms' } });
    const released = deferred();
    emulator.inject({ on: 'prepare', before: () => released.promise });
    kafka.send(events(0, 5));
    const member = kafka.start();
    await eventually(() =>
      assert.match(member.progress.status().problem, /topic:0 has had no checkpoint .* 5 offsets/),
    );
    assert.equal(metricOf(member.progress.status(), 'kafka_lag'), 5);
    released.resolve();
    await member.caughtUp();
    await sleep(400);
    await eventually(() => assert.equal(member.progress.status().problem, undefined));
    assert.equal(metricOf(member.progress.status(), 'kafka_lag'), 0);
  });

  test('the dead-letter file has one line per letter, also after a line that a crash cut short', async (t) => {
    const folder = mkdtempSync(join(tmpdir(), 'letters-'));
    t.after(() => rmSync(folder, { recursive: true }));
    const file = join(folder, 'letters.ndjson');
    writeFileSync(file, '{"cut":');
    const outlet = await openOutlet(undefined, { file });
    const origin = { topic: 'topic', partition: 1, offset: 2 };
    await outlet.send([{ origin, table: 'a.b', reason: 'why', key: Buffer.from('k\n'), value: Buffer.of(0xff) }]);
    await outlet.close();
    const letter = JSON.parse(readFileSync(file, 'utf8').split('\n')[1]);
    assert.deepEqual(letter, { version: 1, ...origin, table: 'a.b', reason: 'why', key: 'k\n', valueBase64: '/w==' });
    await assert.rejects(openOutlet(undefined, { file: join(folder, 'no', 'folder') }), /cannot be written/);
  });
});
