// One life of a program that copies the source into StarRocks, from its start to its end or its death.
import assert from 'node:assert/strict';
import { openSink } from '../../dist/src/engine/create-sink.js';
import { runLane } from '../../dist/src/engine/lane/lane.js';
import { deferred, ignore, withDeadline } from '../../dist/src/util/promises.js';
import { Thread, world } from './world.mjs';

/** Simulated time within which every call must settle, with faults and without. */
const HANG_MS = { troubled: 3_600_000, calm: 200_000 };

export class Run {
  thread = new Thread();
  workers = [];
  hasLostWorker = false;
  ending = deferred();

  constructor(schedule, isCalm) {
    this.schedule = schedule;
    this.isCalm = isCalm;
    this.options = schedule.plan.options();
  }

  /** Resolves, outside of the run's threads, with `{ finished }`, `{ error }` or `{ killed }`. */
  start() {
    world
      .sleep(0, this.thread)
      .then(() => this.copy())
      .then(
        () => this.end({ finished: true }),
        (error) => (error instanceof assert.AssertionError ? this.broke(error) : this.end({ error })),
      );
    return this.ending.promise;
  }

  end(outcome) {
    this.thread.kill();
    world.cancel(this.watchdog);
    world.at(world.now, world.outside, () => this.ending.resolve(outcome));
  }

  broke(violation) {
    this.end({ violation });
  }

  kill() {
    this.end({ killed: true });
  }

  freezeWorker() {
    const worker = this.schedule.random.pick(this.workers);
    this.hasLostWorker = true;
    worker?.thread.kill();
    return worker;
  }

  killWorker() {
    const worker = this.freezeWorker();
    world.sleep(1, this.thread).then(() => worker?.exit.reject(new Error('out of memory')));
  }

  abort() {
    world.sleep(0, this.thread).then(() => this.sink?.abort());
  }

  /** As a SIGTERM handler would. */
  terminate() {
    world.sleep(0, this.thread).then(async () => {
      const timeoutMs = this.schedule.random.pick([5, 3000]);
      const deadline = world.now + timeoutMs + 15_000;
      await this.sink?.close({ timeoutMs }).catch(ignore);
      if (world.now > deadline) this.broke(new Error('close() overran its timeout.'));
    });
  }

  get host() {
    return {
      run: (setup) => {
        const worker = { thread: new Thread(this.thread), exit: deferred() };
        this.workers.push(worker);
        setup.port.thread = worker.thread;
        world.at(world.now, worker.thread, () => runLane(setup));
        return worker.exit.promise;
      },
      destroy: async () => {
        for (const { thread } of this.workers) thread.kill();
      },
    };
  }

  /** Fails the schedule unless the next step comes in time. */
  step(what) {
    world.cancel(this.watchdog);
    const limitMs = this.isCalm ? HANG_MS.calm : HANG_MS.troubled;
    this.watchdog = world.at(world.now + limitMs, world.outside, () => this.broke(new Error(`${what} hangs.`)));
  }

  async open() {
    const { plan, disk, emulator, note, oracle } = this.schedule;
    this.store = disk.storeFor(this, plan.store === 'full');
    this.step('the start');
    const checkpoints = { none: undefined, external: 'external' };
    const options = {
      ...this.options,
      loadUrl: emulator.loadUrl,
      database: 'shop',
      username: 'root',
      checkpoints: plan.store in checkpoints ? checkpoints[plan.store] : this.store,
      restore: plan.store === 'external' ? disk.record : undefined,
      resolveLabels: this.schedule.answers(),
      onRejectedRow: (rejection) => oracle.rejected(rejection),
      onEvent: ({ type, label, message }) => note(`a ${type}`, `${label} ${message ?? ''}`),
    };
    this.sink = await openSink(options, { host: this.host });
  }

  async checkpoint(position) {
    const { plan, oracle } = this.schedule;
    if (plan.store === 'external') {
      const record = await this.sink.prepare(position);
      await withDeadline(this.store.save(record, position), 1000, Error).catch(() => new Promise(() => this.kill()));
      await this.sink.commit(record);
    } else await (plan.store === 'none' ? this.sink.flush() : this.sink.checkpoint(position));
    oracle.acknowledge(position);
  }

  async copy() {
    const { plan, random, oracle, note } = this.schedule;
    await this.open();
    const { sink } = this;
    const from = plan.store === 'none' ? oracle.acknowledged : (sink.position ?? 0);
    oracle.started(from);
    const writers = new Map();
    for (const table of plan.tables) writers.set(table, await sink.table(table.options));
    // With an outside coordinator, only a stored record lets the next start find this run's labels.
    if (plan.store === 'external') await this.checkpoint(from);
    let last;
    for (const { table, isDelete, row } of plan.changes.slice(from)) {
      this.step(`the write of ${row.version}, or the checkpoint at it,`);
      await writers.get(table)[isDelete ? 'delete' : 'write'](row);
      if (random.chance(0.15)) await world.sleep(random.pick([1, 10, 10, 60, 1500, 12_000]));
      // Opening a table with other options puts a barrier, and no checkpoint, between its rows.
      if (plan.store === 'full' && random.chance(0.01)) {
        const properties = { load_mem_limit: row.version };
        writers.set(table, await sink.table({ ...table.options, properties }));
      }
      if (!random.chance(plan.checkpointShare)) continue;
      if (plan.store === 'external') await last;
      last = this.checkpoint(row.version);
      last.catch((error) => error instanceof assert.AssertionError && this.broke(error));
      if (random.chance(0.5)) await last;
    }
    this.step('the end');
    await last;
    await this.checkpoint(plan.changes.length);
    if (sink.metrics().totalSpilledBytes > 0) note('rows are spilled');
    await sink.close();
  }
}
