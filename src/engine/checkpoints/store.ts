import { crc32 } from 'node:zlib';
import { IngestError, messageOf } from '../../errors.js';
import type { Headers } from '../../stream-load/load-headers.js';
import type { Body } from '../../stream-load/transport.js';
import type { BatchStore, CheckpointStore } from '../../types.js';
import { ignore, withDeadline } from '../../util/promises.js';
import { openFolderStore } from './folder-store.js';
import { type CheckpointRecord, formatRecord, parseRecord, storeDamaged } from './record.js';

const BATCH_VERSION = 1;
const MAX_BATCH_HEAD_BYTES = 1024 * 1024;
/** A disk is allowed to be slower than a short `replyTimeoutMs`. */
const MIN_TIMEOUT_MS = 30_000;
const SLOWEST_BYTES_PER_MS = 1000;
/** How long a sink that stops waits for the store's calls, and then for its close. */
const STOP_TIMEOUT_MS = 5000;

export interface SavedBatch {
  table: string;
  headers: Headers;
  /** Throws before its end if the bytes are not the ones that were saved. */
  body: Body;
}

function storeFailed(what: string, where: string, cause: unknown): IngestError {
  if (cause instanceof IngestError) return cause;
  const why = (cause as NodeJS.ErrnoException)?.code === 'ENOSPC' ? 'the disk is full' : messageOf(cause);
  const nextStep = 'Mend the store and start again: the sink then goes on from the last record that was saved.';
  return new IngestError('STORE_FAILED', `${what} ${where} failed: ${why}.`, nextStep, { cause });
}

/** A CheckpointStore with deadlines, typed errors, and the formats of what it holds. */
export class Store {
  /** The store's own promises, those that are past their deadline included. */
  private readonly running = new Set<Promise<unknown>>();
  private refusal: Error | undefined;

  private constructor(
    private readonly inner: CheckpointStore,
    private readonly where: string,
    private readonly timeoutMs: number,
  ) {}

  static async open(given: string | CheckpointStore, replyTimeoutMs: number): Promise<Store> {
    const timeoutMs = Math.max(replyTimeoutMs, MIN_TIMEOUT_MS);
    if (typeof given !== 'string') return new Store(given, 'the checkpoint store', timeoutMs);
    const where = `the folder ${given}`;
    const inner = await openFolderStore(given).catch((error) => Promise.reject(storeFailed('Opening', where, error)));
    return new Store(inner, where, timeoutMs);
  }

  get keepsBatches(): boolean {
    return this.inner.batches !== undefined;
  }

  private get batches(): BatchStore {
    if (this.inner.batches) return this.inner.batches;
    throw storeDamaged(`The checkpoint names saved batches, and ${this.where} has none.`);
  }

  private async attempt<T>(
    what: string,
    work: () => Promise<T> | undefined,
    bytes: number = 0,
  ): Promise<T | undefined> {
    const timeoutMs = Math.min(this.timeoutMs + Math.ceil(bytes / SLOWEST_BYTES_PER_MS), 2 ** 31 - 1);
    if (this.refusal) throw this.refusal;
    try {
      const running = Promise.resolve(work());
      const forget = (): boolean => this.running.delete(running);
      this.running.add(running);
      running.then(forget, forget);
      return await withDeadline(running, timeoutMs, () => new Error(`no answer within ${timeoutMs} ms`));
    } catch (error) {
      throw storeFailed(what, this.where, error);
    }
  }

  async load(): Promise<CheckpointRecord | undefined> {
    const text = await this.attempt('Reading', () => this.inner.load());
    return text === undefined ? undefined : parseRecord(text, this.where);
  }

  async save(record: CheckpointRecord): Promise<void> {
    await this.attempt('Saving to', () => this.inner.save(formatRecord(record), record.position));
  }

  /** No further call reaches the store, so none can overwrite what the next sink saves. */
  refuseMore(reason: Error): void {
    this.refusal ??= reason;
  }

  async finishWork(): Promise<void> {
    await withDeadline(Promise.allSettled(this.running), STOP_TIMEOUT_MS, () => new Error()).catch(ignore);
  }

  /** While a call hangs, the store stays open and a folder stays locked: that call may still take effect. */
  async close(): Promise<void> {
    const hangs = this.running.size > 0;
    const closed = Promise.allSettled(this.running).then(() => this.inner.close?.());
    if (hangs) closed.catch(ignore);
    else await withDeadline(closed, STOP_TIMEOUT_MS, () => new Error('the store did not close'));
  }

  /** A saved batch is a line of JSON and then the body. Gives the checksum of both. */
  async saveBatch(
    label: string,
    batch: Omit<SavedBatch, 'body'>,
    chunks: AsyncIterable<Uint8Array>,
    bytes: number,
  ): Promise<number> {
    const head = Buffer.from(`${JSON.stringify({ version: BATCH_VERSION, ...batch })}\n`);
    let checksum = crc32(head);
    async function* all(): AsyncIterable<Uint8Array> {
      yield head;
      for await (const chunk of chunks) {
        checksum = crc32(chunk, checksum);
        yield chunk;
      }
    }
    await this.attempt('Saving a batch to', () => this.batches.save(label, all()), bytes);
    return checksum;
  }

  private async *chunksOf(label: string): AsyncIterable<Uint8Array> {
    const chunks = this.batches.read(label)[Symbol.asyncIterator]();
    try {
      for (;;) {
        const next = (await this.attempt('Reading a batch from', () => chunks.next()))!;
        if (next.done) return;
        yield next.value;
      }
    } finally {
      // Not awaited, since it would wait behind a read that hangs.
      Promise.resolve(chunks.return?.()).catch(ignore);
    }
  }

  private async readHead(label: string): Promise<Buffer> {
    let head = Buffer.alloc(0);
    for await (const chunk of this.chunksOf(label)) {
      head = Buffer.concat([head, chunk]);
      if (head.includes(10) || head.length > MAX_BATCH_HEAD_BYTES) break;
    }
    return head.subarray(0, head.indexOf(10) + 1);
  }

  async readBatch(label: string, checksum: number): Promise<SavedBatch> {
    const damaged = storeDamaged(`The batch ${label} in ${this.where} is damaged.`);
    const head = await this.readHead(label);
    const read = (): AsyncIterable<Uint8Array> => this.chunksOf(label);
    async function* body(): AsyncIterable<Uint8Array> {
      let actual = 0;
      let toSkip = head.length;
      for await (const chunk of read()) {
        actual = crc32(chunk, actual);
        if (chunk.length > toSkip) yield chunk.subarray(toSkip);
        toSkip = Math.max(0, toSkip - chunk.length);
      }
      if (actual !== checksum) throw damaged;
    }
    try {
      const { version, table, headers } = JSON.parse(head.toString());
      if (version === BATCH_VERSION && table && headers) return { table, headers, body };
    } catch {}
    throw damaged;
  }

  /** With no labels given, removes every batch. */
  async removeBatches(labels?: string[]): Promise<void> {
    for (const label of labels ?? (await this.attempt('Listing batches in', () => this.inner.batches?.list())) ?? []) {
      await this.attempt('Removing a batch from', () => this.batches.remove(label));
    }
  }
}
