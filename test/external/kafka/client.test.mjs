// Why the source drives the client's requests itself. Each test shows a fault of the client's Consumer, and then that
// the source's own code has none. When a new release of the client fails the first half, that code can go.
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import * as client from '@platformatic/kafka';
import { Cluster } from '../../../dist/src/sources/kafka/protocol/cluster.js';
import { Fetcher } from '../../../dist/src/sources/kafka/protocol/fetcher.js';
import { Group } from '../../../dist/src/sources/kafka/protocol/group.js';
import { eventually } from '../../kafka/support.mjs';
import { startBroker } from './broker.mjs';
import { connectTo } from './topics.mjs';

let broker;
let kafka;

before(async () => {
  broker = await startBroker();
  kafka = connectTo(broker);
});

after(async () => {
  await kafka?.close();
  await broker?.stop();
});

function newCluster(t) {
  const [host, port] = broker.address.split(':');
  const cluster = new Cluster(client, { clientId: 'test', brokers: [{ host, port: Number(port) }] });
  t.after(() => cluster.close());
  return cluster;
}

function newGroup(t, groupId) {
  return new Group(newCluster(t), { groupId, sessionTimeoutMs: 6000, rebalanceTimeoutMs: 6000 });
}

async function join(t, group, topic) {
  const generation = await eventually(() => group.join([topic]));
  t.after(() => generation.end());
  return generation;
}

function newConsumer(t, groupId, retries = kafka.options.retries) {
  const consumer = new client.Consumer({ ...kafka.options, groupId, maxWaitTime: 100, retries });
  t.after(() => consumer.close(true));
  return consumer;
}

async function readWithConsumer(t, topic, last) {
  const options = { topics: [topic], mode: 'earliest', autocommit: false, isolationLevel: 1 };
  const values = [];
  for await (const { value } of await newConsumer(t, topic, 4).consume(options)) {
    values.push(`${value}`);
    if (values.at(-1) === last) break;
  }
  return values;
}

async function readWithFetcher(t, topic, last) {
  const cluster = newCluster(t);
  await cluster.describe([topic]);
  const fetcher = new Fetcher(cluster, [{ topic, partition: 0, fetchOffset: 0, endOffset: 0 }], false);
  const values = [];
  while (values.at(-1) !== last) {
    for (const { messages } of await fetcher.next())
      values.push(...messages.values.map((bytes) => `${Buffer.from(bytes)}`));
  }
  return values;
}

const LIMIT = { timeout: 60_000 };

test("offset metadata: the client's Consumer drops it, ours keeps it up to the broker's 4 KB", LIMIT, async (t) => {
  const topic = await kafka.create('metadata');
  const consumer = newConsumer(t, 'metadata-theirs');
  await consumer.topics.trackAll(topic);
  await consumer.joinGroup({});
  await consumer.commit({ offsets: [{ topic, partition: 0, offset: 1n, leaderEpoch: -1, metadata: 'decision' }] });
  assert.equal((await newGroup(t, 'metadata-theirs').readOffsets())[0].metadata, '');

  const generation = await join(t, newGroup(t, 'metadata-ours'), topic);
  const entry = { topic, partition: 0, offset: 1, metadata: 'x'.repeat(4096) };
  await generation.commit([entry]);
  assert.deepEqual(await generation.readOffsets(), [entry]);
  await assert.rejects(generation.commit([{ ...entry, metadata: 'x'.repeat(4097) }]), {
    passing: false,
    message: /offset\.metadata\.max\.bytes/,
  });
});

test(
  "rebalances: the client's Consumer repeats a fenced commit in a new generation, ours is refused",
  LIMIT,
  async (t) => {
    const topic = await kafka.create('fencing');
    const consumer = newConsumer(t, 'fencing-theirs');
    await consumer.topics.trackAll(topic);
    await consumer.joinGroup({});
    await kafka.admin.removeMembersFromConsumerGroup({ groupId: 'fencing-theirs', members: [consumer.memberId] });
    await consumer.commit({ offsets: [{ topic, partition: 0, offset: 7n, leaderEpoch: -1 }] });
    assert.equal((await newGroup(t, 'fencing-theirs').readOffsets())[0].offset, 7);

    const group = newGroup(t, 'fencing-ours');
    const first = await join(t, group, topic);
    const second = await join(t, group, topic);
    assert.ok(second.id > first.id);
    await assert.rejects(first.commit([{ topic, partition: 0, offset: 7, metadata: '' }]), { fenced: true });
    assert.deepEqual(await group.readOffsets(), []);
    assert.deepEqual([await first.wasReplaced(), await second.wasReplaced()], [true, false]);
  },
);

test(
  "transactions: the client's Consumer returns aborted messages under read_committed, ours does not",
  LIMIT,
  async (t) => {
    const topic = await kafka.create('transactions');
    const producer = kafka.transactional(t);
    await (await producer.begin(topic, [{ value: 'aborted' }])).abort();
    await (await producer.begin(topic, [{ value: 'committed' }])).commit();
    await (await producer.begin(topic, [{ value: 'aborted again' }])).abort();
    await kafka.send(topic, [{ value: 'plain' }]);
    assert.deepEqual(await readWithConsumer(t, topic, 'plain'), ['aborted', 'committed', 'plain']);
    assert.deepEqual(await readWithFetcher(t, topic, 'plain'), ['committed', 'plain']);
  },
);

// The broker compresses these topics itself, with the code that Java's producers use. The client fails on its snappy.
for (const codec of ['gzip', 'snappy', 'lz4', 'zstd']) {
  test(`compression: ${codec} as Java writes it`, LIMIT, async (t) => {
    const topic = await kafka.create(codec, 1, { 'compression.type': codec });
    const values = Array.from({ length: 5000 }, (_, index) => `message ${index} ${'ab'.repeat(index % 90)}`);
    await kafka.send(
      topic,
      values.map((value) => ({ value })),
    );
    if (codec === 'snappy') await assert.rejects(readWithConsumer(t, topic, values.at(-1)), /fetch failed/);
    const read = readWithFetcher(t, topic, values.at(-1));
    if (client.compressionsAlgorithms[codec].available) assert.deepEqual(await read, values);
    else await assert.rejects(read, /zstd, which needs Node 22\.15/);
  });
}
