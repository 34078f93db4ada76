import { isDeepStrictEqual } from 'node:util';
import { IngestError } from '../errors.js';
import { counted } from './format.js';
import { type Latency, LatencyRecorder } from './latency.js';
import { type Limit, perSecond, type Report, sum, type Verification } from './report.js';
import { Timeline } from './timeline.js';

function refuse(reason: string): never {
  throw new IngestError(
    'INVALID_INPUT',
    `The results cannot be merged: ${reason}.`,
    'Give each shard of one test once.',
  );
}

function checkCompatible(reports: Report[]): void {
  const [first] = reports;
  for (const report of reports) {
    if (report.sweep) refuse('one is of a sweep');
    if (report.emulator !== first.emulator) refuse('some ran on the emulator and some on a cluster');
    if (!report.pace !== !first.pace) refuse('some ran flat out and some at a rate');
    const names = Object.keys({ ...first.data, ...report.data }) as (keyof Report['data'])[];
    const different = names.find((name) => !isDeepStrictEqual(report.data[name], first.data[name]));
    if (different) refuse(`they differ in "${different}"`);
  }
  const shards = reports.flatMap((report) => report.shards);
  if (shards.some((shard) => shard.count !== shards[0].count)) refuse('they differ in the number of shards');
  const twice = shards.find((shard, i) => shards.findIndex((other) => other.index === shard.index) < i);
  if (twice) refuse(`shard ${twice.index}/${twice.count} is there twice`);
}

function mergeByName<T>(records: Record<string, T>[], merge: (values: T[]) => T): Record<string, T> {
  const entries = records.flatMap((record) => Object.entries(record));
  const valuesOf = (name: string): T[] => entries.filter((entry) => entry[0] === name).map((entry) => entry[1]);
  return Object.fromEntries([...new Set(entries.map(([name]) => name))].map((name) => [name, merge(valuesOf(name))]));
}

function mergeLatencies(latencies: Latency[]): Latency {
  return LatencyRecorder.of(latencies).summary();
}

function mergeVerifications(parts: Verification[]): Verification {
  const total = (name: 'expected' | 'missing' | 'different' | 'unexpected'): number =>
    sum(parts.map((part) => part[name]));
  return {
    ok: parts.every((part) => part.ok),
    expected: total('expected'),
    missing: total('missing'),
    different: total('different'),
    unexpected: total('unexpected'),
    examples: parts.flatMap((part) => part.examples).slice(0, 5),
    columnsNotCompared: parts[0].columnsNotCompared,
  };
}

/** If any host waited for the cluster, more hosts would not have helped. */
function mergeLimits(shards: Report['shards']): Limit {
  const on = (side: Limit['side']): number => shards.filter((shard) => shard.limit === side).length;
  const side = (['unknown', 'cluster', 'client'] as const).find((candidate) => on(candidate) > 0) ?? 'rate';
  const where = `on ${on(side)} of ${counted(shards.length, 'shard')}`;
  const reasons = {
    unknown: `The run did not finish ${where}, so no limit is named.`,
    cluster: `The cluster, or the network to it, was the limit ${where}.`,
    client: `The client was the limit ${where}. Use more cores or more hosts.`,
    rate: 'Neither side was the limit: every shard kept to its rate.',
  };
  return { side, reason: reasons[side] };
}

function mergeNotes(reports: Report[], shards: Report['shards'], durationMs: number): string[] {
  const unverified = reports.filter((report) => !report.verification).length;
  return [
    shards.length < shards[0].count && `Only ${shards.length} of ${shards[0].count} shards are in this report.`,
    reports.some((report) => report.durationMs < durationMs * 0.8) &&
      "The shards did not run over the same time, by their hosts' clocks. Throughput is over the whole span.",
    unverified > 0 && unverified < reports.length && `${unverified} of the results had no verification.`,
  ].filter((note) => note !== false);
}

/** Joins the results of shards, lined up by the wall clock. */
export function mergeReports(reports: Report[]): Report {
  if (reports.length > 1) checkCompatible(reports);
  const shards = reports.flatMap((report) => report.shards).sort((a, b) => a.index - b.index);
  const startMs = Math.min(...reports.map((report) => Date.parse(report.startedAt)));
  const offsetMs = (report: Report): number => Date.parse(report.startedAt) - startMs;
  const durationMs = Math.max(...reports.map((report) => offsetMs(report) + report.durationMs));
  const notes = [
    ...new Set([...reports.flatMap((report) => report.notes), ...mergeNotes(reports, shards, durationMs)]),
  ];
  if (reports.length === 1) return { ...reports[0], checks: [], notes };

  const each = <T>(pick: (report: Report) => T | undefined): T[] =>
    reports.map(pick).filter((part) => part !== undefined);
  const total = (name: 'rows' | 'deletes' | 'bytes' | 'commits' | 'unsentRows'): number => sum(each((r) => r[name]));
  const timeline = new Timeline(Math.max(...each((report) => report.timeline.intervalMs)));
  for (const report of reports) {
    const { points, intervalMs } = report.timeline;
    for (const [i, point] of points.entries()) {
      timeline.add(Math.min(durationMs, offsetMs(report) + (i + 0.5) * intervalMs), point);
    }
  }
  const [paces, verifications] = [each((report) => report.pace), each((report) => report.verification)];
  const distinct = (values: string[]): string => [...new Set(values)].join(', ');
  return {
    ...reports[0],
    target: mergeByName<string>(
      each((report) => report.target),
      distinct,
    ) as Report['target'],
    pace: paces[0] && { from: sum(paces.map((pace) => pace.from)), to: sum(paces.map((pace) => pace.to)) },
    sinkOptions: mergeByName(
      each((report) => report.sinkOptions),
      distinct,
    ),
    shards,
    startedAt: new Date(startMs).toISOString(),
    durationMs,
    rows: total('rows'),
    deletes: total('deletes'),
    bytes: total('bytes'),
    commits: total('commits'),
    unsentRows: total('unsentRows'),
    rowsPerSecond: perSecond(total('rows'), durationMs),
    bytesPerSecond: perSecond(total('bytes'), durationMs),
    timeline: timeline.data(),
    commitLatency: mergeLatencies(each((report) => report.commitLatency)),
    rowLatency: paces[0] && mergeLatencies(each((report) => report.rowLatency)),
    serverTimes: mergeByName(
      each((report) => report.serverTimes),
      mergeLatencies,
    ),
    retries: mergeByName<number>(
      each((report) => report.retries),
      sum,
    ),
    errors: mergeByName<number>(
      each((report) => report.errors),
      sum,
    ),
    failure: each((report) => report.failure)[0],
    interrupted: reports.some((report) => report.interrupted),
    limit: mergeLimits(shards),
    verification: verifications[0] && mergeVerifications(verifications),
    checks: [],
    notes,
  };
}
