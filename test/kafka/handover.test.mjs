// Each moment at which a member can die or stall, with the partitions then going to other members.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { deferred } from '../../dist/src/util/promises.js';
import { FakeKafka } from './fake-kafka.mjs';
import { EVENTS, events, eventually, idsIn, LATEST, range, startStarRocks, unfinished } from './support.mjs';

async function setUp(t, sections) {
  const emulator = await startStarRocks(t, EVENTS, LATEST);
  const kafka = new FakeKafka(t, emulator, sections);
  kafka.send(events(0, 20, (id) => id % 2));
  return { emulator, kafka };
}

/** A hook that holds the member at its first decision: the first commit that moves an offset. */
function stall() {
  const [reached, released] = [deferred(), deferred()];
  const hook = async (offsets) => {
    if (offsets?.every(({ offset }) => offset === 0)) return;
    reached.resolve();
    await released.promise;
  };
  return { hook, reached: reached.promise, wake: released.resolve };
}

async function splitBetweenTwo(kafka) {
  kafka.rebalance();
  await Promise.all([kafka.start([0]).finish(), kafka.start([1]).finish()]);
}

describe('hand-over', { concurrency: 3, timeout: 120_000 }, () => {
  test('a member stalls with its decision saved: two successors commit it, and it adds nothing on waking', async (t) => {
    const { emulator, kafka } = await setUp(t);
    const { hook, reached, wake } = stall();
    const first = kafka.start([0, 1], { afterCommit: hook });
    await reached;
    assert.deepEqual(await idsIn(emulator), []);
    kafka.send(events(20, 30, (id) => id % 2));
    await splitBetweenTwo(kafka);
    assert.deepEqual(await idsIn(emulator), range(0, 30));
    wake();
    await assert.rejects(first.done);
    await first.abort();
    assert.deepEqual(await idsIn(emulator), range(0, 30));
  });

  test('a member stalls before its decision: its prepared rows are rolled back, and waking is refused', async (t) => {
    const { emulator, kafka } = await setUp(t);
    const { hook, reached, wake } = stall();
    const first = kafka.start([0, 1], { beforeCommit: hook });
    await reached;
    assert.ok(unfinished(emulator).some(({ state }) => state === 'PREPARED'));
    await splitBetweenTwo(kafka);
    assert.deepEqual(unfinished(emulator), []);
    wake();
    await assert.rejects(first.done, { fenced: true });
    await first.abort();
    assert.deepEqual(await idsIn(emulator), range(0, 20));
  });

  test('a decision lands but its reply is lost: the member rolls nothing back, and finishes it on rejoining', async (t) => {
    const { emulator, kafka } = await setUp(t);
    const lose = ([{ offset }]) => assert.equal(offset, 0, 'reply lost');
    const first = kafka.start([0, 1], { afterCommit: lose });
    await assert.rejects(first.done, /reply lost/);
    await first.abort();
    kafka.rebalance();
    await kafka.start([0, 1], { former: first.loader.store.lastStamp }).finish();
    assert.deepEqual(await idsIn(emulator), range(0, 20));
    assert.deepEqual(unfinished(emulator), []);
  });

  test('one successor is generations late: the decision is still on its partition, and is committed once', async (t) => {
    const { emulator, kafka } = await setUp(t);
    const { hook, reached } = stall();
    kafka.start([0, 1], { afterCommit: hook });
    await reached;
    for (const partition of [0, 0, 1]) {
      kafka.rebalance();
      await kafka.start([partition]).finish();
    }
    assert.deepEqual(await idsIn(emulator), range(0, 20));
  });

  test('a member that stalls while taking over leaves the live owner alone', async (t) => {
    const { emulator, kafka } = await setUp(t);
    const [reading, deciding] = [stall(), stall()];
    const late = kafka.start([0, 1], { beforeRead: reading.hook });
    await reading.reached;
    kafka.rebalance();
    const live = kafka.start([0, 1], { beforeCommit: deciding.hook });
    await deciding.reached;
    reading.wake();
    await assert.rejects(late.done, { fenced: true });
    deciding.wake();
    await live.finish();
    assert.deepEqual(await idsIn(emulator), range(0, 20));
  });

  test('a member that prepares after its successors have cleaned up rolls that back when it rejoins', async (t) => {
    const { emulator, kafka } = await setUp(t);
    const { hook, reached, wake } = stall();
    emulator.inject({ on: 'begin', label: /./, before: () => hook() });
    const first = kafka.start([0, 1]);
    await reached;
    await splitBetweenTwo(kafka);
    wake();
    await assert.rejects(first.done, { fenced: true });
    await first.abort();
    kafka.rebalance();
    await kafka.start([], { former: first.loader.store.lastStamp }).finish();
    await eventually(() => assert.deepEqual(unfinished(emulator), []), 5000);
    assert.deepEqual(await idsIn(emulator), range(0, 20));
  });

  test("a dead member's last value of a key never overwrites its successor's", async (t) => {
    const emulator = await startStarRocks(t, LATEST);
    const kafka = new FakeKafka(t, emulator, { route: [{ 'source-table': 'topic', 'sink-table': 'shop.latest' }] });
    kafka.send([{ value: { k: 1, id: 1 } }]);
    const { hook, reached, wake } = stall();
    const first = kafka.start([0], { afterCommit: hook });
    await reached;
    kafka.rebalance();
    kafka.send([{ value: { k: 1, id: 2 } }]);
    await kafka.start([0]).finish();
    wake();
    await assert.rejects(first.done);
    assert.deepEqual(await idsIn(emulator, 'latest'), [2]);
  });

  test('a decided transaction that StarRocks has let expire stops the successor, and can be read again', async (t) => {
    const { emulator, kafka } = await setUp(t);
    const { hook, reached } = stall();
    kafka.start([0, 1], { afterCommit: hook });
    await reached;
    emulator.advanceClock(2 * 86_400_000);
    kafka.rebalance();
    const { code, label } = await kafka.start([0, 1]).done.catch((error) => error);
    assert.equal(code, 'TRANSACTION_LOST');
    kafka.config.sink.options.resolveLabels = { [label]: 'rewind' };
    await splitBetweenTwo(kafka);
    assert.deepEqual(await idsIn(emulator), range(0, 20));
  });

  test('offsets from another consumer are taken as they are, and a stamp of a newer release is refused', async (t) => {
    const { emulator, kafka } = await setUp(t);
    kafka.committed.set('topic:0', { topic: 'topic', partition: 0, offset: 8, metadata: 'anything' });
    await kafka.start([0]).finish();
    assert.deepEqual(await idsIn(emulator), [16, 18]);
    kafka.committed.get('topic:0').metadata = 'starrocks-ingest/2 what comes next';
    await assert.rejects(kafka.start([0]).done, { code: 'STORE_DAMAGED' });
  });

  test('200 partitions and 30 tables fit into the 4 KB of an offset', async (t) => {
    const names = range(0, 30).map((index) => `a_table_with_a_long_name_${index}`);
    const emulator = await startStarRocks(t, ...names.map((name) => EVENTS.replace('events', name)));
    const route = names.map((name) => ({ 'source-table': 'topic', 'sink-table': `shop.${name}` }));
    const kafka = new FakeKafka(t, emulator, { route, pipeline: { parallelism: 2 } });
    kafka.send(events(0, 200, (id) => id));
    let longest = 0;
    const measure = ([{ metadata }]) => {
      longest = Math.max(longest, metadata.length);
    };
    await kafka.start(range(0, 200), { beforeCommit: measure }).finish();
    assert.ok(longest <= 4096);
    assert.deepEqual(await idsIn(emulator, names.at(-1)), range(0, 200));
  });
});
