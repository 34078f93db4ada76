// Simulated time and threads. Everything that can happen is an event in one queue, so a seed fixes the order of all
// of it, and a timeout of minutes costs nothing. Each event belongs to a thread; killing a thread drops its events.
import crypto from 'node:crypto';
import fs from 'node:fs';
import timers from 'node:timers/promises';
import { Random } from './random.mjs';

const START_MS = Date.UTC(2026, 0, 1);
const realImmediate = setImmediate;

export class Thread {
  dead = false;
  onKill = new Set();

  constructor(parent) {
    parent?.onKill.add(() => this.kill());
  }

  kill() {
    if (this.dead) return;
    this.dead = true;
    for (const release of this.onKill) release();
  }
}

class World {
  reset(seed) {
    this.random = new Random(~seed);
    this.now = 0;
    /** Latest first. */
    this.events = [];
    this.outside = this.thread = new Thread();
  }

  /** Events of one instant run in the order in which they were added. */
  at(time, thread, action) {
    const event = { time, thread, action };
    let index = this.events.length;
    while (index > 0 && this.events[index - 1].time <= time) index--;
    this.events.splice(index, 0, event);
    return event;
  }

  cancel(event) {
    const index = this.events.lastIndexOf(event);
    if (index !== -1) this.events.splice(index, 1);
  }

  /** What follows the promise runs on `thread`. */
  sleep(ms, thread = this.thread) {
    return new Promise((resolve) => this.at(this.now + ms, thread, resolve));
  }

  /** Mostly short, with a tail that lets one thread overtake another. */
  latency() {
    return this.random.next() * (this.random.chance(0.03) ? 30 : 0.5);
  }

  /** Runs events until `work` settles. The promise jobs that an event sets off count as its thread's. */
  run(work) {
    return new Promise((resolve, reject) => {
      let settled = false;
      work.then(resolve, reject).finally(() => {
        settled = true;
      });
      const step = () => {
        if (settled) return;
        let event = this.events.pop();
        while (event?.thread.dead) event = this.events.pop();
        if (!event) return reject(new Error('Nothing is left to happen, and the schedule has not ended.'));
        this.now = event.time;
        this.thread = event.thread;
        realImmediate(step);
        event.action();
      };
      realImmediate(step);
    });
  }
}

export const world = new World();

class Timer {
  constructor(action, ms, repeats) {
    const { thread } = world;
    const arm = () => {
      this.event = world.at(world.now + Math.max(1, ms || 0), thread, () => {
        if (repeats) arm();
        action();
      });
    };
    arm();
  }

  unref() {
    return this;
  }
}

function sleepUnlessAborted(ms, value, { signal } = {}) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const stop = () => reject(signal.reason);
    signal?.addEventListener('abort', stop);
    setTimeout(() => {
      signal?.removeEventListener('abort', stop);
      resolve(value);
    }, ms);
  });
}

/** The system closes a dead thread's spill files. */
function closeFilesOnKill() {
  const { openSync, closeSync } = fs;
  const holders = new Map();
  fs.closeSync = (file) => {
    holders.delete(file);
    closeSync(file);
  };
  fs.openSync = (...args) => {
    const file = openSync(...args);
    const { thread } = world;
    holders.set(file, thread);
    thread?.onKill.add(() => holders.get(file) === thread && fs.closeSync(file));
    return file;
  };
}

/** A new WebAssembly memory for each lane would cost more than the rest of its schedule. */
function reuseMemoryOnKill() {
  const { Memory } = WebAssembly;
  const free = new Map();
  WebAssembly.Memory = class {
    constructor(limits) {
      if (!free.has(limits.initial)) free.set(limits.initial, []);
      const sameSize = free.get(limits.initial);
      const memory = sameSize.pop() ?? new Memory(limits);
      new Uint8Array(memory.buffer).fill(0);
      world.thread.onKill.add(() => sameSize.push(memory));
      // biome-ignore lint/correctness/noConstructorReturn: an instance accepts only a real memory
      return memory;
    }
  };
}

/** Takes over this process's clocks, timers and randomness for good. */
export function simulateTime() {
  globalThis.setTimeout = (action, ms) => new Timer(action, ms, false);
  globalThis.setInterval = (action, ms) => new Timer(action, ms, true);
  globalThis.clearTimeout = globalThis.clearInterval = (timer) => timer && world.cancel(timer.event);
  globalThis.setImmediate = (action) => world.at(world.now + 0.01, world.thread, action);
  timers.setImmediate = () => new Promise(setImmediate);
  timers.setTimeout = sleepUnlessAborted;
  AbortSignal.timeout = (ms) => {
    const controller = new AbortController();
    setTimeout(() => controller.abort(new Error('timed out')), ms);
    return controller.signal;
  };
  performance.now = () => world.now;
  Date.now = () => START_MS + Math.floor(world.now);
  Math.random = () => world.random.next();
  crypto.randomBytes = (length) => Buffer.from(Array.from({ length }, () => world.random.between(0, 255)));
  closeFilesOnKill();
  reuseMemoryOnKill();
}
