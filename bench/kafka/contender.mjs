// Reads one topic to its end in one way. The clock starts at the first message, so joining the group is not timed.
import { existsSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import * as client from '@platformatic/kafka';
import { startKafkaPipeline } from '../../dist/src/sources/kafka/index.js';
import { Cluster } from '../../dist/src/sources/kafka/protocol/cluster.js';
import { Fetcher } from '../../dist/src/sources/kafka/protocol/fetcher.js';
import { metricOf, pipelineFor } from '../../test/kafka/support.mjs';

const job = JSON.parse(process.argv[2]);
const { topic, count } = job;
const MAIN_THREAD = '/proc/thread-self/schedstat';

function clocks() {
  const { user, system } = process.cpuUsage();
  const main = existsSync(MAIN_THREAD) ? Number.parseInt(readFileSync(MAIN_THREAD, 'utf8'), 10) / 1000 : undefined;
  return { wall: performance.now(), cpu: user + system, main };
}

async function consumer() {
  const reader = new client.Consumer({
    clientId: 'bench',
    groupId: job.group,
    bootstrapBrokers: [job.broker],
    retries: 40,
    retryDelay: 250,
  });
  const options = { topics: [topic], mode: 'earliest', autocommit: false, isolationLevel: 1, maxWaitTime: 200 };
  const stream = await reader.consume({ ...options, ...JSON.parse(process.env.CONSUMER_OPTIONS ?? '{}') });
  let seen = 0;
  let start;
  return new Promise((resolve, reject) => {
    stream.on('error', reject).on('data', () => {
      start ??= clocks();
      if (++seen === count) resolve(start);
    });
  });
}

async function fetcher() {
  const [host, port] = job.broker.split(':');
  const cluster = new Cluster(client, { clientId: 'bench', brokers: [{ host, port: Number(port) }] });
  const [{ leaders }] = await cluster.describe([topic]);
  const cursors = leaders.map((_, partition) => ({ topic, partition, fetchOffset: 0, endOffset: 0 }));
  const reader = new Fetcher(cluster, cursors, false);
  const start = clocks();
  for (let seen = 0; seen < count; ) {
    for (const { messages } of await reader.next()) seen += messages.values.length;
  }
  return start;
}

/** Timed from before the first fetch until the last checkpoint is committed. */
async function pipeline() {
  const source = { topic, format: topic, 'properties.bootstrap.servers': job.broker, 'properties.group.id': job.group };
  if (topic === 'debezium-json') source['debezium-json.timestamp-unit'] = 'ms';
  const running = await startKafkaPipeline(
    pipelineFor(job.server, {
      source,
      route: [{ 'source-table': topic, 'sink-table': 'bench.orders' }],
      pipeline: { parallelism: job.parallelism, 'checkpoint.interval': '1s' },
    }),
  );
  const until = async (reached, pollMs) => {
    while (!reached(running.status())) await Promise.race([sleep(pollMs), running.done]);
  };
  await until(({ phase }) => phase === 'streaming', 1);
  const start = clocks();
  await until((status) => metricOf(status, 'kafka_messages_total') >= count, 10);
  await running.stop();
  const committed = metricOf(running.status(), 'committed_rows_total');
  if (committed !== count) throw new Error(`${committed} of ${count} rows were committed.`);
  return start;
}

const start = await { consumer, fetcher, pipeline }[job.run]();
const end = clocks();
process.send({
  rate: (count / (end.wall - start.wall)) * 1000,
  cpuMicros: (end.cpu - start.cpu) / count,
  mainMicros: end.main && (end.main - start.main) / count,
});
