// Three `sync` processes share six partitions while they are killed, paused past the session timeout, added and removed.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { deferred, withDeadline } from '../../../dist/src/util/promises.js';
import {
  EVENTS,
  eventually,
  idsIn,
  LATEST,
  pipelineFor,
  range,
  startStarRocks,
  unfinished,
} from '../../kafka/support.mjs';
import { startBroker } from './broker.mjs';
import { connectTo } from './topics.mjs';

const CLI = fileURLToPath(new URL('../../../dist/src/cli/main.js', import.meta.url));
const GROUP = 'chaos';
const PARTITIONS = 6;
const KEYS = 3001;
const ROUNDS = Number(process.env.CHAOS_ROUNDS ?? 1);

/** Sends numbered messages until stopped. A key always goes to one partition. */
function produce(kafka, topic) {
  let count = 0;
  let stopping = false;
  const sending = (async () => {
    for (; !stopping; await sleep(50)) {
      const values = range(count, count + 60).map((id) => ({ id, k: id % KEYS }));
      await kafka.send(
        topic,
        values.map((value) => ({ value, partition: value.k % PARTITIONS })),
      );
      count += values.length;
    }
    return count;
  })();
  return () => {
    stopping = true;
    return sending;
  };
}

/** The processes. Each has its name as its label prefix, so that the emulator can tell when to strike it. */
function fleet(t, broker, emulator, kafka) {
  const folder = mkdtempSync(join(tmpdir(), 'chaos-'));
  t.after(() => rmSync(folder, { recursive: true }));
  const live = [];
  let started = 0;
  const listed = async () =>
    [...(await kafka.admin.describeGroups({ groups: [GROUP] })).get(GROUP).members.values()].map(
      (member) => member.clientId,
    );

  function add() {
    const name = `m${++started}`;
    const file = join(folder, `${name}.yaml`);
    const pipeline = pipelineFor(emulator, {
      source: {
        topic: 'chaos',
        properties: { 'client.id': name, 'session.timeout.ms': 3000, 'rebalance.timeout.ms': 20_000 },
        'properties.bootstrap.servers': broker.address,
        'properties.group.id': GROUP,
      },
      sink: { 'sink.label-prefix': name },
      route: ['shop.events', 'shop.latest'].map((table) => ({ 'source-table': 'chaos', 'sink-table': table })),
      pipeline: { parallelism: 2, 'checkpoint.interval': '300ms' },
    });
    writeFileSync(file, JSON.stringify(pipeline));
    const child = spawn(process.execPath, [CLI, 'sync', file], { stdio: ['ignore', 'ignore', 'pipe'] });
    const member = { name, child, log: '', exit: once(child, 'exit') };
    child.stderr.on('data', (text) => {
      member.log += text;
    });
    t.after(() => child.kill('SIGKILL'));
    live.push(member);
  }

  const commitsOf = ({ name }) =>
    emulator.transactions().filter(({ label, state }) => label.startsWith(`${name}-`) && state === 'VISIBLE').length;
  return {
    live,
    add,
    /** Until the group has just the live members, and each of them commits again. */
    async settle(members = live) {
      const logs = () => members.map(({ name, log }) => `\n${name}:\n${log.slice(-1500)}`).join('');
      await eventually(async () =>
        assert.deepEqual((await listed()).sort(), members.map(({ name }) => name).sort(), logs()),
      );
      const before = members.map(commitsOf);
      await eventually(() =>
        assert.ok(
          members.every((member, index) => commitsOf(member) > before[index] + 4),
          logs(),
        ),
      );
    },
    /** Sends the signal while the member waits for the reply to a call. */
    async strike(member, signal, call, moment) {
      const struck = deferred();
      const hit = () => struck.resolve(member.child.kill(signal));
      emulator.inject({ on: call, label: new RegExp(`^${member.name}-`), [moment]: hit });
      await withDeadline(struck.promise, 40_000, () => new Error(`${member.name} made no ${call}:\n${member.log}`));
    },
    async remove(member) {
      member.child.kill('SIGTERM');
      assert.deepEqual(await member.exit, [0, null], member.log);
    },
  };
}

test('every message arrives exactly once, and every key ends on its last value', {
  timeout: 300_000 * ROUNDS,
}, async (t) => {
  const broker = await startBroker();
  const kafka = connectTo(broker);
  const emulator = await startStarRocks(t, EVENTS, LATEST);
  const stopProducing = produce(kafka, await kafka.create('chaos', PARTITIONS));
  t.after(() => stopProducing().finally(() => kafka.close().finally(broker.stop)));
  const { live, add, settle, strike, remove } = fleet(t, broker, emulator, kafka);
  for (let count = 0; count < 3; count++) add();
  await settle();

  // In the middle of a load, prepared but undecided, and decided but only partly committed.
  const moments = [
    ['load', 'before'],
    ['prepare', 'after'],
    ['commit', 'after'],
  ];
  for (let round = 0; round < ROUNDS; round++) {
    for (const moment of moments) {
      await strike(live.shift(), 'SIGKILL', ...moment);
      await settle();
      add();
      await settle();

      const [sleeper, ...others] = live;
      await strike(sleeper, 'SIGSTOP', ...moment);
      await settle(others);
      sleeper.child.kill('SIGCONT');
      await settle();
      assert.match(sleeper.log, /rejoining/);
    }
    add();
    await settle();
    await remove(live.shift());
    await settle();

    // One dies with a decision half committed, the other two while they finish it, and three new ones start.
    const first = live.shift();
    await strike(first, 'SIGKILL', 'commit', 'after');
    await sleep(1000);
    const heirs = live.splice(0);
    await strike(
      { ...first, child: { kill: (signal) => heirs.map(({ child }) => child.kill(signal)) } },
      'SIGKILL',
      ['commit', 'state'],
      'after',
    );
    for (let count = 0; count < 3; count++) add();
    await settle();
  }

  const sent = await stopProducing();
  const count = async () => Number((await emulator.query('SELECT count(DISTINCT id) AS n FROM shop.events'))[0].n);
  await eventually(async () => assert.equal(await count(), sent));
  await Promise.all(live.map(remove));
  assert.deepEqual(await idsIn(emulator), range(0, sent));
  assert.deepEqual(await idsIn(emulator, 'latest'), range(Math.max(sent - KEYS, 0), sent));
  assert.deepEqual(unfinished(emulator), []);
  const aborted = emulator.transactions().filter(({ state }) => state === 'ABORTED').length;
  assert.ok(aborted > 0);
  t.diagnostic(`${sent} messages, ${emulator.transactions().length} transactions, ${aborted} rolled back`);
});
