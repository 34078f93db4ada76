import { counted, timeSpan, whole } from './format.js';
import { type Check, mainLatency, type Report, sum } from './report.js';

export interface Thresholds {
  minThroughput?: number;
  maxP50?: number;
  maxP99?: number;
  maxLatency?: number;
  maxRetryCount?: number;
}

export function checkThresholds(report: Report, limits: Thresholds): Check[] {
  const checks: Check[] = [];
  const { minThroughput, maxRetryCount } = limits;
  if (minThroughput !== undefined) {
    const name = `throughput of at least ${whole(minThroughput)} rows/s`;
    checks.push({ name, ok: report.rowsPerSecond >= minThroughput, found: `${whole(report.rowsPerSecond)} rows/s` });
  }
  const latency = mainLatency(report);
  for (const [figure, limit] of [
    ['p50', limits.maxP50],
    ['p99', limits.maxP99],
    ['max', limits.maxLatency],
  ] as const) {
    if (limit === undefined) continue;
    const name = `${figure} ${report.rowLatency ? 'row' : 'commit'} latency of at most ${timeSpan(limit)}`;
    const measured = latency.count > 0;
    checks.push({
      name,
      ok: measured && latency[figure] <= limit,
      found: measured ? timeSpan(latency[figure]) : 'no commit',
    });
  }
  if (maxRetryCount !== undefined) {
    const retries = sum(Object.values(report.retries));
    const name = `at most ${counted(maxRetryCount, 'retry', 'retries')}`;
    checks.push({ name, ok: retries <= maxRetryCount, found: whole(retries) });
  }
  return checks;
}
