// One contender in a process of its own, so that its CPU, memory and event loop are its own too.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

const file = fileURLToPath(import.meta.url);

/** `entry` has the names of a contender and a workload, and the target table. Returns { run(passes), idle(ms), stop }. */
export async function startContestant(entry) {
  const child = fork(file, [JSON.stringify(entry)], { execArgv: ['--expose-gc'] });
  const exited = once(child, 'exit');
  const died = exited.then(() => Promise.reject(new Error(`"${entry.contender}" stopped.`)));
  died.catch(() => {});
  const answer = () =>
    Promise.race([once(child, 'message', { signal: AbortSignal.timeout(600_000) }), died]).then(([reply]) => reply);
  const ask = (message) => child.send(message) && answer();
  await answer();
  return {
    run: (passes) => ask({ passes }),
    idle: (idleMs) => ask({ idleMs }),
    async stop() {
      child.disconnect();
      await exited;
    },
  };
}

/** CPU time where Linux gives it. Elsewhere the event loop's busy time, which also counts being pre-empted. */
function callerSeconds() {
  const stats = `/proc/self/task/${process.pid}/schedstat`;
  return existsSync(stats)
    ? Number.parseInt(readFileSync(stats, 'utf8'), 10) / 1e9
    : performance.eventLoopUtilization().active / 1e3;
}

function clocks() {
  const { user, system } = process.cpuUsage();
  return { seconds: performance.now() / 1e3, cpuSeconds: (user + system) / 1e6, callerSeconds: callerSeconds() };
}

async function timed(work) {
  const before = clocks();
  const bytes = await work();
  return { bytes, ...Object.fromEntries(Object.entries(clocks()).map(([name, now]) => [name, now - before[name]])) };
}

async function measure(work, baseRssBytes) {
  const delay = monitorEventLoopDelay({ resolution: 1 });
  let peak = 0;
  const sample = () => {
    peak = Math.max(peak, process.memoryUsage.rss());
  };
  const timer = setInterval(sample, 20);
  delay.enable();
  const figures = await timed(work);
  sample();
  delay.disable();
  clearInterval(timer);
  return {
    ...figures,
    loopDelayP99Ms: delay.count > 0 ? delay.percentile(99) / 1e6 : undefined,
    peakBytes: peak - baseRssBytes,
  };
}

if (process.argv[1] === file) {
  const { contenders } = await import('./contenders.mjs');
  const { workloads } = await import('./workloads.mjs');
  const entry = JSON.parse(process.argv[2]);
  const target = { ...entry, workload: workloads[entry.workload] };
  const rowCount = entry.rowCount ?? target.workload.rowCount;
  const { prepare, open } = contenders[entry.contender];
  const input = prepare([...target.workload.generate(rowCount)], target);
  for (let pass = 0; pass < 2; pass++) {
    globalThis.gc();
    await sleep(100);
  }
  const baseRssBytes = process.memoryUsage.rss();
  const { pass, close } = await open(input, target);
  process.on('message', async ({ passes, idleMs }) => {
    process.send(
      idleMs
        ? await timed(() => sleep(idleMs))
        : { rows: passes * rowCount, ...(await measure(() => pass(passes), baseRssBytes)) },
    );
  });
  process.on('disconnect', () => close?.());
  process.send({});
}
