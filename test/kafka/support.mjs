import { setTimeout as sleep } from 'node:timers/promises';
import { startEmulator } from '../../dist/src/emulator/index.js';

/** Repeats `attempt` until it stops throwing, and gives its result. */
export async function eventually(attempt, timeoutMs = 40_000) {
  for (const deadline = Date.now() + timeoutMs; ; await sleep(25)) {
    try {
      return await attempt();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

export async function startStarRocks(t, ...statements) {
  const emulator = await startEmulator();
  t.after(() => emulator.close());
  await emulator.query(['CREATE DATABASE shop', ...statements].join(';'));
  return emulator;
}

export const EVENTS =
  'CREATE TABLE shop.events (id BIGINT, note VARCHAR(16)) DUPLICATE KEY (id) DISTRIBUTED BY HASH (id)';
export const LATEST = 'CREATE TABLE shop.latest (k INT NOT NULL, id BIGINT) PRIMARY KEY (k) DISTRIBUTED BY HASH (k)';

/** A pipeline in which each topic goes to `shop.events` unless `route` says otherwise. */
export function pipelineFor(emulator, { source, sink, route, pipeline } = {}) {
  return {
    source: { type: 'kafka', 'properties.bootstrap.servers': '127.0.0.1', 'properties.group.id': 'group', ...source },
    sink: {
      type: 'starrocks',
      'jdbc-url': `jdbc:${emulator.queryUrl}`,
      'load-url': emulator.loadUrl,
      username: 'root',
      'sink.retry.interval-ms': 20,
      ...sink,
    },
    route: route ?? [{ 'source-table': '\\.*', 'sink-table': 'shop.events' }],
    pipeline: { parallelism: 1, 'checkpoint.interval': '50ms', ...pipeline },
  };
}

export function range(from, to) {
  return Array.from({ length: to - from }, (_, index) => from + index);
}

export function events(from, to, partitionOf = () => 0) {
  return range(from, to).map((id) => ({ value: { id }, partition: partitionOf(id) }));
}

export async function idsIn(emulator, table = 'events') {
  return (await emulator.query(`SELECT id FROM shop.${table} ORDER BY id`)).map(({ id }) => Number(id));
}

export function unfinished(emulator) {
  return emulator.transactions().filter(({ state }) => state.startsWith('PREPARE'));
}

export function metricOf({ metrics }, name) {
  return metrics.reduce((sum, sample) => sum + (sample.name === name ? sample.value : 0), 0);
}
