import { createCheckingSink, createSink } from '../../engine/create-sink.js';
import { invalidOption } from '../../errors.js';
import type { SinkOptions } from '../../options/types.js';
import { displayName } from '../../schema/ddl.js';
import { withSql } from '../../schema/sql-client.js';
import type { Sink, TableSchema } from '../../types.js';
import { ignore } from '../../util/promises.js';
import { BadRows, type Source } from './bad-rows.js';
import { type ColumnNames, columnsOf } from './column-names.js';
import { describeTable, type NewTableOptions, tableExists, withRereadable } from './create-table.js';
import { csvReader } from './csv-reader.js';
import { inferColumns } from './infer-table.js';
import { findInputs, type Input } from './inputs.js';
import { jsonReader } from './json-reader.js';
import { Ledger } from './ledger.js';
import { type BadRow, RejectsFile } from './rejects-file.js';
import { isJson, openText, type TextFile } from './text-file.js';
import type { Reader, ReadOptions } from './types.js';

/** A checkpoint comes at least this often, which bounds the transactions that one holds open. */
const CHECKPOINT_BYTES = 512 * 1024 * 1024;

export interface LoadJob {
  patterns: string[];
  sink: SinkOptions & { queryUrl: string; table: string };
  read: ReadOptions;
  dryRun: boolean;
  rejects?: string;
  createTable?: NewTableOptions;
  checkpoints?: { folder: string; intervalMs: number };
  /** Ends the load after the rows that are already read. */
  signal: AbortSignal;
}

export interface LoadEvents {
  note(file: string | undefined, text: string): void;
  ddl(statement: string): void;
  badRow(row: BadRow): void;
}

export interface LoadStatus {
  phase: 'starting' | 'inferring' | 'loading' | 'committing';
  files: number;
  /** Stored bytes, as they are on disk. The total is absent when there is a pipe. */
  bytesRead: number;
  bytesTotal: number | undefined;
  /** Of `bytesRead`, those that an earlier run had loaded. */
  bytesResumed: number;
  /** Committed by this run; in a dry run, found good. */
  rows: number;
  rejectedRows: number;
  /** The first row that was not read, once a load is interrupted. */
  stoppedAt?: { file: string; unit: Reader['unit']; row: number };
}

interface Plan {
  input: Input;
  file: TextFile;
  reader: Reader;
}

/** One run of the `load` command. */
export class Load {
  private readonly state: Omit<LoadStatus, 'rows' | 'rejectedRows'>;
  private readonly badRows: BadRows;
  private readonly noted = new Set<string>();
  private sink: Sink | undefined;
  private ledger: Ledger | undefined;
  private lastCheckpoint = { atMs: 0, atBytes: 0, done: Promise.resolve() };

  constructor(
    private readonly job: LoadJob,
    private readonly events: LoadEvents,
  ) {
    this.state = { phase: 'starting', files: 0, bytesRead: 0, bytesTotal: undefined, bytesResumed: 0 };
    this.badRows = new BadRows(job.dryRun || job.rejects !== undefined, events.badRow);
  }

  status(): LoadStatus {
    const { totalFlushRows = 0, totalFilteredRows = 0 } = this.sink?.metrics() ?? {};
    const rejectedRows = this.badRows.count + (this.badRows.file?.kept ?? 0);
    return { ...this.state, rows: totalFlushRows - totalFilteredRows, rejectedRows };
  }

  /** Resolves with false if the signal ended it early. */
  async run(): Promise<boolean> {
    const { job } = this;
    const inputs = await findInputs(job.patterns, job.signal);
    try {
      this.checkInputs(inputs);
      if (!job.createTable || (await this.tableIsThere())) return await this.load(inputs);
      return await withRereadable(inputs, (files) => this.createAndLoad(files));
    } catch (error) {
      await this.sink?.abort().catch(ignore);
      if (job.signal.aborted && error === job.signal.reason) return false;
      throw this.badRows.explain(error);
    } finally {
      for (const input of inputs) input.close();
      await this.badRows.file?.close();
    }
  }

  private checkInputs(inputs: Input[]): void {
    const { rejects, checkpoints } = this.job;
    this.state.files = inputs.length;
    if (rejects) RejectsFile.checkPath(rejects, inputs);
    const pipe = inputs.find(({ size }) => size === undefined);
    if (!checkpoints || !pipe) return;
    throw invalidOption(
      `--checkpoints needs files, since ${pipe.name} cannot be read again.`,
      'Save it to a file first.',
    );
  }

  private async tableIsThere(): Promise<boolean> {
    const exists = await tableExists(this.job.sink);
    if (exists) this.events.note(undefined, `${displayName(this.job.sink)} exists already, and is used as it is`);
    return exists;
  }

  private startPhase(phase: LoadStatus['phase'], inputs: Input[]): void {
    const sized = inputs.every(({ size }) => size !== undefined);
    const bytesTotal = sized ? inputs.reduce((sum, { size }) => sum + size!, 0) : undefined;
    Object.assign(this.state, { phase, bytesRead: 0, bytesTotal });
  }

  private readonly countBytes = (count: number): void => {
    this.state.bytesRead += count;
  };

  private async createAndLoad(inputs: Input[]): Promise<boolean> {
    const { sink, read, createTable, dryRun } = this.job;
    this.startPhase('inferring', inputs);
    const { ddl, schema } = describeTable(sink, await inferColumns(inputs, read, this.countBytes), createTable!);
    // A file that is ambiguous must not leave a table behind.
    await this.checkHeads(inputs, columnsOf(schema, read));
    this.events.ddl(ddl);
    if (!dryRun) await withSql(sink, (sql) => sql.query(ddl));
    return this.load(inputs, schema);
  }

  private async openSink(schema: TableSchema | undefined): Promise<Sink> {
    const { sink, read, dryRun, checkpoints } = this.job;
    const options: SinkOptions = {
      ...sink,
      maxRowBytes: read.maxRowBytes,
      onRejectedRow: this.badRows.handler,
    };
    if (dryRun) return createCheckingSink({ ...options, schema });
    return createSink(
      checkpoints ? { ...options, semantic: 'exactly-once', checkpoints: checkpoints.folder } : options,
    );
  }

  /** Undefined for an empty file. */
  private async plan(input: Input, columns: ColumnNames): Promise<Plan | undefined> {
    const { read } = this.job;
    const { file, head } = await openText(input, read);
    const reader = (isJson(head, read) ? jsonReader : csvReader)(head, read, columns);
    for (const note of reader ? [...file.notes, ...reader.notes] : ['it is empty']) this.note(input, note);
    return reader && { input, reader, file };
  }

  /** Looks at the head of every file, so that none is loaded while a later one is ambiguous. Heads are not kept. */
  private async checkHeads(inputs: Input[], columns: ColumnNames): Promise<void> {
    for (const input of inputs) await this.plan(input, columns);
  }

  private note({ name }: Input, text: string): void {
    if (!this.noted.has(name + text)) this.events.note(name, text);
    this.noted.add(name + text);
  }

  private async load(inputs: Input[], inferred?: TableSchema): Promise<boolean> {
    const { job } = this;
    const sink = await this.openSink(inferred);
    this.sink = sink;
    if (job.checkpoints) this.ledger = new Ledger(sink.position, displayName(job.sink));
    await this.ledger?.verify(inputs);
    const left = inputs.filter((input) => this.ledger?.next(input.path) !== 'done');
    const done = inputs.length - left.length;
    if (done > 0) this.events.note(undefined, `${done} of ${inputs.length} files were loaded by an earlier run`);
    const columns = columnsOf(inferred ?? sink.schema, job.read);
    if (left.length > 1) await this.checkHeads(left, columns);
    if (job.rejects) this.badRows.file = await RejectsFile.open(job.rejects, this.ledger);

    this.startPhase('loading', left);
    this.lastCheckpoint.atMs = performance.now();
    let finished = true;
    try {
      // The file that was cut short goes first, as its rows came before those of any file that is new.
      const started = (input: Input): number => Number(this.ledger?.next(input.path) !== undefined);
      for (const input of left.toSorted((a, b) => started(b) - started(a))) {
        const plan = await this.plan(input, columns);
        if (plan) await this.loadFile(sink, plan);
      }
    } catch (error) {
      if (!job.signal.aborted || error !== job.signal.reason) throw error;
      finished = false;
    }
    this.state.phase = 'committing';
    if (this.ledger) await this.checkpoint(sink);
    await this.lastCheckpoint.done;
    await sink.close();
    return finished;
  }

  private async loadFile(sink: Sink, { input, file, reader }: Plan): Promise<void> {
    const { unit } = reader;
    const source: Source = { input, unit };
    const resumeAt = this.ledger?.next(input.path) as number | undefined;
    if (resumeAt) this.note(input, `resuming at ${unit} ${resumeAt}`);
    const record = await this.ledger?.begin(input);
    this.badRows.register(source);
    let resuming = resumeAt !== undefined;
    await reader.read(file.text(this.countBytes), {
      resumeAt,
      open: (options) => sink.openBytes({ ...options, source: input.name }),
      reject: (fault) => this.badRows.add(source, fault),
      onItems: (first, lines) => this.badRows.rememberItems(source, first, lines),
      note: (text) => this.note(input, text),
      reached: async (row) => {
        if (resuming) this.state.bytesResumed = this.state.bytesRead;
        resuming = false;
        record?.(row);
        this.state.stoppedAt = { file: input.name, unit, row };
        this.job.signal.throwIfAborted();
        if (this.checkpointIsDue()) await this.checkpoint(sink);
      },
    });
    record?.('done');
    this.state.stoppedAt = undefined;
  }

  private checkpointIsDue(): boolean {
    const { atMs, atBytes } = this.lastCheckpoint;
    const { checkpoints } = this.job;
    if (!checkpoints) return false;
    return performance.now() - atMs >= checkpoints.intervalMs || this.state.bytesRead - atBytes >= CHECKPOINT_BYTES;
  }

  /** Waits for the previous checkpoint only, so that reading goes on while this one commits. */
  private async checkpoint(sink: Sink): Promise<void> {
    await this.lastCheckpoint.done;
    await this.badRows.file?.synced();
    const done = sink.checkpoint(this.ledger!.position());
    done.catch(ignore);
    this.lastCheckpoint = { atMs: performance.now(), atBytes: this.state.bytesRead, done };
  }
}
