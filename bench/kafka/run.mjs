// One process loading a topic, against the same client consuming it and doing nothing. Needs Java 17 and Maven.
//   npm run bench:kafka -- [--messages N] [--rounds N] [--parallelism N]
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { parseArgs } from 'node:util';
import { KAFKA_VERSION, startBroker } from '../../test/external/kafka/broker.mjs';
import { connectTo } from '../../test/external/kafka/topics.mjs';
import { startDiscardServer } from '../discard-server.mjs';
import { workloads } from '../workloads.mjs';

const TARGET = 0.8;
const PARTITIONS = 6;
const BATCH = 500;
const number = (fallback) => ({ type: 'string', default: fallback });
const { values: flags } = parseArgs({
  options: { messages: number('1500000'), rounds: number('3'), parallelism: { type: 'string' } },
});
const messages = Number(flags.messages);

const CONTENDERS = [
  { name: "client's Consumer, JSON, discarding", run: 'consumer', topic: 'json' },
  { name: "this source's fetcher, JSON, discarding", run: 'fetcher', topic: 'json' },
  { name: 'pipeline, JSON', run: 'pipeline', topic: 'json', against: 0 },
  { name: "client's Consumer, CSV, discarding", run: 'consumer', topic: 'csv' },
  { name: 'pipeline, CSV', run: 'pipeline', topic: 'csv', against: 3 },
  { name: 'pipeline, Debezium without schema', run: 'pipeline', topic: 'debezium-json', share: 0.2 },
];

const ENCODERS = {
  json: (row) => row,
  csv: (row) =>
    Object.values(row)
      .map((value) => value?.toISOString?.() ?? value ?? '\\N')
      .join(),
  'debezium-json': (row) => ({ before: null, after: { ...row, created_at: row.created_at.getTime() }, op: 'c' }),
};

async function fill(kafka, topic, count) {
  console.error(`Filling the topic ${topic}`);
  await kafka.create(topic, PARTITIONS);
  let batch = [];
  let sent = 0;
  for (const row of workloads.orders.generate(count)) {
    batch.push({ value: ENCODERS[topic](row), partition: Math.floor(sent++ / BATCH) % PARTITIONS });
    if (batch.length < BATCH * PARTITIONS && sent < count) continue;
    await kafka.send(topic, batch);
    batch = [];
  }
  const stored = (await kafka.endOffsets(topic)).reduce((sum, offset) => sum + offset);
  if (stored !== count) throw new Error(`The topic ${topic} holds ${stored} messages, not ${count}.`);
}

/** In a process of its own, so that no contender warms or litters another's heap. */
async function measure(job) {
  console.error(`Timing ${job.name}`);
  const child = fork(new URL('contender.mjs', import.meta.url), [JSON.stringify(job)]);
  const ended = once(child, 'exit').then(([code]) => Promise.reject(new Error(`${job.name} exited with ${code}`)));
  try {
    return (await Promise.race([once(child, 'message', { signal: AbortSignal.timeout(600_000) }), ended]))[0];
  } finally {
    child.kill('SIGKILL');
    await ended.catch(() => {});
  }
}

const countOf = ({ share = 1 }) => Math.round(messages * share);
const median = (results) => results.toSorted((a, b) => a.rate - b.rate)[results.length >> 1];

const broker = await startBroker();
const server = await startDiscardServer(['CREATE DATABASE bench', workloads.orders.ddl('bench.orders')]);
try {
  const kafka = connectTo(broker);
  for (const contender of CONTENDERS.filter(({ run }) => run === 'pipeline'))
    await fill(kafka, contender.topic, countOf(contender));
  await kafka.close();
  const results = CONTENDERS.map(() => []);
  for (let round = 0; round < Number(flags.rounds); round++) {
    for (const [index, contender] of CONTENDERS.entries()) {
      const job = { ...contender, server, broker: broker.address, group: `bench-${round}-${index}` };
      results[index].push(await measure({ ...job, count: countOf(contender), parallelism: flags.parallelism }));
    }
  }
  console.log(`Kafka ${KAFKA_VERSION}, Node ${process.version}, ${messages} messages, median of ${flags.rounds}\n`);
  console.log(
    '| Reader | Messages/s | Of the Consumer | CPU µs a message | On the main thread |\n|---|--:|--:|--:|--:|',
  );
  for (const [index, { name, against }] of CONTENDERS.entries()) {
    const { rate, cpuMicros, mainMicros } = median(results[index]);
    const ratio = against === undefined ? undefined : rate / median(results[against]).rate;
    const cells = [
      name,
      (Math.round(rate / 1000) * 1000).toLocaleString('en'),
      ratio ? `${Math.round(ratio * 100)}%` : '',
    ];
    console.log(`| ${[...cells, cpuMicros.toFixed(2), mainMicros?.toFixed(2) ?? ''].join(' | ')} |`);
    if (ratio < TARGET) process.exitCode = 1;
  }
  if (process.exitCode) console.log(`\nThe target of ${TARGET * 100}% is missed.`);
} finally {
  server.stop();
  await broker.stop();
}
