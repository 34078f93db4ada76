// The benchmark. docs/performance.md has its method and its flags.
import { mkdirSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { checkContenders } from './check.mjs';
import { startDiscardServer } from './discard-server.mjs';
import { flinkAvailable } from './flink/contender.mjs';
import { measureFootprint } from './footprint.mjs';
import { FLINK, race } from './race.mjs';
import { chart, resultsTable, targetsTable } from './report.mjs';
import { judge } from './targets.mjs';
import { workloads } from './workloads.mjs';

const { values: flags } = parseArgs({
  options: {
    workloads: { type: 'string', default: Object.keys(workloads).join() },
    rounds: { type: 'string', default: '3' },
    seconds: { type: 'string', default: '1' },
    out: { type: 'string', default: 'bench-results' },
    'no-flink': { type: 'boolean' },
    'no-footprint': { type: 'boolean' },
  },
});
const names = flags.workloads.split(',');
const pace = { rounds: Number(flags.rounds), seconds: Number(flags.seconds) };
if (!names.every((name) => name in workloads))
  throw new Error(`The workloads are ${Object.keys(workloads).join(', ')}.`);
if (!(pace.rounds >= 1 && pace.seconds > 0)) throw new Error('--rounds and --seconds take numbers above 0.');

const withFlink = !flags['no-flink'] && (await flinkAvailable());
const everyCore = availableParallelism();

function entriesOf(workload) {
  // StarRocks cannot read a STRUCT from CSV.
  const formats = workload === 'nested' ? ['json'] : ['csv', 'json'];
  const entries = [
    { contender: 'plain' },
    ...(withFlink ? formats.map((format) => ({ contender: FLINK, format })) : []),
    ...formats.map((format) => ({ contender: 'objects', format, ours: true })),
    { contender: 'encoder alone', format: formats[0] },
    { contender: 'socket alone', format: formats[0] },
  ];
  const waysIn = [
    { contender: 'one row at a time' },
    { contender: 'one huge array' },
    { contender: 'Arrow columns' },
    { contender: 'exactly once', long: true },

    ...['NDJSON bytes', 'CSV bytes', 'producer'].map((contender) => ({
      contender,
      parallelism: everyCore,
    })),
  ].map((entry) => ({ ...entry, ours: true }));
  if (workload === 'orders')
    entries.push(...waysIn, { contender: 'JSON.parse + plain' }, { contender: 'JSON.stringify alone' });
  return entries.map((entry) => ({ workload, ...entry }));
}

if (!withFlink) console.error('The Flink connector is left out. It needs JDK 17 and Maven.');
console.error('Checking every way in against the full emulator.');
await checkContenders(names.flatMap(entriesOf).filter(({ ours }) => ours));

const server = await startDiscardServer([
  'CREATE DATABASE bench',
  ...names.map((name) => workloads[name].ddl(`bench.${name}`)),
]);
try {
  const results = [];
  for (const name of names) {
    console.error(`Running ${name}.`);
    results.push(...(await race(entriesOf(name), server, pace)));
  }
  const withFootprint = names.includes('orders') && !flags['no-footprint'];
  if (withFootprint) console.error('Measuring memory and idle CPU.');
  const footprint = withFootprint ? await measureFootprint(server) : undefined;
  const targets = judge(results, footprint);
  const machine = { cpu: cpus()[0].model, cores: everyCore, node: process.version };
  console.log(
    `${machine.cores} cores, ${machine.cpu}, Node ${machine.node}\n\n${resultsTable(results)}\n\n${targetsTable(targets)}`,
  );
  mkdirSync(flags.out, { recursive: true });
  writeFileSync(
    join(flags.out, 'benchmark.json'),
    `${JSON.stringify({ machine, ...pace, results, footprint, targets }, null, 2)}\n`,
  );
  writeFileSync(join(flags.out, 'benchmark.svg'), chart(results));
  console.error(`Wrote benchmark.json and benchmark.svg to ${flags.out}.`);
} finally {
  server.stop();
}
