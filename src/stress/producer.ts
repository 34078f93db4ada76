import { setTimeout as sleep } from 'node:timers/promises';
import type { ProducerContext } from '../types.js';
import { compileGenerator, type Generator, type Row } from './generator.js';
import { type LayoutOptions, planLayout } from './layout.js';
import { type KeyPlan, LaneOperations, shareOf } from './operations.js';
import { Progress } from './progress.js';
import { clockMs, type Extent, scheduleOf } from './schedule.js';

export type Plan = LayoutOptions & KeyPlan & Extent;

/** One stretch of a run. A lane goes on from the step that `progress` holds. */
export interface Assignment {
  plan: Plan;
  progress: SharedArrayBuffer;
  /** By `clockMs`. */
  startMs: number;
  untilMs: number;
}

// Small enough that rows die young, large enough that the calls around them cost nothing.
const BATCH_ROWS = 256;
const MAX_SLEEP_MS = 50;
const LATE_MS = 250;

/** A worker serves one sink, and so one plan. */
let generator: Generator | undefined;

export async function produceRows(context: ProducerContext<Assignment>): Promise<void> {
  const { plan, startMs, untilMs } = context.data;
  const { lane, signal } = context;
  const progress = new Progress(context.data.progress);
  const { lanes } = progress;
  if (lane >= lanes) return;
  generator ??= compileGenerator(planLayout(plan), plan.seed);
  const operations = new LaneOperations(plan, lane, lanes);
  const schedule = scheduleOf(plan);
  const lastStep = shareOf(schedule?.rows ?? plan.rows ?? Infinity, lane, lanes);
  const loopAtStart = performance.eventLoopUtilization();

  let step = progress.get('steps', lane);
  for (let now = clockMs(); step < lastStep && now < untilMs && !progress.stopped && !signal.aborted; now = clockMs()) {
    const due = schedule ? shareOf(schedule.rowsDue(now - startMs), lane, lanes) : lastStep;
    if (schedule && due <= step) {
      await sleep(Math.max(1, Math.min(MAX_SLEEP_MS, startMs + schedule.dueMs(step * lanes + lane) - now)));
      continue;
    }
    const isLate = schedule && now - startMs - schedule.dueMs(step * lanes + lane) > LATE_MS;
    const loopBefore = isLate ? performance.eventLoopUtilization() : undefined;
    const rows: Row[] = [];
    let deletes = 0;
    for (const end = Math.min(due, step + BATCH_ROWS); step < end; step++) {
      rows.push(operations.row(generator, step));
      if (operations.isDelete) deletes++;
    }
    progress.add('generateMs', lane, clockMs() - now);
    await context.write(rows);
    progress.add('steps', lane, rows.length);
    progress.add('deletes', lane, deletes);
    if (loopBefore) {
      const { active, idle } = performance.eventLoopUtilization(loopBefore);
      progress.add('lateMs', lane, active + idle);
      progress.add('lateBusyMs', lane, active);
    }
  }
  if (untilMs > startMs) progress.add('busyMs', lane, performance.eventLoopUtilization(loopAtStart).active);
}
