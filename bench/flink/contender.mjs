// The Flink connector as a contender of the benchmark, with the best settings that were found for it.
import { existsSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { connectorOptions, driverAvailable, formatOptions, loadWorkload, startDriver } from './driver.mjs';

// G1 is slower, and a larger heap is no faster.
const JVM_FLAGS = [
  '-XX:+UseParallelGC',
  '-Xms4g',
  '-Xmx4g',
  '-Xmn2g',
  '-XX:+AlwaysPreTouch',
  '-XX:+UseTransparentHugePages',
  // The connector converts each ROW value with a parallel stream, which this keeps on the subtask's thread.
  '-Djava.util.concurrent.ForkJoinPool.common.parallelism=0',
];

// Its V1 sink, plain loads, a smaller buffer and a shorter interval are no faster.
const SINK_OPTIONS = { 'sink.version': 'V2' };

/** The JIT compiler takes about this long to reach its full speed. */
const WARM_UP_SECONDS = 6;

export const flinkAvailable = driverAvailable;

/** Linux only. It is mostly the heap that the flags above reserve, not what the connector needs. */
function peakRssBytes(pid) {
  const status = `/proc/${pid}/status`;
  return existsSync(status) ? Number(/VmHWM:\s*(\d+)/.exec(readFileSync(status, 'utf8'))[1]) * 1024 : Number.NaN;
}

/** In a few long jobs, because starting one takes seconds. */
async function warmUp(driver, request, seconds) {
  for (let left = seconds, repeat = 1; left > 0; ) {
    const job = await driver.ask({ ...request, repeat });
    left -= job.seconds;
    repeat = Math.ceil((1.5 * left * repeat) / job.seconds);
  }
}

/**
 * `load` starts a JVM for one workload, so that no other has shaped its compiled code; the table is in the database
 * `bench`. `run` passes over the rows `repeat` times and gives { rows, seconds, cpuSeconds, bytes, peakRssBytes }, from
 * the first row to the last commit. The first run in each format warms up before it measures. A run should last two
 * seconds or more, since the connector polls every 50 ms. `jvmFlags` and `options` are for trying other settings.
 */
export async function startFlink({ loadUrl, queryUrl, jvmFlags = JVM_FLAGS }) {
  const warmFormats = new Set();
  let driver;
  let target;
  return {
    async load({ workload, table, rows = workload.generate(workload.rowCount) }) {
      await driver?.stop();
      warmFormats.clear();
      driver = await startDriver(jvmFlags);
      target = connectorOptions({ loadUrl, queryUrl }, 'bench', table);
      await loadWorkload(driver, workload, rows);
    },
    async run({ format, parallelism = availableParallelism(), repeat = 1, options }) {
      const request = {
        command: 'push',
        flink: { 'parallelism.default': parallelism, 'pipeline.object-reuse': true },
        options: { ...target, ...SINK_OPTIONS, ...formatOptions(format), ...options },
        repeat,
      };
      // A second format shares most of its code with the first.
      if (!warmFormats.has(format)) await warmUp(driver, request, WARM_UP_SECONDS / (1 + warmFormats.size));
      warmFormats.add(format);
      return { ...(await driver.ask(request)), peakRssBytes: peakRssBytes(driver.pid) };
    },
    stop: async () => driver?.stop(),
  };
}
