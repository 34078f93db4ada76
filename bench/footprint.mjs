// Memory over long runs, and CPU at rest. Each figure has a process of its own, with two workers and default options.
import { startContestant } from './contestant.mjs';
import { workloads } from './workloads.mjs';

const IDLE_MS = 3000;
const ORDER_BYTES = 111;

export async function measureFootprint({ loadUrl, queryUrl }) {
  const { rowCount } = workloads.orders;
  async function withSink(contender, use) {
    const contestant = await startContestant({
      workload: 'orders',
      contender,
      parallelism: 2,
      loadUrl,
      queryUrl,
      database: 'bench',
      table: 'orders',
    });
    return use(contestant).finally(contestant.stop);
  }
  const peak = (contender, rows) =>
    withSink(contender, async ({ run }) => (await run(Math.ceil(rows / rowCount))).peakBytes / 1e6);
  return {
    megabytesAt5M: await peak('objects', 5e6),
    megabytesAt50M: await peak('objects', 50e6),
    megabytesAt200MbCheckpoint: await peak('exactly once, spilling', 200e6 / ORDER_BYTES),
    megabytesAt2GbCheckpoint: await peak('exactly once, spilling', 2e9 / ORDER_BYTES),
    idleCpuPercent: await withSink('objects', async ({ run, idle }) => {
      await run(1);
      // V8 tidies its heaps for some seconds after work.
      await idle(4 * IDLE_MS);
      const { cpuSeconds, seconds } = await idle(IDLE_MS);
      return (100 * cpuSeconds) / seconds;
    }),
  };
}
