import { resolve } from 'node:path';
import { Writable } from 'node:stream';
import { pathToFileURL } from 'node:url';
import { isUint8Array } from 'node:util/types';
import { ColumnPackers } from '../encode/columns/column-packer.js';
import { DELETE } from '../encode/row-layout.js';
import { resolveLayout } from '../encode/text/layout.js';
import { IngestError, invalidCall, messageOf } from '../errors.js';
import type { ByteInput, Change, Columns, Many, TableSchema, TableWriter, TextOptions } from '../types.js';
import { ignore } from '../util/promises.js';
import type { Barriers } from './barriers.js';
import type { Coordinator } from './coordinator.js';
import type { Target } from './intake/intake.js';
import { ColumnFeed, changeKind, feedItems, feedRows, forEachAsync } from './intake/row-feeds.js';
import { ByteFeed, RawPacker, recordKind } from './intake/text-feeds.js';
import type { TextInputs } from './text-inputs.js';

/** What a sink's writers share. */
export interface Engine {
  core: Coordinator;
  barriers: Barriers;
  inputs: TextInputs;
}

/** One version of an open table. */
export interface OpenTable {
  target: Target;
  schema: TableSchema;
  /** The table was opened again with another schema or other options. */
  retired: boolean;
  columns?: ColumnPackers;
  /** The last one that `writeRecords` used, and the options that it stands for. */
  records?: { key: string; packer: RawPacker };
}

type Feeding = Promise<void> | undefined;

export class Writer<Row> implements TableWriter<Row> {
  readonly #engine: Engine;
  /** It is asked at each call, since the sink's own table may be opened again. */
  readonly #slot: { table: OpenTable | undefined };

  constructor(engine: Engine, slot: { table: OpenTable | undefined }) {
    this.#engine = engine;
    this.#slot = slot;
  }

  #table(): OpenTable {
    const { table } = this.#slot;
    if (!table) throw invalidCall('This sink has no table of its own.', 'Set the table option, or use sink.table().');
    if (!table.retired) return table;
    throw invalidCall(`The table "${table.target.plan.table}" was opened again.`, 'Use the newer writer.');
  }

  #run<T = void>(task: (table: OpenTable) => Promise<T> | undefined): Promise<T> {
    return this.#engine.core.queue.run(() => task(this.#table()));
  }

  get schema(): TableSchema {
    return (this.#slot.table ?? this.#table()).schema;
  }

  #tryRow(row: unknown, flags: number): Feeding {
    const { queue, intake } = this.#engine.core;
    const { table } = this.#slot;
    return queue.idle && table !== undefined && !table.retired ? intake.tryRow(table.target, row, flags) : undefined;
  }

  write(rows: Many<Row>): Promise<void> {
    return this.#tryRow(rows, 0) ?? this.#feedRows(rows, 0);
  }

  delete(keys: Many<Partial<Row>>): Promise<void> {
    return this.#tryRow(keys, DELETE) ?? this.#feedRows(keys, DELETE);
  }

  #feedRows(rows: unknown, flags: number): Promise<void> {
    return this.#run(({ target }) => {
      const { model, table, ignoreDeletes } = target.plan;
      if (flags === DELETE && model !== 'primary' && !ignoreDeletes) {
        throw invalidCall(
          `"${table}" has no primary key, and StarRocks would load a delete as an insert.`,
          'Delete with SQL.',
        );
      }
      return feedRows(this.#engine.core.intake, target, rows, flags);
    });
  }

  writeChanges(changes: Many<Change<Row>>): Promise<void> {
    return this.#run(({ target }) => feedItems(this.#engine.core.intake, target, changeKind(target), changes));
  }

  writeRecords(records: Many<string | Uint8Array>, options: Partial<TextOptions> = {}): Promise<void> {
    const { core, inputs } = this.#engine;
    return this.#run((table) => {
      const { target } = table;
      const layout = resolveLayout(target.plan, options, false);
      const key = JSON.stringify([layout, options.source]);
      if (table.records?.key !== key) table.records = { key, packer: new RawPacker(target, layout, options.source) };
      inputs.register(table.records.packer);
      return feedItems(core.intake, target, recordKind(table.records.packer, options.firstLine ?? 1), records);
    });
  }

  /** `take` must be called in the queue's turn. With no chunk, it ends the stream. */
  #byteStream({ target }: OpenTable, options: TextOptions): { feed: ByteFeed; take(chunk?: Uint8Array): Feeding } {
    const { core, inputs } = this.#engine;
    const packer = new RawPacker(target, resolveLayout(target.plan, options ?? {}, true), options.source);
    const feed = new ByteFeed(packer, options.skipLines ?? 0, options.firstLine ?? 1);
    // Where the next row starts is lost, so no later flush may say that all is well.
    const failSink = (error: unknown): never => {
      core.fail(error);
      throw error;
    };
    const take = (chunk?: Uint8Array): Feeding => {
      inputs.register(packer);
      try {
        return core.intake.run(target, feed.begin(chunk))?.catch(failSink);
      } catch (error) {
        return failSink(error);
      }
    };
    return { feed, take };
  }

  writeBytes(chunks: Many<Uint8Array>, options: TextOptions): Promise<void> {
    return this.#run(async (table) => {
      const { take } = this.#byteStream(table, options);
      const all = isUint8Array(chunks) || typeof chunks !== 'object' ? [chunks] : chunks;
      await forEachAsync(all, this.#engine.core.intake.source, (chunk) => take(checkChunk(chunk)));
      await take();
    });
  }

  openBytes(options: TextOptions): ByteInput {
    const opened = this.#table();
    const { feed, take } = this.#byteStream(opened, options);
    let ended = false;
    const inTurn = (chunk: () => Uint8Array | undefined): Promise<void> =>
      this.#run((table) => {
        if (ended || table !== opened) throw invalidCall('This byte input has ended.', 'Open another.');
        const bytes = chunk();
        ended = bytes === undefined;
        return take(bytes);
      });
    return {
      write: (chunk) => inTurn(() => checkChunk(chunk)),
      end: () => inTurn(() => undefined),
      get offset() {
        return feed.offset;
      },
      get line() {
        return feed.line;
      },
    };
  }

  writeColumns(columns: Columns): Promise<void> {
    return this.#run(async (table) => {
      const { target } = table;
      table.columns ??= new ColumnPackers(target.slots);
      for (const batch of table.columns.batchesOf(columns)) {
        await this.#engine.core.intake.run(target, new ColumnFeed(target, batch, table.columns.packerFor(batch)));
      }
    });
  }

  produce<Result = unknown>(module: string | URL, data?: unknown): Promise<Result[]> {
    const { core, barriers } = this.#engine;
    return this.#run(async ({ target }) => {
      const { id, model } = target.plan;
      const url =
        module instanceof URL || /^(?:file|data):/.test(module) ? String(module) : pathToFileURL(resolve(module)).href;
      // A producer's key may be in another lane than its hash would pick.
      const fence = async (): Promise<void> => {
        const passed = model === 'duplicate' ? undefined : barriers.fence();
        if (core.settings.exactlyOnce) passed?.catch(ignore);
        else await passed;
      };
      checkCloneable(data);
      await core.intake.drain();
      await fence();
      const results = await core.lanes.all('produce', id, url, data).catch((error) => {
        core.fail(error);
        throw error;
      });
      await fence();
      return results as Result[];
    });
  }

  writable(): Writable {
    const { core, barriers } = this.#engine;
    const report = (work: Promise<unknown>, done: (error?: Error) => void): void => void work.then(() => done(), done);
    return new Writable({
      objectMode: true,
      highWaterMark: 1024,
      write: (row, _, done) => report(this.write(row), done),
      writev: (items, done) => {
        const chunks = items.map(({ chunk }) => chunk);
        report(this.write(chunks.some(Array.isArray) ? chunks.flat() : chunks), done);
      },
      final: (done) =>
        core.settings.exactlyOnce
          ? done()
          : report(
              core.queue.start(() => barriers.fence()),
              done,
            ),
    });
  }
}

function checkChunk(chunk: unknown): Uint8Array {
  if (isUint8Array(chunk)) return chunk;
  throw invalidCall('A chunk of bytes must be a Buffer or a Uint8Array.', 'Read the stream with no encoding.');
}

function checkCloneable(data: unknown): void {
  try {
    structuredClone(data);
  } catch (cause) {
    throw new IngestError(
      'INVALID_CALL',
      `The producer's data cannot go to a worker: ${messageOf(cause)}`,
      'Give plain data.',
    );
  }
}
