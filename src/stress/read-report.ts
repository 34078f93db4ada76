import { readFileSync, statSync } from 'node:fs';
import { IngestError, messageOf } from '../errors.js';
import { LatencyRecorder } from './latency.js';
import { REPORT_FORMAT, REPORT_VERSION, type Report } from './report.js';

/** A `typeof` name, `[shape]` for an array, or an object's shapes by name: `name?` is optional, `*` stands for all. */
type Shape = string | [Shape] | { [name: string]: Shape };

const MAX_REPORT_BYTES = 16 * 2 ** 20;

function numbers(names: string): Record<string, Shape> {
  return Object.fromEntries(names.split(' ').map((name) => [name, 'number']));
}

const LATENCY: Shape = { ...numbers('count mean p50 p90 p99 p999 max'), histogram: 'string' };
const REPORT: Shape = {
  ...numbers('durationMs rows deletes bytes commits rowsPerSecond bytesPerSecond unsentRows'),
  emulator: 'boolean',
  interrupted: 'boolean',
  startedAt: 'string',
  'failure?': 'string',
  target: { loadUrl: 'string', database: 'string', table: 'string' },
  data: { ...numbers('seed deletePercent keys? zipfExponent?'), distribution: 'string', columns: { '*': 'string' } },
  'pace?': numbers('from to'),
  sinkOptions: { '*': 'string' },
  shards: [{ ...numbers('index count workers rows rowsPerSecond'), host: 'string', limit: 'string' }],
  timeline: { intervalMs: 'number', points: [numbers('due written committed bytes retries maxLatencyMs')] },
  commitLatency: LATENCY,
  'rowLatency?': LATENCY,
  serverTimes: { '*': LATENCY },
  retries: numbers('*'),
  errors: numbers('*'),
  limit: { side: 'string', reason: 'string' },
  'verification?': {
    ...numbers('expected missing different unexpected'),
    ok: 'boolean',
    examples: ['string'],
    columnsNotCompared: ['string'],
  },
  'sweep?': [{ ...numbers('workers batchBytes rowsPerSecond p99Ms'), format: 'string', compression: 'string' }],
  notes: ['string'],
};

function checkShape(value: unknown, shape: Shape, path: string): void {
  const kind = typeof shape === 'string' ? shape : 'object';
  const badNumber = typeof value === 'number' && !(value >= 0 && value < Infinity);
  if (typeof value !== kind || value === null || badNumber || Array.isArray(value) !== Array.isArray(shape)) {
    throw new Error(`${path} is missing or wrong`);
  }
  if (typeof shape === 'string') return;
  const record = value as Record<string, unknown>;
  for (const [key, part] of Object.entries(Array.isArray(shape) ? { '*': shape[0] } : shape)) {
    for (const name of key === '*' ? Object.keys(record) : [key.replace('?', '')]) {
      if (!key.endsWith('?') || record[name] !== undefined) checkShape(record[name], part, `${path}.${name}`);
    }
  }
}

function parseReport(path: string): Report {
  if (statSync(path).size > MAX_REPORT_BYTES) throw new Error('it is larger than 16 MiB');
  const text = readFileSync(path, 'utf8').replace(/^\uFEFF/, '');
  const report = (text.trimStart().startsWith('{') ? JSON.parse(text) : {}) as Report;
  if (report.format !== REPORT_FORMAT) throw new Error('it is not a result of this command');
  if (report.version !== REPORT_VERSION) throw new Error(`its format version is not ${REPORT_VERSION}`);
  checkShape(report, REPORT, 'result');
  if (report.shards.length === 0 || report.timeline.intervalMs < 1 || Number.isNaN(Date.parse(report.startedAt))) {
    throw new Error('its shards, timeline or start time are wrong');
  }
  for (const latency of [report.commitLatency, report.rowLatency ?? [], Object.values(report.serverTimes)].flat()) {
    if (LatencyRecorder.of([latency]).summary().count !== latency.count) throw new Error('a histogram is damaged');
  }
  return report;
}

export function readReport(path: string): Report {
  try {
    return parseReport(path);
  } catch (error) {
    const problem = `The file ${path} cannot be merged: ${messageOf(error)}.`;
    throw new IngestError('INVALID_INPUT', problem, 'Give files that "stress --json" wrote.');
  }
}
