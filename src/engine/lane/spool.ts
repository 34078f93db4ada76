import { randomUUID } from 'node:crypto';
import { closeSync, openSync, readSync, unlinkSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { IngestError, messageOf } from '../../errors.js';

const SMALL_PAGE_BYTES = 16 * 1024;

/** A lane's pages for encoded rows. Full-sized ones are allocated once and reused. */
export class PagePool {
  usedBytes = 0;
  spilledBytes = 0;
  readonly pageBytes: number;
  private readonly free: Buffer[] = [];

  constructor(
    budgetBytes: number,
    readonly spillDirectory: string,
  ) {
    this.pageBytes = SMALL_PAGE_BYTES * Math.max(1, Math.min(64, Math.floor(budgetBytes / 32 / SMALL_PAGE_BYTES)));
  }

  /** A batch starts with small pages, so that hundreds of quiet tables cost little. */
  take(batchBytes: number): Buffer {
    const size = batchBytes < this.pageBytes / 4 ? SMALL_PAGE_BYTES : this.pageBytes;
    this.usedBytes += size;
    return (size === this.pageBytes && this.free.pop()) || Buffer.allocUnsafeSlow(size);
  }

  give(page: Buffer): void {
    this.usedBytes -= page.length;
    if (page.length === this.pageBytes) this.free.push(page);
  }
}

interface Page {
  bytes: Buffer;
  /** Its place in the spool. */
  start: number;
  used: number;
}

/** The bytes of one batch, kept until they need no replay. The oldest move to a file when memory runs short. */
export class Spool {
  length = 0;
  memoryBytes = 0;
  private pages: Page[] = [];
  private file: number | undefined;
  private readBuffer: Buffer | undefined;

  constructor(private readonly pool: PagePool) {}

  append(source: Buffer, length: number): void {
    for (let at = 0; at < length; ) {
      let page = this.pages.at(-1);
      if (page === undefined || page.used === page.bytes.length) {
        page = { bytes: this.pool.take(this.length + length - at), start: this.length, used: 0 };
        this.pages.push(page);
        this.memoryBytes += page.bytes.length;
      }
      const copied = source.copy(page.bytes, page.used, at, length);
      page.used += copied;
      this.length += copied;
      at += copied;
    }
  }

  /** Some of the bytes from `from` up to `to`. They stay valid until the next read, spill or release. */
  read(from: number, to: number): Buffer {
    const page = this.pages.findLast(({ start }) => start <= from);
    if (page) return page.bytes.subarray(from - page.start, Math.min(page.used, to - page.start));
    this.readBuffer ??= Buffer.allocUnsafeSlow(this.pool.pageBytes);
    const { readBuffer } = this;
    const count = this.onDisk(() => readSync(this.file!, readBuffer, 0, Math.min(readBuffer.length, to - from), from));
    if (count === 0) throw new Error('a spill file is shorter than what was written to it');
    return readBuffer.subarray(0, count);
  }

  /** Moves the oldest page to disk. False if none is in memory. */
  spillPage(): boolean {
    const page = this.pages[0];
    if (page === undefined) return false;
    this.onDisk(() => {
      this.file ??= this.openFile();
      for (let at = 0; at < page.used; ) at += writeSync(this.file, page.bytes, at, page.used - at, page.start + at);
    });
    this.pages.shift();
    this.pool.give(page.bytes);
    this.pool.spilledBytes += page.used;
    this.memoryBytes -= page.bytes.length;
    return true;
  }

  /** The file has no name from the start, so no crash can leave it behind. */
  private openFile(): number {
    const path = join(this.pool.spillDirectory, `starrocks-ingest-${randomUUID()}.spill`);
    const file = openSync(path, 'wx+', 0o600);
    unlinkSync(path);
    return file;
  }

  private onDisk<T>(work: () => T): T {
    try {
      return work();
    } catch (cause) {
      const why = (cause as NodeJS.ErrnoException).code === 'ENOSPC' ? 'the disk is full' : messageOf(cause);
      throw new IngestError(
        'SPILL_FAILED',
        `Rows that wait for the next checkpoint could not be spilled to ${this.pool.spillDirectory}: ${why}.`,
        'Free some space, set spillDirectory, or checkpoint more often.',
        { cause },
      );
    }
  }

  release(): void {
    for (const { bytes } of this.pages) this.pool.give(bytes);
    if (this.file !== undefined) closeSync(this.file);
    this.pages = [];
    this.memoryBytes = 0;
    this.file = this.readBuffer = undefined;
  }
}
