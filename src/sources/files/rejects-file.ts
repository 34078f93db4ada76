import {
  closeSync,
  createReadStream,
  existsSync,
  fdatasyncSync,
  openSync,
  realpathSync,
  renameSync,
  writeFileSync,
} from 'node:fs';
import { createInterface } from 'node:readline';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { IngestError, invalidOption, messageOf } from '../../errors.js';
import type { Input } from './inputs.js';
import type { Ledger } from './ledger.js';

/** One line of the rejects file. A row that the server filtered has no place. */
export interface BadRow {
  file?: string;
  line?: number;
  /** The row's number in a JSON array, from 1. */
  item?: number;
  column?: string;
  reason: string;
  row: string;
}

function parseEntry(line: string): (BadRow & { path?: string }) | undefined {
  try {
    return JSON.parse(line);
  } catch {
    // Cut short by a kill, and so after the last checkpoint.
    return undefined;
  }
}

/** Collects bad rows as NDJSON. With checkpoints, each bad row is in it once, however often the load is resumed. */
export class RejectsFile {
  /** How many rows of earlier runs it holds. */
  kept = 0;
  private syncing: Promise<void> | undefined;

  private constructor(
    private readonly path: string,
    private readonly descriptor: number,
    private readonly durable: boolean,
  ) {}

  static checkPath(path: string, inputs: readonly Input[]): void {
    if (!existsSync(path)) return;
    const real = realpathSync(path);
    if (!inputs.some((input) => input.size !== undefined && realpathSync(input.path!) === real)) return;
    throw invalidOption(`--rejects names ${path}, which is also a file to load.`, 'Write the rejects elsewhere.');
  }

  static async open(path: string, ledger: Ledger | undefined): Promise<RejectsFile> {
    try {
      if (!ledger?.resumed || !existsSync(path))
        return new RejectsFile(path, openSync(path, 'w'), ledger !== undefined);
      const file = new RejectsFile(path, openSync(`${path}.tmp`, 'w'), true);
      await file.keepSettled(ledger);
      renameSync(`${path}.tmp`, path);
      return file;
    } catch (error) {
      throw invalidOption(`The file of --rejects cannot be written: ${messageOf(error)}.`, 'Check its path.');
    }
  }

  /** Copies the entries from before the last checkpoint. The later ones will be found again. */
  private async keepSettled(ledger: Ledger): Promise<void> {
    for await (const line of createInterface({ input: createReadStream(this.path) })) {
      const entry = parseEntry(line);
      if (!entry) continue;
      const next = entry.path === undefined ? 'done' : (ledger.next(entry.path) ?? 0);
      if (next !== 'done' && (entry.item ?? entry.line ?? 0) >= next) continue;
      writeFileSync(this.descriptor, `${line}\n`);
      this.kept++;
    }
    fdatasyncSync(this.descriptor);
  }

  /** `path` is the absolute path of the row's file, by which a resumed load knows it. */
  add(row: BadRow, path: string | undefined): void {
    this.guard(() =>
      writeFileSync(this.descriptor, `${JSON.stringify({ ...row, path: this.durable ? path : undefined })}\n`),
    );
  }

  /** Resolves when the rows added so far would survive a power cut. Calls in one turn share one flush. */
  synced(): Promise<void> | undefined {
    if (!this.durable) return undefined;
    this.syncing ??= nextTurn().then(() => {
      this.syncing = undefined;
      this.guard(() => fdatasyncSync(this.descriptor));
    });
    return this.syncing;
  }

  private guard(write: () => void): void {
    try {
      write();
    } catch (error) {
      throw new IngestError('SOURCE_FAILED', `${this.path} cannot be written: ${messageOf(error)}.`, 'Check the disk.');
    }
  }

  async close(): Promise<void> {
    await this.syncing?.catch(() => {});
    closeSync(this.descriptor);
  }
}
