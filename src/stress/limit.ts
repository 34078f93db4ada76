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
  /** Of this process. The emulator has its own. */
  cpuMs: number;
}

const SATURATED = 0.75;

/** A worker that the cluster keeps waiting is idle. CPU time counts too, for workers that share a core. */
export function judgeLimit({
  durationMs,
  plannedMs,
  unsentRows,
  lanes,
  cores,
  busyMs,
  generateMs,
  cpuMs,
}: Load): Limit {
  const busy = Math.min(1, busyMs / lanes / durationMs);
  const usedCores = cpuMs / durationMs;
  const load = `workers were busy ${percent(busy)} of the time, and the client used ${usedCores.toFixed(1)} of ${cores} cores`;
  if (plannedMs !== undefined && unsentRows === 0 && durationMs <= plannedMs * 1.05 + 1000) {
    return { side: 'rate', reason: `Neither side was the limit: the run kept to its rate. The ${load}.` };
  }
  if (busy >= SATURATED || usedCores >= SATURATED * Math.min(cores, lanes)) {
    const making = percent(Math.min(1, generateMs / Math.max(1, busyMs)));
    const remedy = lanes < cores ? 'Try more --workers' : 'Use more cores, or more hosts with --shard';
    return {
      side: 'client',
      reason: `The client was the limit: ${load}. Making rows was ${making} of the work. ${remedy}.`,
    };
  }
  return { side: 'cluster', reason: `The cluster, or the network to it, was the limit: ${load}.` };
}
