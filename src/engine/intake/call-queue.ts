import { invalidCall } from '../../errors.js';
import { type Deferred, deferred, ignore } from '../../util/promises.js';

type Task = () => Promise<unknown> | undefined;

interface Waiting extends Deferred<unknown> {
  task: Task;
  next: Waiting | undefined;
}

const MAX_WAITING_CALLS = 2_000_000;
const DONE = Promise.resolve();

/** Runs calls one at a time, in the order in which they were made. */
export class CallQueue {
  /** Nothing runs and nothing is refused, so a call may take effect at once. */
  idle = true;
  waitingCalls = 0;
  private running = false;
  private first: Waiting | undefined;
  private last: Waiting | undefined;
  private refusal: (() => Promise<never>) | undefined;
  private readonly guarded = new Set<Deferred<never>>();

  /** Once `signal` fires, calls that fail stay unsettled until `rejectAll`. */
  constructor(private readonly signal: AbortSignal) {
    signal.addEventListener('abort', () => {
      this.idle = false;
    });
  }

  /** `task` holds up later calls until the promise that it returns, if any, settles. */
  run<T = void>(task: () => Promise<T> | undefined): Promise<T> {
    if (this.refusal) return this.refusal();
    if (this.waitingCalls >= MAX_WAITING_CALLS) {
      return Promise.reject(invalidCall(`${MAX_WAITING_CALLS} calls are waiting already.`, 'Await each write.'));
    }
    if (this.idle) return this.runNow(task) as Promise<T>;
    const waiting: Waiting = { ...deferred<unknown>(), task, next: undefined };
    if (this.last) this.last.next = waiting;
    else this.first = waiting;
    this.last = waiting;
    this.waitingCalls++;
    return waiting.promise as Promise<T>;
  }

  /** Starts `work` in its turn, and settles as it does. Later calls wait only for its start. */
  start<T>(work: () => Promise<T>): Promise<T> {
    const result = deferred<T>();
    const started = this.run(() => void this.guard(work(), result));
    started.catch((error) => {
      if (this.signal.aborted) result.promise.catch(ignore);
      result.reject(error);
    });
    return result.promise;
  }

  private runNow(task: Task): Promise<unknown> {
    this.idle = false;
    const wait = this.attempt(task);
    if (wait === undefined) {
      this.goOn();
      return DONE;
    }
    return this.guard(wait);
  }

  private attempt(task: Task): Promise<unknown> | undefined {
    let wait: Promise<unknown> | undefined;
    this.running = true;
    try {
      wait = task();
    } catch (error) {
      wait = Promise.reject(error);
    }
    if (wait === undefined) this.running = false;
    return wait?.finally(() => {
      this.running = false;
      this.goOn();
    });
  }

  private goOn(): void {
    while (this.first && !this.running && !this.signal.aborted) {
      const waiting = this.first;
      this.first = waiting.next;
      if (!this.first) this.last = undefined;
      this.waitingCalls--;
      const wait = this.attempt(waiting.task);
      if (wait === undefined) waiting.resolve(undefined);
      else this.guard(wait, waiting);
    }
    this.idle = !this.running && !this.refusal && !this.signal.aborted;
  }

  private guard<T>(work: Promise<T>, result: Deferred<T> = deferred()): Promise<T> {
    const entry = result as Deferred<unknown> as Deferred<never>;
    this.guarded.add(entry);
    work.then(
      (value) => this.guarded.delete(entry) && result.resolve(value),
      (error) => this.signal.aborted || (this.guarded.delete(entry) && result.reject(error)),
    );
    return result.promise;
  }

  /** Calls that were already made still run. */
  refuseMore(error: Error): void {
    this.refusal ??= () => Promise.reject(error);
    this.idle = false;
  }

  /** Every call rejects with `error`, now and later. A caller need not have awaited each one to learn of it. */
  rejectAll(error: unknown): void {
    const failed = Promise.reject(error);
    failed.catch(ignore);
    this.refusal = () => failed;
    const calls: Deferred<never>[] = [...this.guarded];
    for (let waiting = this.first; waiting; waiting = waiting.next)
      calls.push(waiting as Deferred<unknown> as Deferred<never>);
    for (const { promise, reject } of calls) {
      promise.catch(ignore);
      reject(error);
    }
    this.guarded.clear();
    this.first = this.last = undefined;
    this.waitingCalls = 0;
  }
}
