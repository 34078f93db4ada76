import { IngestError, invalidCall } from '../errors.js';
import { checkTableOptions } from '../options/settings.js';
import type { TableOptions } from '../options/types.js';
import type { Sink, SinkMetrics, TableWriter } from '../types.js';
import { ignore, untilAborted } from '../util/promises.js';
import { copyPosition } from './barriers.js';
import { parseRecord } from './checkpoints/record.js';
import { type Engine, type OpenTable, Writer } from './table-writer.js';
import type { TableResolver, Tables } from './tables.js';

const MIN_STALL_MS = 30_000;

function closed(how: string): IngestError {
  return new IngestError('SINK_CLOSED', `The sink was ${how}.`, 'Open a new one with createSink.');
}

export class IngestSink<Row> extends Writer<Row> implements Sink<Row> {
  readonly #engine: Engine;
  readonly #tables: Tables;
  readonly #resolver: TableResolver;
  readonly #own: { table: OpenTable | undefined };
  #ending: Promise<void> | undefined;

  constructor(engine: Engine, tables: Tables, resolver: TableResolver, table: OpenTable | undefined) {
    const own = { table };
    super(engine, own);
    this.#engine = engine;
    this.#tables = tables;
    this.#resolver = resolver;
    this.#own = own;
    this.#watchForStalls();
  }

  /** An iterable that waits for a later call on the same sink would wait for ever, since calls run in order. */
  #watchForStalls(): void {
    const { queue, intake, settings, signal, fail } = this.#engine.core;
    const stallMs = Math.max(settings.replyTimeoutMs, MIN_STALL_MS);
    let stalledAt: number | undefined;
    const timer = setInterval(() => {
      const now = intake.source.waiting && queue.waitingCalls > 0 ? intake.source.items : undefined;
      if (now !== undefined && now === stalledAt) {
        const problem = `An async iterable has given nothing for ${stallMs} ms, while later calls wait for its end.`;
        fail(
          new IngestError(
            'TIMEOUT',
            problem,
            'Write its items in a loop, so that flushes and checkpoints can come between.',
          ),
        );
      }
      stalledAt = now;
    }, stallMs).unref();
    signal.addEventListener('abort', () => clearInterval(timer));
  }

  get position(): unknown {
    return this.#engine.barriers.position;
  }

  table<Other = Record<string, unknown>>(given: string | TableOptions): Promise<TableWriter<Other>> {
    return this.#engine.core.queue.run(async () => {
      const options = typeof given === 'string' ? { table: given } : given;
      checkTableOptions(options);
      const table = await this.#tables.open(await this.#resolver.resolve(options));
      if (this.#own.table?.retired) this.#own.table = table;
      return new Writer<Other>(this.#engine, { table });
    });
  }

  flush(): Promise<void> {
    const { core, barriers } = this.#engine;
    return core.queue.start(() => {
      if (!core.settings.exactlyOnce) return barriers.fence();
      throw invalidCall('In exactly-once mode, only a checkpoint commits rows.', 'Call checkpoint(position).');
    });
  }

  /** The position is copied now, though the call may have to wait its turn. */
  #withPosition<T>(external: boolean, position: unknown, work: (copy: unknown) => Promise<T>): Promise<T> {
    const { queue, options } = this.#engine.core;
    try {
      if (external !== (options.checkpoints === 'external')) {
        if (external) throw invalidCall("prepare() needs checkpoints: 'external'.", 'Call checkpoint(position).');
        throw invalidCall(
          "With checkpoints: 'external', the caller stores the record.",
          'Call prepare() and commit().',
        );
      }
      const copy = copyPosition(position);
      return queue.start(() => work(copy));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  checkpoint(position?: unknown): Promise<void> {
    return this.#withPosition(false, position, (copy) => this.#engine.barriers.checkpoint(copy));
  }

  prepare(position?: unknown): Promise<string> {
    const { barriers } = this.#engine;
    return this.#withPosition(true, position, (copy) => {
      if (barriers.awaitsCommit) throw invalidCall('The last prepare() is not committed.', 'Await commit() first.');
      barriers.awaitsCommit = true;
      return barriers.prepare(copy);
    });
  }

  #secondPhase(work: () => Promise<void> | undefined): Promise<void> {
    const nextStep = "Pass what the last prepare() returned. An earlier run's record goes in the restore option.";
    return this.#engine.core.queue.start(
      () => work() ?? Promise.reject(invalidCall('The record is not waiting here.', nextStep)),
    );
  }

  commit(record: string): Promise<void> {
    return this.#secondPhase(() => this.#engine.barriers.commit(record));
  }

  async rollback(record: string): Promise<void> {
    await this.#secondPhase(() => this.#engine.barriers.rollBack(record));
    await this.abort();
  }

  recover(record: string): Promise<unknown> {
    const { core, barriers } = this.#engine;
    return core.queue.start(() => barriers.recover(parseRecord(record, 'the argument of recover()')));
  }

  metrics(): SinkMetrics {
    return this.#engine.core.metrics();
  }

  #uncommitted(why: string): IngestError {
    const { uncommittedRows: rowCount, settings } = this.#engine.core;
    const problem = `${rowCount} ${rowCount === 1 ? 'row is' : 'rows are'} not acknowledged: ${why}.`;
    const nextStep = settings.exactlyOnce
      ? 'Go on from the position that the next start gives.'
      : 'Write them again after the next start.';
    return new IngestError('UNCOMMITTED_ROWS', problem, nextStep, { rowCount });
  }

  async #finish(): Promise<void> {
    const { core, barriers } = this.#engine;
    if (core.settings.exactlyOnce) {
      core.intake.publish();
      await core.lanes.all('drain');
      await barriers.settled();
      if (core.uncommittedRows > 0) {
        const fate = barriers.awaitsCommit
          ? 'prepare() was not followed by commit()'
          : 'they came after the last checkpoint, and were rolled back';
        throw this.#uncommitted(fate);
      }
      await core.rejections.settled();
    } else await barriers.fence();
    await core.journal.save(true);
  }

  async #close(timeoutMs: number | undefined): Promise<void> {
    const { core } = this.#engine;
    const finished = core.queue.run(() => this.#finish());
    core.queue.refuseMore(closed('closed'));
    const late = (): void => core.fail(this.#uncommitted(`close() was given ${timeoutMs} ms`));
    const timer = timeoutMs === undefined ? undefined : setTimeout(late, Math.min(timeoutMs, 2 ** 31 - 1));
    const done = closed('closed');
    await untilAborted(finished, core.signal).catch(core.fail);
    clearTimeout(timer);
    await core.stop(done);
    if (core.signal.reason !== done) throw core.signal.reason;
  }

  close({ timeoutMs }: { timeoutMs?: number } = {}): Promise<void> {
    if (timeoutMs !== undefined && !(timeoutMs >= 0)) {
      return Promise.reject(invalidCall('timeoutMs must be a number of milliseconds.', 'Correct it.'));
    }
    this.#ending ??= this.#close(timeoutMs);
    return this.#ending;
  }

  abort(): Promise<void> {
    const stopped = this.#engine.core.stop(closed('aborted'));
    this.#ending ??= stopped;
    return stopped.catch(ignore);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    // Whoever called close() has had its outcome.
    await (this.#ending?.catch(ignore) ?? this.close());
  }
}
