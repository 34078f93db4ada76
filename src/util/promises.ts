export interface Deferred<T> {
  promise: Promise<T>;
  resolve(value: T): void;
  reject(error: unknown): void;
}

export function deferred<T = void>(): Deferred<T> {
  const result = {} as Deferred<T>;
  result.promise = new Promise<T>((resolve, reject) => Object.assign(result, { resolve, reject }));
  return result;
}

export function ignore(): void {}

/** Settles as `work` does, or rejects with `late()` after `timeoutMs`. The work itself is not stopped. */
export function withDeadline<T>(
  work: PromiseLike<T>,
  timeoutMs: number,
  late: () => Error,
  keepsAlive: boolean = true,
): Promise<T> {
  return new Promise<T>((resolve, reject) => {
    const timer = setTimeout(() => reject(late()), timeoutMs);
    if (!keepsAlive) timer.unref();
    Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => clearTimeout(timer));
  });
}

/** Settles as `work` does, or rejects with the signal's reason. */
export function untilAborted<T>(work: PromiseLike<T>, signal: AbortSignal): Promise<T> {
  return new Promise<T>((resolve, reject) => {
    const stop = (): void => reject(signal.reason);
    if (signal.aborted) stop();
    signal.addEventListener('abort', stop);
    Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => signal.removeEventListener('abort', stop));
  });
}

/** Runs `task` for each item, `width` at a time. After a failure no more start, and those under way finish first. */
export async function forEachLimited<T>(
  items: Iterable<T>,
  width: number,
  task: (item: T) => Promise<unknown>,
): Promise<void> {
  const waiting = [...items].reverse();
  const failures: unknown[] = [];
  const drain = async (): Promise<void> => {
    while (waiting.length > 0 && failures.length === 0) {
      await task(waiting.pop()!).catch((error: unknown) => failures.push(error));
    }
  };
  await Promise.all(Array.from({ length: width }, drain));
  if (failures.length > 0) throw failures[0];
}

/** Lets any number of waiters sleep until some state may have changed. */
export class Wakeup {
  private next: Deferred<void> | undefined;

  wait(): Promise<void> {
    this.next ??= deferred();
    return this.next.promise;
  }

  notify(): void {
    this.next?.resolve();
    this.next = undefined;
  }
}
