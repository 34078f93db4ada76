import type { MessagePort } from 'node:worker_threads';
import { type ErrorCode, type ErrorDetails, IngestError, messageOf } from '../errors.js';
import { type Deferred, deferred } from '../util/promises.js';

// biome-ignore lint/suspicious/noExplicitAny: the only bound that methods with any parameters all meet
type Methods<Api> = Record<keyof Api, (...args: any[]) => unknown>;

export interface PlainError extends ErrorDetails {
  code: ErrorCode;
  problem: string;
  nextStep: string;
}

type Message =
  | { method: string; args: unknown[]; id: number | undefined }
  | { method?: undefined; id: number; result?: unknown; error?: PlainError };

/** Anything but an IngestError is a fault of this package. */
export function asIngestError(error: unknown): IngestError {
  if (error instanceof IngestError) return error;
  const nextStep = 'Write the uncommitted rows to a new sink.';
  return new IngestError('WORKER_FAILED', `A lane stopped: ${messageOf(error)}.`, nextStep, { cause: error });
}

export function toPlain(thrown: unknown): PlainError {
  const { code, problem, nextStep, label, serverMessage, rowCount, rejections, cause } = asIngestError(thrown);
  return {
    code,
    problem,
    nextStep,
    label,
    serverMessage,
    rowCount,
    rejections,
    cause: cause instanceof Error ? cause : undefined,
  };
}

export function fromPlain({ code, problem, nextStep, ...details }: PlainError): IngestError {
  return new IngestError(code, problem, nextStep, details);
}

/** Calls between two threads. The other side's methods start in the order of the calls. */
export class Channel<Remote extends Methods<Remote>> {
  private readonly pending = new Map<number, Deferred<unknown>>();
  private nextId = 0;
  private closed: Error | undefined;

  /** `onError` gets what a method throws when nobody waits for its result. */
  constructor(
    private readonly port: MessagePort,
    private readonly local: object,
    private readonly onError: (error: unknown) => void,
  ) {
    port.on('message', (message: Message) => this.receive(message));
  }

  call<Name extends keyof Remote>(
    method: Name,
    ...args: Parameters<Remote[Name]>
  ): Promise<Awaited<ReturnType<Remote[Name]>>> {
    if (this.closed) return Promise.reject(this.closed);
    const reply = deferred<unknown>();
    this.port.postMessage({ method, args, id: this.nextId });
    this.pending.set(this.nextId++, reply);
    return reply.promise as Promise<Awaited<ReturnType<Remote[Name]>>>;
  }

  notify<Name extends keyof Remote>(method: Name, ...args: Parameters<Remote[Name]>): void {
    this.port.postMessage({ method, args });
  }

  /** Every call that waits, and every later one, rejects with `reason`. Notifications still pass. */
  abandon(reason: Error): void {
    this.closed ??= reason;
    for (const reply of this.pending.values()) reply.reject(this.closed);
    this.pending.clear();
  }

  private async receive(message: Message): Promise<void> {
    const { id } = message;
    if (message.method === undefined) {
      const reply = this.pending.get(message.id);
      this.pending.delete(message.id);
      return message.error ? reply?.reject(fromPlain(message.error)) : reply?.resolve(message.result);
    }
    try {
      const result = await (this.local as Methods<Record<string, unknown>>)[message.method](...message.args);
      if (id !== undefined) this.port.postMessage({ id, result });
    } catch (error) {
      if (id === undefined) this.onError(error);
      else this.port.postMessage({ id, error: toPlain(error) });
    }
  }
}
