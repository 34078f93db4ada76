// The library entry against a real broker and the emulator.
import assert from 'node:assert/strict';
import { createPrivateKey } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Consumer } from '@platformatic/kafka';
import { generate } from 'selfsigned';
import { startKafkaPipeline } from 'starrocks-ingest/kafka';
import { deferred, ignore } from '../../../dist/src/util/promises.js';
import { changesOf, field } from '../../kafka/debezium-events.mjs';
import {
  EVENTS,
  events,
  eventually,
  idsIn,
  metricOf,
  pipelineFor,
  range,
  startStarRocks,
} from '../../kafka/support.mjs';
import { startBroker } from './broker.mjs';
import { connectTo } from './topics.mjs';

const folder = mkdtempSync(join(tmpdir(), 'kafka-test-'));
const CA_FILE = join(folder, 'ca.pem');
let broker;
let kafka;

before(async () => {
  const extensions = [{ name: 'subjectAltName', altNames: [{ type: 7, ip: '127.0.0.1' }] }];
  const pair = await generate([{ name: 'commonName', value: 'broker' }], { algorithm: 'sha256', extensions });
  writeFileSync(CA_FILE, pair.cert);
  broker = await startBroker({
    pem: createPrivateKey(pair.private).export({ type: 'pkcs8', format: 'pem' }) + pair.cert,
  });
  kafka = connectTo(broker);
});

after(async () => {
  await kafka?.close();
  await broker?.stop();
  rmSync(folder, { recursive: true });
});

/** Starts a pipeline whose group is named after the topic, and stops it when the body is done. */
async function running(emulator, topic, sections, body) {
  const source = { topic, 'properties.bootstrap.servers': broker.address, 'properties.group.id': topic };
  const definition = pipelineFor(emulator, { ...sections, source: { ...source, ...sections.source } });
  await whileRunning(await startKafkaPipeline(definition), body);
}

async function whileRunning(pipeline, body) {
  try {
    await Promise.race([body(pipeline), pipeline.done]);
  } catch (error) {
    await pipeline.stop({ timeoutMs: 1000 }).catch(ignore);
    throw error;
  }
  await pipeline.stop();
}

const holds = (emulator, ids, table) => eventually(async () => assert.deepEqual(await idsIn(emulator, table), ids));
const streaming = (pipeline) => eventually(() => assert.equal(pipeline.status().phase, 'streaming'));

function startExample(name, emulator) {
  const env = {
    KAFKA_BROKERS: broker.address,
    STARROCKS_QUERY_URL: `jdbc:${emulator.queryUrl}`,
    STARROCKS_LOAD_URL: emulator.loadUrl,
    METRICS_PORT: '0',
    DEAD_LETTER_FILE: join(folder, 'dead.ndjson'),
  };
  return startKafkaPipeline(fileURLToPath(new URL(`../../../examples/pipelines/${name}`, import.meta.url)), { env });
}

describe('a pipeline', { concurrency: 2, timeout: 280_000 }, () => {
  test('kafka.yaml: one bad message in 10,000 goes to the dead-letter topic, and a restart resumes', async (t) => {
    const emulator = await startStarRocks(t, EVENTS.replace('events', 'orders'));
    await kafka.create('orders', 3);
    await kafka.create('orders-dead');
    const messages = events(0, 9999, (id) => id % 3);
    messages.splice(30, 0, { key: 'its key', value: '{"id":"none"}', partition: 1 });
    await kafka.send('orders', messages, { compression: 'lz4' });
    await whileRunning(await startExample('kafka.yaml', emulator), () => holds(emulator, range(0, 9999), 'orders'));
    await kafka.send('orders', events(9999, 10_005));
    await whileRunning(await startExample('kafka.yaml', emulator), () => holds(emulator, range(0, 10_005), 'orders'));

    const consumer = new Consumer({ ...kafka.options, groupId: 'letters', maxWaitTime: 100 });
    t.after(() => consumer.close(true));
    assert.deepEqual(await kafka.endOffsets('orders-dead'), [1]);
    const { value: letter } = await (await consumer.consume({ topics: ['orders-dead'], mode: 'earliest' }))
      [Symbol.asyncIterator]()
      .next();
    const { reason, ...headers } = Object.fromEntries(
      [...letter.headers].map(([name, text]) => [`${name}`.split('.')[1], `${text}`]),
    );
    assert.deepEqual([`${letter.key}`, `${letter.value}`], ['its key', '{"id":"none"}']);
    assert.deepEqual(headers, { topic: 'orders', partition: '1', offset: '10', table: 'shop.orders', column: 'id' });
    assert.ok(reason);
  });

  test('kafka-debezium.yaml: two members create and extend one table', async (t) => {
    const emulator = await startStarRocks(t);
    const topic = await kafka.create('mysql.shop.items', 2);
    const [before, later] = [[], [field('color', 'string')]].map((more) => changesOf([field('id', 'int32'), ...more]));
    const creates = (changes, ids) =>
      ids.map((id) => ({ ...changes.create({ id, ...(changes === later && { color: 'red' }) }), partition: id % 2 }));
    await whileRunning(await startExample('kafka-debezium.yaml', emulator), async (first) =>
      whileRunning(await startExample('kafka-debezium.yaml', emulator), async (second) => {
        await eventually(() =>
          assert.deepEqual(
            [first, second].map((one) => metricOf(one.status(), 'kafka_partitions')),
            [1, 1],
          ),
        );
        const removal = [later.delete({ id: 0, color: null }), later.tombstone({ id: 0 })];
        await kafka.send(topic, [...creates(before, range(0, 50)), ...creates(later, range(50, 100)), ...removal]);
        await holds(emulator, range(1, 100), 'items');
      }),
    );
    assert.deepEqual(await emulator.query("SELECT count(*) AS n FROM shop.items WHERE color = 'red'"), [{ n: '50' }]);
  });

  test('reads committed transactions only, and waits for an open one', async (t) => {
    const emulator = await startStarRocks(t, EVENTS);
    const topic = await kafka.create('transactional');
    const producer = kafka.transactional(t);
    await (await producer.begin(topic, events(100, 110))).abort();
    await (await producer.begin(topic, events(0, 5))).commit();
    await (await producer.begin(topic, events(110, 120))).abort();
    const open = await producer.begin(topic, events(5, 10));
    await running(emulator, topic, {}, async (pipeline) => {
      await holds(emulator, range(0, 5));
      await eventually(() => assert.equal(metricOf(pipeline.status(), 'kafka_lag'), 0));
      await open.commit();
      await holds(emulator, range(0, 10));
    });
  });

  test('under backpressure it stops fetching, stays in the group, shows its lag and fails its health check', async (t) => {
    const emulator = await startStarRocks(t, EVENTS);
    const topic = await kafka.create('backpressure');
    const released = deferred();
    emulator.inject({ on: 'begin', label: /./, times: Number.POSITIVE_INFINITY, before: () => released.promise });
    const sections = {
      source: { 'properties.session.timeout.ms': 3000 },
      sink: { 'sink.max-buffer-bytes': 2 ** 24 },
      pipeline: { 'health.stall-timeout': '2s', 'metrics.port': 0 },
    };
    await emulator.query('ALTER TABLE shop.events MODIFY COLUMN note VARCHAR(10000)');
    await running(emulator, topic, sections, async (pipeline) => {
      await streaming(pipeline);
      const note = 'x'.repeat(9000);
      for (let id = 0; id < 8000; id += 100)
        await kafka.send(
          topic,
          range(id, id + 100).map((id) => ({ value: { id, note } })),
        );
      await sleep(6000);
      const health = await fetch(`${pipeline.statusUrl}/health`);
      assert.equal(health.status, 503);
      assert.match((await health.json()).problem, /backpressure:0 has had no checkpoint/);
      const metrics = await (await fetch(`${pipeline.statusUrl}/metrics`)).text();
      assert.match(metrics, /^starrocks_ingest_kafka_lag\{topic="backpressure",partition="0"\} 8000$/m);
      assert.ok(metricOf(pipeline.status(), 'kafka_messages_total') < 4000);
      released.resolve();
      await holds(emulator, range(0, 8000));
      await eventually(async () => assert.equal((await fetch(`${pipeline.statusUrl}/health`)).status, 200));
      assert.equal(metricOf(pipeline.status(), 'kafka_rebalances_total'), 1);
    });
  });

  test('a member whose sink hangs gives up its partitions in time for a rebalance', async (t) => {
    const emulator = await startStarRocks(t, EVENTS);
    const topic = await kafka.create('hanging', 2);
    const hung = deferred();
    emulator.inject({ on: 'prepare', before: hung.resolve, hang: 'after' });
    await kafka.send(
      topic,
      events(0, 10, (id) => id % 2),
    );
    const sections = { source: { 'properties.rebalance.timeout.ms': 6000 } };
    await running(emulator, topic, sections, async () => {
      await hung.promise;
      await running(emulator, topic, sections, () => holds(emulator, range(0, 10)));
    });
    assert.deepEqual(await idsIn(emulator), range(0, 10));
  });

  test('latest-offset skips what was there, but new partitions and topics are read from their start', async (t) => {
    const emulator = await startStarRocks(t, EVENTS);
    await kafka.send(await kafka.create('found-1'), events(100, 110));
    const source = {
      topic: undefined,
      'topic-pattern': 'found-\\d',
      'scan.startup.mode': 'latest-offset',
      'scan.topic-partition-discovery.interval': '1s',
    };
    await running(emulator, 'found', { source }, async () => {
      await kafka.send('found-1', events(0, 2));
      await kafka.grow('found-1', 2);
      await kafka.send(
        'found-1',
        events(2, 4, () => 1),
      );
      await kafka.send(await kafka.create('found-2'), events(4, 6));
      await holds(emulator, range(0, 6));
      await kafka.admin.deleteTopics({ topics: ['found-2'] });
      await sleep(1000);
      await kafka.send(await kafka.create('found-2'), events(6, 12));
      await holds(emulator, range(0, 12));
    });
  });

  test('starts at a time', async (t) => {
    const emulator = await startStarRocks(t, EVENTS);
    const topic = await kafka.create('timed', 2);
    const start = Date.now() - 60_000;
    await kafka.send(
      topic,
      events(0, 10).map((message, id) => ({ ...message, timestamp: BigInt(start + id) })),
    );
    const source = { 'scan.startup.mode': 'timestamp', 'scan.startup.timestamp-millis': start + 7 };
    await running(emulator, topic, { source }, () => holds(emulator, [7, 8, 9]));
  });

  test('stops when messages were deleted before it loaded them, and goes on once the offset is moved', async (t) => {
    const emulator = await startStarRocks(t, EVENTS);
    const topic = await kafka.create('expired');
    await kafka.send(topic, events(0, 2));
    await running(emulator, topic, {}, () => holds(emulator, [0, 1]));
    await kafka.send(topic, events(2, 6));
    await kafka.admin.deleteRecords({ topics: [{ name: topic, partitions: [{ partition: 0, offset: 4n }] }] });
    await assert.rejects(
      running(emulator, topic, {}, ({ done }) => done),
      /no longer has offset 2 of expired:0/,
    );
    const topics = [{ name: topic, partitionOffsets: [{ partition: 0, offset: 4n }] }];
    await kafka.admin.alterConsumerGroupOffsets({ groupId: topic, topics });
    await running(emulator, topic, {}, () => holds(emulator, [0, 1, 4, 5]));
  });

  test('logs in over TLS with SASL, and refuses a wrong password or an unknown certificate', async (t) => {
    const emulator = await startStarRocks(t, EVENTS);
    const topic = await kafka.create('secure');
    await kafka.send(topic, [...events(0, 3), { value: 'bad' }]);
    const secure = {
      'properties.bootstrap.servers': broker.secureAddress,
      'properties.security.protocol': 'SASL_SSL',
      'properties.ssl.ca.location': CA_FILE,
      'properties.sasl.username': 'loader',
      'properties.sasl.password': 'loader-secret',
      'dead-letter.topic': await kafka.create('secure-dead'),
    };
    const attempt = (change) =>
      running(emulator, topic, { source: { ...secure, ...change } }, () => holds(emulator, [0, 1, 2]));
    await attempt({});
    await assert.rejects(
      attempt({ 'properties.sasl.password': 'MARKER' }),
      ({ code, message }) => code === 'ACCESS_DENIED' && !message.includes('MARKER'),
    );
    await assert.rejects(attempt({ 'properties.ssl.ca.location': undefined }), /self.signed certificate/);
  });

  test('does not start without its topic, its table or its dead-letter topic', async (t) => {
    const emulator = await startStarRocks(t);
    const attempt = (topic, source) => running(emulator, topic, { source }, () => {});
    await assert.rejects(attempt('absent'), /topic "absent" does not exist/);
    await assert.rejects(attempt(await kafka.create('present')), { code: 'TABLE_NOT_FOUND' });
    await emulator.query(EVENTS);
    await assert.rejects(attempt('present', { 'dead-letter.topic': 'absent' }), /dead-letter topic "absent"/);
  });
});

test('a pipeline outlives a restart of the broker', { timeout: 200_000 }, async (t) => {
  const emulator = await startStarRocks(t, EVENTS);
  const topic = await kafka.create('restart', 2);
  await kafka.send(
    topic,
    events(0, 100, (id) => id % 2),
  );
  // The broker dies between a decision and the save that follows the commit.
  const restarted = deferred();
  emulator.inject({ on: 'commit', after: () => restarted.resolve(broker.restart()) });
  await running(emulator, topic, { source: { 'properties.session.timeout.ms': 3000 } }, async () => {
    await restarted.promise;
    await eventually(() => kafka.endOffsets(topic));
    await kafka.send(
      topic,
      events(100, 200, (id) => id % 2),
    );
    await holds(emulator, range(0, 200));
  });
});
