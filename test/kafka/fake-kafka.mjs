// Partitions and a group's fenced offsets in memory, under the real loader and sink. A test decides who owns what.
import { setTimeout as sleep } from 'node:timers/promises';
import * as client from '@platformatic/kafka';
import { readKafkaSettings } from '../../dist/src/sources/kafka/config.js';
import { Loader } from '../../dist/src/sources/kafka/loader.js';
import { Progress } from '../../dist/src/sources/kafka/progress.js';
import { KafkaFailure } from '../../dist/src/sources/kafka/protocol/client.js';
import { nameOf } from '../../dist/src/sources/kafka/protocol/cluster.js';
import { Subscription } from '../../dist/src/sources/kafka/subscription.js';
import { readPipelineConfig } from '../../dist/src/sources/pipeline/config.js';
import { untilAborted } from '../../dist/src/util/promises.js';
import { batchAt } from './batches.mjs';
import { eventually, pipelineFor } from './support.mjs';

const LEADER = {};
const TOPICS_ARGUMENT = 6;

export class FakeKafka {
  /** The group's offsets, by partition name. */
  committed = new Map();
  letters = [];
  warnings = [];
  #logs = new Map();
  #generation = 1;

  constructor(t, emulator, sections = {}) {
    const logger = { debug() {}, info() {}, error() {}, warn: (_fields, message) => this.warnings.push(message) };
    const definition = pipelineFor(emulator, { ...sections, source: { topic: 'topic', ...sections.source } });
    this.t = t;
    this.config = readPipelineConfig(definition, 'kafka', { logger });
    this.settings = readKafkaSettings(this.config.source, '.');
    this.outlet = { send: async (letters) => this.letters.push(...letters) };
  }

  #log(name) {
    if (!this.#logs.has(name)) this.#logs.set(name, { end: 0, batches: [] });
    return this.#logs.get(name);
  }

  /** `gap` leaves offsets out before a message, as compaction does. */
  send(messages, topic = 'topic') {
    for (const message of messages) {
      const log = this.#log(nameOf({ topic, partition: message.partition ?? 0 }));
      log.end += message.gap ?? 0;
      log.batches.push({ offset: log.end, bytes: batchAt(log.end++, [message]) });
    }
  }

  async #fetch(topics) {
    await sleep(5);
    return topics.flatMap(({ topicId: topic, partitions }) =>
      partitions.map(({ partition, fetchOffset }) => {
        const { end, batches } = this.#log(nameOf({ topic, partition }));
        const bytes = Buffer.concat(batches.filter(({ offset }) => offset >= fetchOffset).map((batch) => batch.bytes));
        return { topic, partition, errorCode: 0, endOffset: end, aborted: [], bytes };
      }),
    );
  }

  #cluster() {
    const send = (...args) => this.#fetch(args[2]()).then((replies) => args.at(-1)(null, replies));
    return {
      client: { ...client, fetchV12: { createRequest: (...args) => args[TOPICS_ARGUMENT] } },
      leaderOf: () => LEADER,
      idOf: () => 'id',
      call: (_leader, _channel, _action, request) => request({ send }),
    };
  }

  /** Fences every member so far. */
  rebalance() {
    this.#generation++;
  }

  #join(partitions, hooks) {
    const id = this.#generation;
    const over = new AbortController();
    const heartbeat = async () => {
      if (id !== this.#generation) throw new KafkaFailure('commit offsets', 'fenced', 'ILLEGAL_GENERATION');
    };
    return {
      id,
      partitions,
      heartbeat,
      signal: over.signal,
      end: (reason) => over.abort(reason),
      readOffsets: async () => {
        await untilAborted(hooks.beforeRead?.(), over.signal);
        return [...this.committed.values()];
      },
      commit: async (offsets) => {
        await untilAborted(hooks.beforeCommit?.(offsets), over.signal);
        await heartbeat();
        for (const entry of offsets) this.committed.set(nameOf(entry), entry);
        await untilAborted(hooks.afterCommit?.(offsets), over.signal);
      },
    };
  }

  /** A member of the present generation. `partitions` are numbers, or `topic:partition`. */
  start(partitions = [0], { former, ...hooks } = {}) {
    const { config, settings, outlet } = this;
    const owned = partitions.map((given) => {
      const [topic, partition] = typeof given === 'number' ? ['topic', given] : given.split(':');
      return { topic, partition: Number(partition) };
    });
    const generation = this.#join(owned, hooks);
    const progress = new Progress(config.stallTimeoutMs);
    const subscription = new Subscription(settings, config.router, config.logger);
    const startOffsets = async (unread) => new Map(unread.map((partition) => [nameOf(partition), 0]));
    const shared = { config, settings, outlet, progress, subscription, startOffsets, cluster: this.#cluster() };
    const loader = new Loader(shared, generation);
    let stopping = false;
    const done = loader.run(former, () => stopping);
    done.catch(() => {});
    const abort = () => {
      generation.end();
      return loader.abort();
    };
    this.t.after(abort);
    const reached = (name) =>
      loader.places.some((p) => nameOf(p) === name && p.committedOffset === this.#log(name).end);
    const caughtUp = async () => {
      let failed = false;
      const waiting = eventually(() => {
        if (!failed && !owned.map(nameOf).every(reached)) throw new Error('The member has not caught up.');
      });
      await Promise.race([done, waiting]).finally(() => {
        failed = true;
      });
    };
    const finish = async () => {
      await caughtUp();
      stopping = true;
      await done;
    };
    return { done, loader, progress, abort, caughtUp, finish };
  }
}
