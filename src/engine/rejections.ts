import { IngestError, messageOf } from '../errors.js';
import type { SinkOptions } from '../options/types.js';
import type { Rejection } from '../types.js';
import { withDeadline } from '../util/promises.js';
import type { Target } from './intake/intake.js';

const MAX_PENDING_HANDLERS = 1000;
const MIN_HANDLER_TIMEOUT_MS = 30_000;
const KEPT_FOR_ERRORS = 10;
const NEXT_STEP = 'Correct the input, or set onRejectedRow to load the good rows and be handed the bad ones.';

/** A table's bad rows since they were last weighed against `max_filter_ratio`. */
interface Tally {
  count: number;
  first: Rejection[];
}

function describe({ table, column, reason, source, line }: Rejection): string {
  const place = line === undefined ? 'A row' : `The row on line ${line}${source === undefined ? '' : ` of ${source}`}`;
  return `${place} for "${table}" is rejected${column === undefined ? '' : ` at the column "${column}"`}: ${reason}`.replace(
    /(?<!\?)$/,
    '.',
  );
}

/** Hands bad rows to `onRejectedRow`. Without one, it fails the sink unless `max_filter_ratio` allows them. */
export class Rejections {
  private readonly pending = new Set<Promise<void>>();
  private readonly tallies = new Map<Target, Tally>();
  private readonly weighedUpTo = new WeakMap<Target, number>();
  private timer: NodeJS.Timeout | undefined;

  /** With `weighAfterMs`, tolerated rows are also weighed that long after the first, and not only at barriers. */
  constructor(
    private readonly options: Pick<SinkOptions, 'onRejectedRow' | 'logger'>,
    private readonly timeoutMs: number,
    private readonly weighAfterMs: number | undefined,
    private readonly fail: (error: IngestError) => void,
  ) {}

  fromClient(target: Target, rejection: Rejection): void {
    if (this.options.onRejectedRow) this.handOver(rejection);
    else if (Number(target.plan.headers.max_filter_ratio) > 0) this.tolerate(target, rejection);
    else
      this.fail(
        new IngestError('ROW_REJECTED', describe(rejection), NEXT_STEP, { rowCount: 1, rejections: [rejection] }),
      );
  }

  private tolerate(target: Target, rejection: Rejection): void {
    const tally = this.tallies.get(target) ?? { count: 0, first: [] };
    this.tallies.set(target, tally);
    if (tally.count++ < KEPT_FOR_ERRORS) tally.first.push(rejection);
    if (this.weighAfterMs !== undefined) this.timer ??= setTimeout(() => this.weigh([]), this.weighAfterMs).unref();
  }

  /** The server has let these go already, under the user's ratio or under one raised for the handler. */
  fromServer(label: string, count: number, logged: Rejection[]): void {
    if (this.options.onRejectedRow) for (const rejection of logged) this.handOver(rejection);
    this.options.logger?.warn({ label, rows: count }, 'The server filtered rows.');
  }

  /** Fails the sink if a table has had too many bad rows. The count starts anew for those and for `targets`. */
  weigh(targets: Iterable<Target>): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    for (const [target, { count, first }] of this.tallies) {
      const offered = target.offered - (this.weighedUpTo.get(target) ?? 0);
      const { table, headers } = target.plan;
      this.options.logger?.warn(
        { table, rows: count, column: first[0].column, reason: first[0].reason },
        'Rows were rejected.',
      );
      if (count <= offered * Number(headers.max_filter_ratio)) continue;
      const problem = `${count} of ${offered} rows were rejected, which max_filter_ratio does not allow. ${describe(first[0])}`;
      this.fail(new IngestError('ROW_REJECTED', problem, NEXT_STEP, { rowCount: count, rejections: first }));
    }
    for (const target of [...this.tallies.keys(), ...targets]) this.weighedUpTo.set(target, target.offered);
    this.tallies.clear();
  }

  private handOver(rejection: Rejection): void {
    const failed = (cause: unknown): void => {
      const problem = `onRejectedRow failed: ${messageOf(cause)}.`;
      this.fail(
        new IngestError('CALLBACK_FAILED', problem, 'Correct the handler.', { cause, rejections: [rejection] }),
      );
    };
    try {
      const result = this.options.onRejectedRow!(rejection) as PromiseLike<unknown> | undefined;
      if (typeof result?.then !== 'function') return;
      const timeoutMs = Math.max(this.timeoutMs, MIN_HANDLER_TIMEOUT_MS);
      const late = (): Error => new Error(`its promise did not settle within ${timeoutMs} ms`);
      const handled: Promise<void> = withDeadline(result, timeoutMs, late, false).then(
        () => void this.pending.delete(handled),
        failed,
      );
      this.pending.add(handled);
    } catch (error) {
      failed(error);
    }
  }

  /** Resolves when the handler has finished with the rows that it has been given so far. */
  async settled(): Promise<void> {
    await Promise.all(this.pending);
  }

  congestion(): Promise<void> | undefined {
    return this.pending.size >= MAX_PENDING_HANDLERS ? this.settled() : undefined;
  }
}
