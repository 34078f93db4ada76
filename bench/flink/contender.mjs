// The Flink connector as a contender of the benchmark. README.md gives the reason for each setting.
import { existsSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { connectorOptions, driverAvailable, formatOptions, loadWorkload, startDriver } from './driver.mjs';

const JVM_FLAGS = [
  '-XX:+UseParallelGC',
  '-Xms4g',
  '-Xmx4g',
  '-Xmn2g',
  '-XX:+AlwaysPreTouch',
  '-XX:+UseTransparentHugePages',
  '-Djava.util.concurrent.ForkJoinPool.common.parallelism=0',
];

const SINK_OPTIONS = {
  'sink.version': 'V2',
};

export const flinkAvailable = driverAvailable;

/** The most memory that the process has held since it started. Linux only. */
function peakRssBytes(pid) {
  const status = `/proc/${pid}/status`;
  return existsSync(status) ? Number(/VmHWM:\s*(\d+)/.exec(readFileSync(status, 'utf8'))[1]) * 1024 : Number.NaN;
}

/** Starts one JVM, which stays warm from run to run. `jvmFlags` and `options` are for trying other settings. */
export async function startFlink({ loadUrl, queryUrl, jvmFlags = JVM_FLAGS }) {
  const driver = await startDriver(jvmFlags);
  let target;
  return {
    async load({ workload, table, rows = workload.generate(workload.rowCount) }) {
      target = connectorOptions({ loadUrl, queryUrl }, 'bench', table);
      await loadWorkload(driver, workload, rows);
    },
    async run({ format, parallelism = availableParallelism(), repeat = 1, options }) {
      const figures = await driver.ask({
        command: 'push',
        flink: { 'parallelism.default': parallelism, 'pipeline.object-reuse': true },
        options: { ...target, ...SINK_OPTIONS, ...formatOptions(format), ...options },
        repeat,
      });
      return { ...figures, peakRssBytes: peakRssBytes(driver.pid) };
    },
    stop: driver.stop,
  };
}
