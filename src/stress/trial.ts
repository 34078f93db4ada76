import { mkdtemp, rm } from 'node:fs/promises';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { IngestError, messageOf } from '../errors.js';
import { createSink } from '../index.js';
import type { SinkOptions } from '../options/types.js';
import type { Logger, Sink } from '../types.js';
import { ignore } from '../util/promises.js';
import { judgeLimit } from './limit.js';
import { busyLanes } from './operations.js';
import type { Assignment, Plan } from './producer.js';
import { Progress } from './progress.js';
import { Recorder, type Snapshot } from './recorder.js';
import type { Measurement } from './report.js';
import { clockMs, type Schedule, scheduleOf } from './schedule.js';

export interface Controls {
  /** Ends the writing early. What was written is still committed. */
  stop: AbortSignal;
  /** Gives up on the rows under way. */
  abort: AbortSignal;
  onSnapshot(snapshot: Snapshot): void;
  onStatus(text: string): void;
  onWarning(text: string): void;
}

export interface TrialResult {
  measurement: Measurement;
  workers: number;
  /** How many steps each lane took. */
  steps: number[];
  sinkOptions: SinkOptions;
  error?: unknown;
}

const PRODUCER = join(__dirname, '../../workers/stress-producer.js');
const SAMPLE_MS = 50;
const MAX_WARNINGS = 20;
/** A paced run may take this much longer to write the rows that fell due in its last moments. */
const GRACE_MS = 1000;

/** One sink, driven by one plan. */
class Trial {
  readonly progress: Progress;
  readonly recorder: Recorder;
  startMs = 0;
  private stoppedAtMs = Infinity;
  private readonly schedule: Schedule | undefined;

  constructor(
    private readonly sink: Sink,
    private readonly plan: Plan,
    private readonly controls: Controls,
    /** Exactly once only. */
    private readonly checkpointIntervalMs: number | undefined,
  ) {
    this.progress = Progress.forLanes(busyLanes(plan, sink.metrics().rowsPerLane.length));
    this.schedule = scheduleOf(plan);
    this.recorder = new Recorder(this.progress.lanes, this.schedule);
  }

  private produce(untilMs: number): Promise<unknown> {
    const assignment: Assignment = { plan: this.plan, progress: this.progress.memory, startMs: this.startMs, untilMs };
    return this.sink.produce(PRODUCER, assignment);
  }

  private get lastRow(): number {
    return this.schedule?.rows ?? this.plan.rows ?? Infinity;
  }

  private sample(): void {
    const elapsedMs = clockMs() - this.startMs;
    if (this.controls.stop.aborted && !this.progress.stopped) {
      this.progress.stop();
      this.stoppedAtMs = elapsedMs;
    }
    const snapshot = this.recorder.sample(
      this.progress.total('steps'),
      elapsedMs,
      Math.min(elapsedMs, this.stoppedAtMs),
    );
    const done = Math.max(snapshot.written / this.lastRow, elapsedMs / (this.plan.durationMs ?? Infinity));
    this.controls.onSnapshot({ ...snapshot, done: Math.min(1, done) });
  }

  /** A checkpoint takes effect after the calls before it, so an exactly-once run produces in stretches. */
  private async drive(): Promise<void> {
    const endMs = this.startMs + (this.plan.durationMs ?? Infinity) + (this.schedule ? GRACE_MS : 0);
    let checkpoint: Promise<void> | undefined;
    while (clockMs() < endMs && this.progress.total('steps') < this.lastRow && !this.progress.stopped) {
      await this.produce(Math.min(endMs, clockMs() + (this.checkpointIntervalMs ?? Infinity)));
      if (this.checkpointIntervalMs === undefined) continue;
      await checkpoint;
      checkpoint = this.sink.checkpoint(this.progress.perLane('steps'));
      checkpoint.catch(ignore);
    }
    await (this.checkpointIntervalMs === undefined ? this.sink.flush() : checkpoint);
  }

  async run(): Promise<{ measurement: Measurement; error?: unknown }> {
    // An empty stretch, so that loading and compiling the generator is not measured.
    await this.produce(0);
    const [startedAt, cpuAtStart] = [new Date().toISOString(), process.cpuUsage()];
    this.startMs = clockMs();
    const timer = setInterval(() => this.sample(), SAMPLE_MS);
    const error = await this.drive().catch((failure: unknown) => failure);
    clearInterval(timer);
    this.sample();
    const recorded = this.recorder.finish(clockMs() - this.startMs);
    const cpu = process.cpuUsage(cpuAtStart);
    const limit = judgeLimit({
      ...recorded,
      plannedMs: this.schedule && Math.min(this.schedule.durationMs, this.stoppedAtMs),
      unsentRows: this.progress.stopped ? 0 : recorded.unsentRows,
      lanes: this.progress.lanes,
      cores: availableParallelism(),
      busyMs: this.progress.total('busyMs'),
      lateMs: this.progress.total('lateMs'),
      lateBusyMs: this.progress.total('lateBusyMs'),
      generateMs: this.progress.total('generateMs'),
      cpuMs: (cpu.user + cpu.system) / 1000,
    });
    const failed = error !== undefined && !this.controls.abort.aborted;
    const measurement: Measurement = {
      startedAt,
      ...recorded,
      deletes: this.progress.total('deletes'),
      errors: this.errorCounts(failed ? error : undefined),
      failure: failed ? messageOf(error) : undefined,
      interrupted: this.controls.stop.aborted,
      limit: error === undefined ? limit : { side: 'unknown', reason: 'The run did not finish, so no limit is named.' },
    };
    return { measurement, error: failed ? error : undefined };
  }

  private errorCounts(error: unknown): Record<string, number> {
    const { totalFilteredRows } = this.sink.metrics();
    return {
      ...(totalFilteredRows > 0 && { FILTERED_ROW: totalFilteredRows }),
      ...(error !== undefined && { [error instanceof IngestError ? error.code : 'INTERNAL']: 1 }),
    };
  }
}

/** The first retry of each kind is shown with its cause. The figures count the rest. */
function warningsOnce(controls: Controls): Logger {
  const seen = new Set<string>();
  const warn = ({ kind, reason }: { kind?: string; reason?: string }, message: string): void => {
    if (seen.has(message + kind) || seen.size >= MAX_WARNINGS) return;
    seen.add(message + kind);
    controls.onWarning(reason === undefined ? message : `${message} Cause: ${reason}`);
  };
  return { debug: ignore, info: ignore, warn, error: ignore };
}

/** Throws if the sink cannot start. A later failure comes back with what was measured until then. */
export async function runTrial(
  sinkOptions: SinkOptions,
  plan: Plan,
  checkpointIntervalMs: number,
  controls: Controls,
): Promise<TrialResult> {
  const exactlyOnce = sinkOptions.semantic === 'exactly-once';
  const folder =
    exactlyOnce && !sinkOptions.checkpoints ? await mkdtemp(join(tmpdir(), 'starrocks-stress-')) : undefined;
  let sink: Sink | undefined;
  let trial: Trial | undefined;
  const abort = (): Promise<void> | undefined => sink?.abort().catch(ignore);
  controls.abort.addEventListener('abort', abort);
  try {
    sink = await createSink({
      ...sinkOptions,
      logger: warningsOnce(controls),
      checkpoints: folder ?? sinkOptions.checkpoints,
      onEvent: (event) => {
        // Before the start, events are about what an earlier run left in the checkpoint folder.
        if (trial?.startMs) trial.recorder.event(event, clockMs() - trial.startMs);
      },
    });
    trial = new Trial(sink, plan, controls, exactlyOnce ? checkpointIntervalMs : undefined);
    const result = await trial.run();
    if (result.error === undefined && !controls.abort.aborted) await sink.close();
    return { ...result, sinkOptions, workers: trial.progress.lanes, steps: trial.progress.perLane('steps') };
  } finally {
    controls.abort.removeEventListener('abort', abort);
    await abort();
    if (folder) await rm(folder, { recursive: true, force: true });
  }
}
