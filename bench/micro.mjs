// The cost of each stage for one row, on one thread, beside what general tools take for the same job.
// Usage: npm run bench:micro -- [workload...]
import { Bench } from 'tinybench';
import { toArrow, toCsv, toNdjson } from './inputs.mjs';
import { stagesOf } from './stages.mjs';
import { workloads } from './workloads.mjs';

function tasksOf(workload) {
  const rows = [...workload.generate(Math.min(workload.rowCount, 10_000))];
  const tasks = [];
  const add = (name, run, count = rows.length) => tasks.push({ name: `${workload.name}: ${name}`, run, count });
  const caller = stagesOf(workload, 'csv');
  add('JSON.stringify', () => JSON.stringify(rows));
  add('hand-over by structured clone', () => structuredClone(rows));
  add('caller, check and pack objects', () => caller.pack(rows));
  for (const format of workload.name === 'nested' ? ['json'] : ['csv', 'json']) {
    const worker = stagesOf(workload, format);
    worker.pack(rows.slice(0, workload.name === 'wide' || workload.name === 'text' ? 150 : 1000));
    add(`worker, encode ${format}`, worker.encodeBlock, worker.encodeBlock().rows);
  }
  if (workload.name !== 'orders') return tasks;

  const table = toArrow(rows);
  const lines = rows.map((row) => JSON.stringify(row));
  add('caller, check and pack Arrow columns', () => caller.packColumns(table));
  add('JSON.parse', () => lines.map((line) => JSON.parse(line)));
  for (const [format, toBytes] of [
    ['json', toNdjson],
    ['csv', toCsv],
  ]) {
    const bytes = toBytes(rows);
    const split = caller.splitter(format);
    const worker = stagesOf(workload, 'csv');
    worker.splitter(format)(toBytes(rows.slice(0, 1000)));
    add(`caller, split ${format} bytes`, () => split(bytes));
    add(`worker, check ${format} bytes and encode csv`, worker.encodeBlock, worker.encodeBlock().rows);
  }
  return tasks;
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(workloads);
for (const name of names) {
  const tasks = tasksOf(workloads[name]);
  const bench = new Bench({ time: 300, iterations: 8, warmupTime: 200, warmupIterations: 4, throws: true });
  for (const task of tasks) bench.add(task.name, () => void task.run());
  await bench.run();
  bench.tasks.forEach(({ name, result }, at) => {
    console.log(`${name.padEnd(50)}${((result.latency.p50 * 1e6) / tasks[at].count).toFixed(0).padStart(7)} ns a row`);
  });
}
