import { percent } from './format.js';
import type { Limit } from './report.js';

export interface Load {
  durationMs: number;
  /** Of a paced run: how long it should have taken. */
  plannedMs?: number;
  unsentRows: number;
  lanes: number;
  cores: number;
  /** Summed over the workers: time not spent waiting for I/O, and the part of it that went into making rows. */
  busyMs: number;
  generateMs: number;
  /** Summed likewise, in a paced run: time spent behind the schedule, and the busy part of it. */
  lateMs: number;
  lateBusyMs: number;
  /** Of this process. The emulator has its own. */
  cpuMs: number;
}

const SATURATED = 0.75;

/** A worker that the cluster keeps waiting is idle. CPU time counts too, for workers that share a core. */
export function judgeLimit(figures: Load): Limit {
  const { durationMs, plannedMs, unsentRows, lanes, cores, busyMs, generateMs, lateMs, lateBusyMs, cpuMs } = figures;
  // The easy part of a ramp says nothing about what held back the rest.
  const fellBehind = unsentRows > 0 && lateMs > 0;
  const busy = Math.min(1, fellBehind ? lateBusyMs / lateMs : busyMs / lanes / durationMs);
  const usedCores = cpuMs / durationMs;
  const load = `workers were busy ${percent(busy)} of the time${fellBehind ? ' that they were behind' : ''}, and the client used ${usedCores.toFixed(1)} of ${cores} cores`;
  if (plannedMs !== undefined && unsentRows === 0 && durationMs <= plannedMs * 1.05 + 1000) {
    return { side: 'rate', reason: `Neither side was the limit: the run kept to its rate. The ${load}.` };
  }
  if (busy >= SATURATED || usedCores >= SATURATED * Math.min(cores, lanes)) {
    const making = percent(Math.min(1, generateMs / Math.max(1, busyMs)));
    const starved = cpuMs < (busyMs * Math.min(1, cores / lanes)) / 2;
    const grow = lanes < cores ? 'Try more --workers' : 'Use more cores, or more hosts with --shard';
    const remedy = starved ? 'The workers waited for a core: other programs or a CPU quota held them back' : grow;
    return {
      side: 'client',
      reason: `The client was the limit: ${load}. Making rows was ${making} of the work. ${remedy}.`,
    };
  }
  return { side: 'cluster', reason: `The cluster, or the network to it, was the limit: ${load}.` };
}
