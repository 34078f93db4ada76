import { RUN_END, RUN_ROWS, SPARE_ROW } from '../../encode/kernels/abi.js';
import { type Kernels, OUTPUT_BYTES } from '../../encode/kernels/kernels.js';
import { compileEncoder } from '../../encode/kernels/programs.js';
import type { TablePlan } from '../../encode/plan.js';
import { ABSENT, DELETE, HASH_AT, SHAPED, TAGS_AT, TARGET_AT } from '../../encode/row-layout.js';
import { Batch } from './batch.js';
import type { LaneContext } from './context.js';
import { Delivery, type Predecessor } from './delivery.js';
import { HeldRows, type Values } from './held-rows.js';
import type { Output } from './output.js';
import { Spool } from './spool.js';

/** The fields that a row leaves out. Equal shapes that follow each other are one object. */
type Shape = number[];
const WHOLE: Shape = [];

/**
 * One table's rows in one lane. A window lasts from a first row until a flush limit or a barrier. It is one batch
 * unless its rows need several sets of headers. Batches commit in the order in which they were started.
 */
export class LaneTable {
  /** Not finished yet, oldest first. */
  readonly deliveries = new Set<Delivery>();
  readonly held: HeldRows;
  /** When the window's first row was written; 0 with no window. */
  since = 0;
  private last: Predecessor | undefined;
  private batch: Batch | undefined;
  private windowRows = 0;
  private windowBytes = 0;
  /** Of the window's rows, those that its earlier batches account for. */
  private settledRows = 0;
  private rowLimit = 0;
  private byteLimit = 0;
  private timer: NodeJS.Timeout | undefined;
  /** The shape of the rows that are streamed: that of the window's first upsert. */
  private streamShape: Shape | undefined;
  private lastShape = WHOLE;
  private batchHasDeletes = false;
  private format: 'csv' | 'json' = 'csv';
  private encoder!: Uint8Array;
  private readonly encoders: Partial<Record<'csv' | 'json', Uint8Array>> = {};
  private readonly kernels: Kernels;
  private readonly output: Output;
  private readonly i32: Int32Array;
  private readonly deletesGoAlone: boolean;
  /** In column mode, some releases keep both rows when a load repeats a key. */
  private readonly streams: boolean;

  constructor(
    private readonly context: LaneContext,
    readonly plan: TablePlan,
  ) {
    const { merge_condition, where, partial_update, partial_update_mode = 'row' } = plan.headers;
    this.output = context.output;
    this.kernels = context.kernels;
    this.i32 = context.kernels.memory.i32;
    this.held = new HeldRows(plan, context.kernels.memory);
    this.deletesGoAlone = merge_condition !== undefined || where !== undefined || partial_update === 'true';
    this.streams = partial_update !== 'true' || partial_update_mode === 'row' || plan.computedKey;
  }

  /** Memory that only sealing the window can free. */
  get openBytes(): number {
    return this.held.bytes + (this.batch?.spool.memoryBytes ?? 0);
  }

  /** Resolves when every batch so far is finished. */
  get done(): Promise<void> | undefined {
    return this.last?.done;
  }

  /** Returns false for a row that leaves out every field, which no load can express. */
  take(row: number): boolean {
    const flags = this.i32[(row + TARGET_AT) >> 2] & 0xff;
    const { byHash } = this.held;
    if (
      flags === 0 &&
      this.streamShape === WHOLE &&
      (byHash.size === 0 || !byHash.has(this.i32[(row + HASH_AT) >> 2]))
    ) {
      this.emit(row, WHOLE, false);
    } else if (!this.takeUnusual(row, flags)) return false;
    this.count(1);
    return true;
  }

  /** Whether plain upserts can go into the open batch with no look at each. */
  get takesRuns(): boolean {
    return this.streamShape === WHOLE && this.batch?.form.omitted === WHOLE && this.held.byHash.size === 0;
  }

  /** As `take`, for as many plain upserts from `row` on as the kernels do by themselves. Returns the next row. */
  takeRun(row: number, to: number): number {
    const { output, kernels, i32 } = this;
    const batch = this.batch!;
    if (output.owner !== batch) output.flush();
    const limit = Math.min(output.start + OUTPUT_BYTES, output.end + this.byteLimit - this.windowBytes);
    kernels.useEncoder(this.encoder);
    const next = kernels.run.encodeRun(row, to, Math.min(this.rowLimit - this.windowRows, to - row), output.end, limit);
    const rows = i32[RUN_ROWS >> 2];
    this.encoded(batch, rows, i32[RUN_END >> 2]);
    this.count(rows);
    return next;
  }

  private count(rows: number): void {
    this.windowRows += rows;
    this.context.rowsTaken += rows;
    if (this.windowRows >= this.rowLimit || this.windowBytes + this.held.bytes >= this.byteLimit) this.limitReached();
  }

  private takeUnusual(row: number, flags: number): boolean {
    const isDelete = (flags & DELETE) !== 0;
    const shape = isDelete ? WHOLE : this.shapeOf(row, flags);
    if (shape.length === this.plan.fields.length) return false;
    if (this.since === 0) this.openWindow();
    if (this.plan.computedKey) {
      // Which rows share a key is not known here, so nothing may overtake anything.
      if (isDelete) this.emitValues(this.held.readDelete(row), DELETE);
      else if (this.batchHasDeletes) this.endBatch();
      if (!isDelete) this.emit(row, shape, false);
      return true;
    }
    if (!isDelete && this.streams) this.streamShape ??= shape;
    if (!this.held.hold(row, flags, shape === this.streamShape)) this.emit(row, shape, false);
    return true;
  }

  private shapeOf(row: number, flags: number): Shape {
    if ((flags & SHAPED) === 0) return WHOLE;
    const { u8 } = this.kernels.memory;
    const shape: Shape = [];
    for (let index = 0; index < this.plan.fields.length; index++)
      if (u8[row + TAGS_AT + index] === ABSENT) shape.push(index);
    const same = (other?: Shape): boolean =>
      other?.length === shape.length && other.every((index, at) => index === shape[at]);
    if (same(this.streamShape)) return this.streamShape!;
    if (!same(this.lastShape)) this.lastShape = shape;
    return this.lastShape;
  }

  private useFormat(format: 'csv' | 'json'): void {
    this.encoders[format] ??= compileEncoder(this.plan, format);
    this.encoder = this.encoders[format];
    this.format = format;
  }

  private emit(row: number, shape: Shape, deletesOnly: boolean): void {
    const { output } = this;
    let { batch } = this;
    if (batch !== undefined && (batch.form.omitted !== shape || batch.form.deletesOnly !== deletesOnly)) {
      batch = this.endBatch();
    }
    if (output.owner !== batch) output.flush();
    this.kernels.useEncoder(this.encoder);
    const end = this.kernels.run.encode(row, output.end);
    if (end < 0) {
      this.emitAsJson(row, shape, deletesOnly);
      return;
    }
    this.encoded(batch ?? this.startBatch(shape, deletesOnly), 1, end);
  }

  private encoded(batch: Batch, rows: number, end: number): void {
    const { output } = this;
    batch.rows += rows;
    this.windowBytes += end - output.end;
    output.owner = batch;
    output.end = end;
    if (end - output.start >= OUTPUT_BYTES) output.flush();
  }

  private emitAsJson(row: number, shape: Shape, deletesOnly: boolean): void {
    this.endBatch();
    this.useFormat('json');
    this.emit(row, shape, deletesOnly);
    if (this.plan.format !== 'csv') return;
    // With CSV fixed, only a row that has shrunk to one empty field gets here. Nested values would not survive JSON.
    this.endBatch();
    this.useFormat('csv');
  }

  private emitValues(values: Values, flags: number): void {
    this.held.write(values, flags, SPARE_ROW);
    const isDelete = flags === DELETE;
    this.emit(
      SPARE_ROW,
      this.shapeOf(SPARE_ROW, this.i32[(SPARE_ROW + TARGET_AT) >> 2]),
      isDelete && this.deletesGoAlone,
    );
    this.batchHasDeletes = isDelete;
  }

  private openWindow(): void {
    const { settings, since } = this.context;
    this.since = since;
    this.rowLimit = settings.flushRows;
    this.byteLimit = settings.flushBytes;
    this.useFormat(this.plan.format === 'json' ? 'json' : 'csv');
    if (!settings.exactlyOnce) this.timer = setTimeout(() => this.intervalPassed(), settings.flushIntervalMs);
  }

  /** While earlier batches are still on their way, the window grows: a slow server gets fewer, larger commits. */
  private intervalPassed(): void {
    this.timer = undefined;
    if ([...this.deliveries].every(({ batch }) => !batch.sealed)) this.sealSafely();
  }

  private limitReached(): void {
    const { settings, route, gauges } = this.context;
    // Before a checkpoint, a sealed batch is prepared, which frees its memory but keeps its permit.
    const canSpare = gauges.sparePermits >= settings.lanes && this.deliveries.size <= 1;
    if (!settings.exactlyOnce || route !== 'transactions' || canSpare) this.seal();
    else {
      this.rowLimit = Math.max(this.rowLimit, this.windowRows + 1000);
      this.byteLimit = Math.max(this.byteLimit, this.windowBytes + this.held.bytes + OUTPUT_BYTES);
    }
  }

  private startBatch(omitted: Shape, deletesOnly: boolean): Batch {
    const { context } = this;
    const form = { format: this.format, omitted, deletesOnly };
    const batch = new Batch(form, new Spool(context.pool), context.epoch, this.since, () => context.progress.notify());
    const delivery = new Delivery(context, this.plan, batch, this.last, () => this.sealSafely());
    this.batch = batch;
    this.last = delivery.next;
    this.deliveries.add(delivery);
    delivery.next.done.then(() => this.finished(delivery), context.fail);
    return batch;
  }

  private finished(delivery: Delivery): void {
    const { context } = this;
    this.deliveries.delete(delivery);
    if (this.since !== 0 && this.timer === undefined && !context.settings.exactlyOnce) this.intervalPassed();
    context.measure();
    context.progress.notify();
  }

  private endBatch(): undefined {
    const { batch } = this;
    if (batch === undefined) return;
    this.output.flush();
    this.batch = undefined;
    this.batchHasDeletes = false;
    this.settledRows += batch.rows;
    batch.due = !this.context.settings.exactlyOnce;
    batch.seal();
  }

  private sealSafely(): void {
    try {
      this.seal();
    } catch (error) {
      this.context.fail(error);
    }
  }

  /** Ends the window. */
  seal(): void {
    if (this.since === 0) return;
    clearTimeout(this.timer);
    const { deletes, groups } = this.held.release();
    for (const values of deletes) this.emitValues(values, DELETE);
    for (const group of groups) {
      if (this.batchHasDeletes) this.endBatch();
      for (const values of group) this.emitValues(values, 0);
    }
    // Rows that were cancelled or merged are settled by the window's last commit.
    if (this.batch) this.batch.rows = this.windowRows - this.settledRows;
    this.endBatch();
    this.since = this.windowRows = this.windowBytes = this.settledRows = 0;
    this.streamShape = this.timer = undefined;
  }

  /** Makes every batch ask for its permit in earnest, or look again for a spare one. */
  hurry(due: boolean): void {
    for (const { batch } of this.deliveries) {
      batch.due ||= due;
      batch.changed.notify();
    }
  }

  stop(): void {
    clearTimeout(this.timer);
  }
}
