import { hostname } from 'node:os';
import { type ErrorCode, IngestError, messageOf } from '../errors.js';
import type { SinkOptions } from '../options/types.js';
import { untilAborted } from '../util/promises.js';
import { MAX_DOMAIN_SIZE } from './domains.js';
import { whole } from './format.js';
import { makePlan, type Wishes } from './plan.js';
import type { Plan } from './producer.js';
import {
  mainLatency,
  REPORT_FORMAT,
  REPORT_VERSION,
  type Report,
  type SweepEntry,
  type SweepSetting,
} from './report.js';
import { describeSetting, failureOf, isBetter, withSetting } from './sweep.js';
import { type TableChoice, Target } from './target.js';
import { type Controls, runTrial, type TrialResult } from './trial.js';
import { checkVerifiable, Verifier, verifyTable } from './verify.js';

export type Cluster = Omit<SinkOptions, 'table'> & { queryUrl: string };

export interface StressOptions extends TableChoice, Wishes {
  /** The connection, and every other sink option. */
  sink: Cluster;
  emulator: boolean;
  checkpointIntervalMs: number;
  keepTable?: boolean;
  verify?: boolean;
  sweep?: SweepSetting[];
}

export interface Outcome {
  report: Report;
  /** What ended the run early. */
  error?: unknown;
}

type Result = TrialResult & { sweep?: SweepEntry[] };

/** No other setting of a sweep would fare better. */
const HOPELESS: ErrorCode[] = ['UNREACHABLE', 'ACCESS_DENIED', 'TABLE_NOT_FOUND'];
const NOT_REPORTED =
  /^(loadUrl|queryUrl|database|table|username|password|schema|tls|addressMap|resolveLabels|properties)$/;

function reportedOptions(options: SinkOptions): Record<string, string> {
  const plain = Object.entries(options).filter(([name, value]) => value !== undefined && !NOT_REPORTED.test(name));
  return Object.fromEntries(
    [...plain, ...Object.entries(options.properties ?? {})].map(([name, v]) => [name, String(v)]),
  );
}

class Run {
  constructor(
    private readonly options: StressOptions,
    private readonly controls: Controls,
    private readonly target: Target,
    private readonly plan: Plan,
    private wasEmpty: boolean,
  ) {}

  async trial(sink: SinkOptions): Promise<TrialResult> {
    const { options, controls, target, plan, wasEmpty } = this;
    const result = await runTrial({ ...sink, table: target.table }, plan, options.checkpointIntervalMs, controls);
    this.wasEmpty = target.made;
    if (!options.verify || result.error !== undefined || controls.stop.aborted) return result;
    controls.onStatus('Reading the table back.');
    try {
      const verifier = new Verifier(plan, result.steps, wasEmpty);
      result.measurement.verification = await target.sql((sql) =>
        untilAborted(verifyTable(sql, target.quoted, verifier), controls.stop),
      );
    } catch (error) {
      // The figures of a long run are worth keeping even so.
      result.measurement.interrupted = controls.stop.aborted;
      if (controls.stop.aborted) return result;
      result.error = error;
      result.measurement.failure = `The table could not be read back. ${messageOf(error)}`;
    }
    return result;
  }

  /** A setting that the sink or the server refuses is listed as failed, and the sweep goes on. */
  async sweep(settings: SweepSetting[]): Promise<Result> {
    const entries: SweepEntry[] = [];
    let best: { result: TrialResult; entry: SweepEntry } | undefined;
    let mismatch: TrialResult | undefined;
    let refusal: unknown;
    for (const [i, setting] of settings.entries()) {
      if (i > 0 && this.controls.stop.aborted) break;
      if (i > 0) await this.target.renew();
      this.controls.onStatus(`Setting ${i + 1} of ${settings.length}: ${describeSetting(setting)}.`);
      const entry: SweepEntry = { ...setting, best: false, rowsPerSecond: 0, p99Ms: 0, limit: 'unknown' };
      entries.push(entry);
      try {
        const result = await this.trial(withSetting(this.options.sink, setting));
        const { measurement } = result;
        Object.assign(entry, { rowsPerSecond: measurement.rowsPerSecond, p99Ms: mainLatency(measurement).p99 });
        Object.assign(entry, { limit: measurement.limit.side, failure: failureOf(measurement) });
        if (!best || isBetter(measurement, best.result.measurement)) best = { result, entry };
        if (measurement.verification?.ok === false) mismatch ??= result;
        if (result.error instanceof IngestError && HOPELESS.includes(result.error.code)) break;
      } catch (error) {
        if (!(error instanceof IngestError) || error.code !== 'INVALID_OPTION') throw error;
        refusal ??= error;
        entry.failure = error.message;
      }
    }
    if (!best) throw refusal;
    best.entry.best = best.entry.failure === undefined;
    // A wrong table under any setting must fail the run, however good the best one was.
    const { verification } = (mismatch ?? best.result).measurement;
    const measurement = { ...best.result.measurement, verification, interrupted: this.controls.stop.aborted };
    return { ...best.result, measurement, sweep: entries };
  }

  report({ measurement, workers, sinkOptions, sweep }: Result): Report {
    const { options, plan, target } = this;
    const { rows, rowsPerSecond, limit } = measurement;
    return {
      format: REPORT_FORMAT,
      version: REPORT_VERSION,
      emulator: options.emulator,
      target: {
        loadUrl: [options.sink.loadUrl].flat().join(';'),
        database: options.sink.database,
        table: target.table,
      },
      data: {
        workload: target.workload,
        seed: plan.seed,
        distribution: plan.distribution,
        zipfExponent: plan.distribution === 'zipf' ? plan.zipfExponent : undefined,
        keys: plan.keys < MAX_DOMAIN_SIZE / 2 ? plan.keys : undefined,
        deletePercent: plan.deletePercent,
        stringSize: plan.stringSize && `${plan.stringSize.min}..${plan.stringSize.max}`,
        columns: options.columns ?? {},
      },
      pace: plan.pace,
      sinkOptions: reportedOptions(sinkOptions),
      shards: [{ ...plan.shard, host: hostname(), workers, rows, rowsPerSecond, limit: limit.side }],
      ...measurement,
      sweep,
      checks: [],
      notes: [],
    };
  }
}

async function leave(target: Target, keep: boolean | undefined, controls: Controls): Promise<void> {
  if (!target.made) return;
  try {
    if (!keep) await target.dropIfMade();
    controls.onStatus(`${keep ? 'Kept' : 'Dropped'} the scratch table ${target.name}.`);
  } catch (error) {
    controls.onWarning(`The scratch table ${target.name} is still there. ${messageOf(error)}`);
  }
}

/** Makes a workload's table and leaves it, for shards to share. Resolves with its name. */
export async function createTableOnly(options: StressOptions): Promise<string> {
  const target = new Target(options.sink, options);
  await target.open();
  return target.name;
}

export async function runStress(options: StressOptions, controls: Controls): Promise<Outcome> {
  const target = new Target(options.sink, options);
  try {
    const schema = await target.open();
    const [plan, layout] = makePlan(schema, target.workload, { ...options, timesAsText: !!options.sink.timeZone });
    const wasEmpty = options.verify === true && (await target.isEmpty());
    const sweepsOverOwnRows = options.sweep !== undefined && !target.made;
    if (options.verify) checkVerifiable(plan, layout, options.sink, wasEmpty && !sweepsOverOwnRows);
    const columns = whole(schema.columns.length);
    controls.onStatus(
      `Writing to the ${target.made ? 'scratch' : 'existing'} table ${target.name} (${columns} columns).`,
    );
    const run = new Run(options, controls, target, plan, wasEmpty);
    const result = await (options.sweep ? run.sweep(options.sweep) : run.trial(options.sink));
    return { report: run.report(result), error: result.error };
  } finally {
    await leave(target, options.keepTable, controls);
  }
}
