// Runs the contenders of one workload in turn, round after round, and sums up each one's runs.
import { startContestant } from './contestant.mjs';
import { startFlink } from './flink/contender.mjs';
import { workloads } from './workloads.mjs';

export const FLINK = 'Flink connector';

function median(values) {
  const sorted = values.filter((value) => value !== undefined).sort((a, b) => a - b);
  return sorted[(sorted.length - 1) >> 1];
}

function summaryOf(runs) {
  const rates = runs.map(({ rows, seconds }) => rows / seconds);
  const perRow = (name) => median(runs.map((run) => run[name] && (1e9 * run[name]) / run.rows));
  return {
    rowsPerSecond: median(rates),
    slowest: Math.min(...rates),
    fastest: Math.max(...rates),
    megabytesPerSecond: median(runs.map(({ bytes, seconds }) => bytes / seconds / 1e6)),
    cpuNsPerRow: perRow('cpuSeconds'),
    callerNsPerRow: perRow('callerSeconds'),
    loopDelayP99Ms: median(runs.map((run) => run.loopDelayP99Ms)),
    peakMegabytes: runs[0].peakBytes && Math.max(...runs.map((run) => run.peakBytes)) / 1e6,
  };
}

/** All entries are of one workload. Each run lasts about `seconds`, and takes at least one pass over the rows. */
export async function race(entries, server, { rounds, seconds }) {
  const { workload } = entries[0];
  const target = { loadUrl: server.loadUrl, queryUrl: server.queryUrl, database: 'bench', table: workload };
  const flink = entries.some(({ contender }) => contender === FLINK) ? await startFlink(server) : undefined;
  const runners = [];
  try {
    await flink?.load({ workload: workloads[workload], table: workload });
    for (const entry of entries) {
      const isFlink = entry.contender === FLINK;
      const runner = isFlink
        ? { run: (repeat) => flink.run({ format: entry.format, repeat }) }
        : await startContestant({ ...entry, ...target });
      runners.push(runner);
      // The first run warms up, and the second is the measure of a pass, unless passes are long anyway.
      let trial = await runner.run(1);
      if (trial.seconds < seconds) trial = await runner.run(1);
      // The connector notices the end of a load only every 50 ms, and a checkpoint comes once a second.
      const wanted = isFlink || entry.long ? 2 * seconds : seconds;
      Object.assign(runner, { passes: Math.max(1, Math.round(wanted / trial.seconds)), runs: [] });
    }
    for (let round = 0; round < rounds; round++)
      for (const runner of runners) runner.runs.push(await runner.run(runner.passes));
    return entries.map(({ long, ...entry }, at) => ({ ...entry, ...summaryOf(runners[at].runs) }));
  } finally {
    await Promise.all([flink?.stop(), ...runners.map((runner) => runner.stop?.())]);
  }
}
