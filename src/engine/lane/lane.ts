import { setImmediate as nextTurn } from 'node:timers/promises';
import { SPARE_ROW } from '../../encode/kernels/abi.js';
import { Kernels } from '../../encode/kernels/kernels.js';
import type { TablePlan } from '../../encode/plan.js';
import { RAW, RAW_LINE_AT, TARGET_AT } from '../../encode/row-layout.js';
import { RowSlots } from '../../encode/row-slots.js';
import { IGNORED, Outlet, PACKED, viewsOf } from '../../encode/slots.js';
import type { TextLayout } from '../../encode/text/layout.js';
import { rawText, TextReader } from '../../encode/text/text-reader.js';
import { IngestError } from '../../errors.js';
import { Client } from '../../stream-load/client.js';
import type { Rejection } from '../../types.js';
import { deferred, ignore, Wakeup } from '../../util/promises.js';
import { Channel, toPlain } from '../channel.js';
import { rejectionOf } from '../intake/intake.js';
import type { CoordinatorApi, LaneApi, LaneSetup } from '../protocol.js';
import { Gauges, placeOf } from '../shared-memory.js';
import type { LaneContext } from './context.js';
import { LaneTable } from './lane-table.js';
import { keepWithinBudget, usedBytes } from './memory-limit.js';
import { Output } from './output.js';
import { runProducer } from './producer.js';
import { PagePool } from './spool.js';

interface Input {
  table: LaneTable;
  reader: TextReader;
  source: string | undefined;
}

interface Findings {
  rejections: Rejection[];
  ignoredDeletes: number;
}

const MAX_READERS = 1024;
const MAX_UNANSWERED_REPORTS = 16;
/** After a run that took no row, this many go one by one before the next is tried. */
const ROWS_BETWEEN_RUNS = 32;

/** One worker's ordered share of the rows. */
class Lane implements LaneApi {
  readonly stopped = deferred();
  private readonly context: LaneContext;
  private readonly controller = new AbortController();
  private readonly tables = new Map<number, LaneTable>();
  /** Closed tables stay here until their batches are finished. */
  private live: LaneTable[] = [];
  private readonly inputs = new Map<number, Input>();
  private readonly readers = new Map<string, TextReader>();
  private readonly outlet: Outlet;
  private readonly findings = new Map<number, Findings>();
  private readonly reports: Promise<void>[] = [];
  private turn: Promise<unknown> = Promise.resolve();

  constructor(private readonly setup: LaneSetup) {
    const { settings, route, buffer, port, index } = setup;
    const place = placeOf(settings, index);
    const kernels = new Kernels(settings.maxRowBytes, place.ring.end - place.ring.base);
    const fail = (error: unknown): void => {
      if (!this.controller.signal.aborted) coordinator.notify('failed', toPlain(error));
      this.halt();
    };
    const coordinator = new Channel<CoordinatorApi>(port, this, fail);
    this.context = {
      settings,
      route,
      place,
      coordinator,
      fail,
      kernels,
      shared: viewsOf(buffer),
      gauges: new Gauges(buffer),
      pool: new PagePool(place.budgetBytes, settings.spillDirectory),
      output: new Output(kernels),
      client: new Client(settings, this.controller.signal, (...args) => coordinator.notify('attemptFailed', ...args)),
      progress: new Wakeup(),
      saving: new Map(),
      rowsTaken: 0,
      epoch: 0,
      since: 0,
      measure: () => this.measure(),
    };
    this.outlet = new Outlet(kernels.memory, 1);
    this.outlet.limits[0] = kernels.spareEnd;
    port.on('close', () => this.stop().then(this.stopped.resolve));
  }

  /** Runs `work` after all that was asked before it. */
  private inTurn<T>(work: () => T | Promise<T>): Promise<T> {
    const result = this.turn.then(() => {
      this.controller.signal.throwIfAborted();
      return work();
    });
    this.turn = result.catch(this.context.fail);
    return result;
  }

  openTable(plan: TablePlan): void {
    this.inTurn(() => {
      const table = new LaneTable(this.context, plan);
      this.tables.set(plan.id, table);
      this.live.push(table);
    });
  }

  closeTable(table: number): void {
    this.inTurn(() => this.tables.delete(table));
  }

  openInput(input: number, tableId: number, layout: TextLayout, source: string | undefined): void {
    this.inTurn(() => {
      const table = this.tables.get(tableId)!;
      const key = JSON.stringify([tableId, layout]);
      const reader =
        this.readers.get(key) ?? new TextReader(new RowSlots(table.plan, this.outlet), layout, this.context.kernels);
      if (this.readers.size >= MAX_READERS) this.readers.clear();
      this.readers.set(key, reader);
      this.inputs.set(input, { table, reader, source });
    });
  }

  closeInput(input: number): void {
    this.inTurn(() => this.inputs.delete(input));
  }

  rows(from: number, to: number, since: number): Promise<void> {
    return this.inTurn(async () => {
      const { context } = this;
      context.since = since;
      const end = context.kernels.loadBlock(context.shared.u8, from, to);
      for (let at = context.kernels.blockAt; at < end; ) {
        at = this.consume(at, end);
        context.output.flush();
        await this.report();
        if (context.settings.exactlyOnce && context.gauges.sparePermits > 0)
          for (const table of this.live) table.hurry(false);
        this.measure();
        await keepWithinBudget(context, this.live);
      }
      // Sockets get their turn between blocks.
      await nextTurn();
    });
  }

  /** Takes at least one row, and stops early if the lane passes its budget. Returns the next row. */
  private consume(from: number, to: number): number {
    const { kernels, pool, place } = this.context;
    const { i32 } = kernels.memory;
    let at = from;
    let target = -1;
    let table!: LaneTable;
    let input: Input | undefined;
    let rowsUntilRun = 0;
    do {
      const word = i32[(at + TARGET_AT) >> 2] & (~0xff | RAW);
      if (word !== target) {
        target = word;
        input = word & RAW ? this.inputs.get(word >> 8) : undefined;
        table = input?.table ?? this.tables.get(word >> 8)!;
      }
      if (--rowsUntilRun < 0 && table.takesRuns && (input === undefined || input.reader.prepareRun())) {
        const next = table.takeRun(at, to);
        if (next === at) rowsUntilRun = ROWS_BETWEEN_RUNS;
        at = next;
        continue;
      }
      const status = input === undefined ? PACKED : input.reader.read(at);
      if (status !== PACKED || !table.take(input === undefined ? at : SPARE_ROW))
        this.leaveOut(table, input, at, status);
      at += i32[at >> 2];
    } while (at < to && pool.usedBytes <= place.budgetBytes);
    return at;
  }

  private leaveOut({ plan }: LaneTable, input: Input | undefined, at: number, status: number): void {
    const { memory } = this.context.kernels;
    const findings = this.findings.get(plan.id) ?? { rejections: [], ignoredDeletes: 0 };
    this.findings.set(plan.id, findings);
    if (status === PACKED) this.outlet.reject(undefined, 'the row has no value for any column');
    if (status === IGNORED) findings.ignoredDeletes++;
    else if (input === undefined) findings.rejections.push(rejectionOf(plan, this.outlet, { row: {} }));
    else {
      const place = { row: rawText(memory, at), source: input.source, line: memory.f64[(at + RAW_LINE_AT) >> 3] };
      findings.rejections.push(rejectionOf(plan, this.outlet, place));
    }
  }

  private async report(): Promise<void> {
    for (const [table, { rejections, ignoredDeletes }] of this.findings) {
      this.reports.push(
        this.context.coordinator.call('rowsChecked', table, rejections, ignoredDeletes, 0).catch(ignore),
      );
    }
    this.findings.clear();
    while (this.reports.length > MAX_UNANSWERED_REPORTS) await this.reports.shift();
  }

  private measure(): void {
    const { context, live } = this;
    const { gauges, pool } = context;
    const { index } = this.setup;
    let oldest = Number.POSITIVE_INFINITY;
    for (const { since, deliveries } of live) {
      const [first] = deliveries;
      oldest = Math.min(oldest, first?.batch.since ?? (since || oldest));
    }
    gauges.set(index, 'rows', context.rowsTaken);
    gauges.set(index, 'bufferedBytes', usedBytes(context, live));
    gauges.set(index, 'spilledBytes', pool.spilledBytes);
    gauges.set(index, 'oldestRowAt', Number.isFinite(oldest) ? oldest : 0);
  }

  drain(): Promise<void> {
    return this.inTurn(ignore);
  }

  async barrier(): Promise<void> {
    const finishing = await this.inTurn(() => {
      this.live = this.live.filter(({ plan, deliveries }) => this.tables.has(plan.id) || deliveries.size > 0);
      for (const table of this.live) {
        table.seal();
        table.hurry(true);
      }
      this.context.epoch++;
      return this.live.map(({ done }) => done);
    });
    await Promise.all(finishing);
  }

  async produce(table: number, url: string, data: unknown): Promise<unknown> {
    const { plan } = await this.inTurn(() => this.tables.get(table)!);
    return runProducer(this.context, { lane: this.setup.index, plan, url, data }, (...block) => this.rows(...block));
  }

  async readBatch(handle: number): Promise<Uint8Array | undefined> {
    const { done, value } = await this.context.saving.get(handle)!.next();
    // A copy of its own, since a message takes along all of the buffer behind a view.
    return done ? undefined : new Uint8Array(value);
  }

  ping(): void {}

  private halt(): void {
    const stopped = new IngestError('SINK_CLOSED', 'The sink has stopped.', 'Open a new one.');
    this.controller.abort(stopped);
    this.context.coordinator.abandon(stopped);
    for (const table of this.live) table.stop();
  }

  async stop(): Promise<void> {
    this.halt();
    await Promise.allSettled(this.live.flatMap(({ deliveries }) => [...deliveries].map(({ next }) => next.done)));
  }
}

/** Serves the coordinator until it closes the port. */
export function runLane(setup: LaneSetup): Promise<void> {
  return new Lane(setup).stopped.promise;
}
