import { byteSize, counted, short, timeSpan, whole } from './format.js';
import type { Latency } from './latency.js';
import type { Report, Verification } from './report.js';
import { describeSetting } from './sweep.js';
import { rateWhileBehind } from './timeline.js';

// The wording and the tables that the terminal and the HTML page share.

export interface Table {
  head: string[];
  rows: string[][];
}

export interface Finding {
  tone: 'good' | 'bad' | 'warn' | 'info';
  text: string;
}

const SHORT_RUN_MS = 2000;
const EMULATOR_NOTE =
  'This ran on the built-in emulator, on the same machine. The figures say nothing about a StarRocks cluster.';

export function describePace({ pace }: Pick<Report, 'pace'>): string {
  if (!pace) return 'flat out';
  return pace.from === pace.to
    ? `${whole(pace.from)} rows/s`
    : `ramp from ${whole(pace.from)} to ${whole(pace.to)} rows/s`;
}

export function describeKeys({ data }: Report): string {
  const distribution = data.zipfExponent === undefined ? data.distribution : `zipf (exponent ${data.zipfExponent})`;
  const keys = data.keys === undefined ? `${distribution} keys` : `${distribution} over ${counted(data.keys, 'key')}`;
  return data.deletePercent > 0 ? `${keys}, ${data.deletePercent}% deletes` : keys;
}

export function describeCounts(counts: Record<string, number>): string {
  const parts = Object.entries(counts).map(([kind, count]) => `${whole(count)} ${kind}`);
  return parts.join(', ') || 'none';
}

function verificationFinding(verification: Verification): Finding {
  const { ok, expected, missing, different, unexpected, examples, columnsNotCompared } = verification;
  const skipped = columnsNotCompared.length > 0 ? ` Not compared: ${columnsNotCompared.join(', ')}.` : '';
  if (ok)
    return {
      tone: 'good',
      text: `Verified: the table holds the ${counted(expected, 'row')} that it should.${skipped}`,
    };
  const counts = `${whole(missing)} missing, ${whole(different)} different, ${whole(unexpected)} unexpected`;
  return { tone: 'bad', text: `Verification failed: of ${counted(expected, 'row')}, ${counts}. ${examples.join(' ')}` };
}

export function findings(report: Report): Finding[] {
  const best = report.sweep?.find((entry) => entry.best);
  const caveat = report.durationMs < SHORT_RUN_MS ? ' So short a run is mostly warm-up and the last commit.' : '';
  const knee = report.pace && report.pace.to > report.pace.from ? rateWhileBehind(report.timeline) : undefined;
  const unsent = `${counted(report.unsentRows, 'row')} fell due and never got written. Their wait so far counts as latency.`;
  const all: (Finding | false | undefined)[] = [
    report.emulator && { tone: 'warn', text: EMULATOR_NOTE },
    report.failure !== undefined && { tone: 'bad', text: `The run failed. ${report.failure}` },
    report.interrupted && { tone: 'warn', text: 'The run was interrupted.' },
    best && { tone: 'info', text: `Best setting: ${describeSetting(best)}.` },
    report.limit.side !== 'unknown' && { tone: 'info', text: report.limit.reason + caveat },
    report.unsentRows > 0 && report.limit.side !== 'rate' && { tone: 'warn', text: unsent },
    knee !== undefined && {
      tone: 'info',
      text: `Writing fell behind the ramp for good, and then held about ${short(knee)} rows/s.`,
    },
    ...report.notes.map((text): Finding => ({ tone: 'warn', text })),
    report.verification && verificationFinding(report.verification),
    ...report.checks.map(
      ({ name, ok, found }): Finding => ({
        tone: ok ? 'good' : 'bad',
        text: `Threshold ${ok ? 'met' : 'missed'}: ${name} (found ${found}).`,
      }),
    ),
  ];
  return all.filter((finding): finding is Finding => Boolean(finding));
}

function latencyTable(title: string, latencies: [string, Latency | undefined][]): Table {
  return {
    head: [title, 'mean', 'p50', 'p90', 'p99', 'p99.9', 'max'],
    rows: latencies.flatMap(([name, l]) =>
      l?.count ? [[name, ...[l.mean, l.p50, l.p90, l.p99, l.p999, l.max].map(timeSpan)]] : [],
    ),
  };
}

export function clientLatencyTable({ rowLatency, commitLatency }: Report): Table {
  return latencyTable('Latency', [
    ['Row: due to commit', rowLatency],
    ['Batch: end to commit', commitLatency],
  ]);
}

export function phaseName(field: string): string {
  return field.replace(/TimeMs$/, '');
}

export function serverTimesTable({ serverTimes }: Report): Table {
  return latencyTable(
    'Server phase',
    Object.entries(serverTimes).map(([name, l]) => [phaseName(name), l]),
  );
}

export function sweepTable({ sweep = [] }: Report): Table {
  return {
    head: ['Workers', 'Batch', 'Format', 'Compression', 'Rows/s', 'p99', 'Limit', ''],
    rows: sweep.map((entry) => [
      whole(entry.workers),
      byteSize(entry.batchBytes),
      entry.format,
      entry.compression,
      ...(entry.failure ? ['-', '-', '-'] : [whole(entry.rowsPerSecond), timeSpan(entry.p99Ms), entry.limit]),
      entry.best ? 'best' : entry.failure ? `failed: ${entry.failure}` : '',
    ]),
  };
}

export function shardTable({ shards }: Report): Table {
  return {
    head: ['Shard', 'Host', 'Workers', 'Rows', 'Rows/s', 'Limit'],
    rows: shards
      .filter((shard) => shard.count > 1)
      .map((s) => [`${s.index}/${s.count}`, s.host, ...[s.workers, s.rows, s.rowsPerSecond].map(whole), s.limit]),
  };
}
