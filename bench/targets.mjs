// The targets, as ratios within one run. One whose contenders did not run is left out.
import { FLINK } from './race.mjs';

export function judge(results, footprint) {
  const best = (workload, contender, format) =>
    results
      .filter((one) => one.workload === workload && one.contender === contender && (!format || one.format === format))
      .sort((a, b) => b.rowsPerSecond - a.rowsPerSecond)[0];
  const ratio = (one, other) => one?.rowsPerSecond / other?.rowsPerSecond;
  const orders = (contender) => best('orders', contender);
  const objects = best('orders', 'objects', 'csv');
  const atLeast = (what, value, bound) => ({ what, value, target: `at least ${bound}`, met: value >= bound });
  const under = (what, value, bound) => ({ what, value, target: `under ${bound}`, met: value < bound });
  const others = results.filter(
    ({ workload, contender, format }) => contender === 'objects' && `${workload} ${format}` !== 'orders csv',
  );
  return [
    atLeast('orders objects / plain client', ratio(objects, orders('plain')), 10),
    atLeast('orders objects / Flink connector', ratio(objects, orders(FLINK)), 2.5),
    ...others.flatMap((ours) => [
      atLeast(`${ours.workload} as ${ours.format} / plain client`, ratio(ours, best(ours.workload, 'plain')), 1),
      atLeast(`${ours.workload} as ${ours.format} / Flink connector`, ratio(ours, best(ours.workload, FLINK)), 1),
    ]),
    atLeast('one row at a time / batches', ratio(orders('one row at a time'), objects), 0.7),
    under(
      "caller's time / JSON.stringify's",
      objects?.callerNsPerRow / orders('JSON.stringify alone')?.callerNsPerRow,
      0.1,
    ),
    atLeast('NDJSON bytes / JSON.parse + plain client', ratio(orders('NDJSON bytes'), orders('JSON.parse + plain')), 8),
    atLeast('Arrow columns / objects', ratio(orders('Arrow columns'), objects), 1.3),
    atLeast('exactly once / at least once', ratio(orders('exactly once'), objects), 0.85),
    under('event-loop delay p99 with one huge array, ms', orders('one huge array')?.loopDelayP99Ms, 20),
    under('peak memory over 50 M rows, MB', footprint?.megabytesAt50M, 400),
    under('peak memory, 50 M rows / 5 M rows', footprint?.megabytesAt50M / footprint?.megabytesAt5M, 1.2),
    under(
      'peak memory, 2 GB / 200 MB between checkpoints',
      footprint?.megabytesAt2GbCheckpoint / footprint?.megabytesAt200MbCheckpoint,
      1.2,
    ),
    under('CPU of an idle sink, % of a core', footprint?.idleCpuPercent, 0.1),
  ].filter(({ value }) => Number.isFinite(value));
}
