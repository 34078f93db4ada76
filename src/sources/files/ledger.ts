import { createHash } from 'node:crypto';
import { statSync } from 'node:fs';
import { IngestError, invalidOption } from '../../errors.js';
import { inputError } from './input-error.js';
import type { Input } from './inputs.js';

const FORMAT = 'starrocks-ingest-load/1';
const START_OVER = 'To start over, use another checkpoint folder, after removing the rows that were loaded.';

interface Entry {
  path: string;
  sha256: string;
  /** While this stays the same, the file need not be hashed again. */
  stamp: string;
  /**
   * The first line or item that is not loaded. Lines, not bytes, so that a load can go on with another
   * `--encoding`, and inside gzip.
   */
  next: number | 'done';
}

interface Position {
  format: typeof FORMAT;
  table: string;
  files: Entry[];
}

function stampOf(input: Input): string {
  const stats = statSync(input.path!, { bigint: true, throwIfNoEntry: false });
  return stats ? `${stats.size}:${stats.ino}:${stats.mtimeNs}:${stats.ctimeNs}` : 'gone';
}

async function hashOf(input: Input): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of input.stored(false)) hash.update(chunk);
  return hash.digest('hex');
}

/** Which files a checkpoint folder has seen, and how far each is loaded. It is the position of the checkpoints. */
export class Ledger {
  private readonly entries: Map<string, Entry>;

  constructor(
    saved: unknown,
    private readonly table: string,
  ) {
    const position = saved as Position | undefined;
    if (saved !== undefined && (position?.format !== FORMAT || position.table !== table)) {
      const owner = position?.format === FORMAT ? `a load into ${position.table}` : 'another program or version';
      throw invalidOption(`The checkpoint folder belongs to ${owner}.`, 'Give this load a folder of its own.');
    }
    this.entries = new Map(position?.files.map((entry) => [entry.path, { ...entry }]));
  }

  get resumed(): boolean {
    return this.entries.size > 0;
  }

  /** Throws unless every file that was started is as it was, and the one that was cut short is among the inputs. */
  async verify(inputs: readonly Input[]): Promise<void> {
    const paths = new Set(inputs.map(({ path }) => path));
    const absent = [...this.entries.values()].find(({ path, next }) => next !== 'done' && !paths.has(path));
    if (absent) {
      const problem = `The checkpoint folder holds an unfinished load of ${absent.path}, which is not among the files.`;
      throw new IngestError('INVALID_OPTION', problem, `Name it too, at that path. ${START_OVER}`);
    }
    for (const input of inputs) {
      const entry = this.entries.get(input.path!);
      const stamp = stampOf(input);
      if (!entry || entry.stamp === stamp) continue;
      if (entry.sha256 !== (await hashOf(input))) {
        const problem = `it has changed since ${entry.next === 'done' ? 'it' : 'a part of it'} was loaded.`;
        throw inputError(input.name, undefined, problem, `Put the earlier file back. ${START_OVER}`);
      }
      entry.stamp = stamp;
    }
  }

  next(path: string | undefined): Entry['next'] | undefined {
    return this.entries.get(path!)?.next;
  }

  /** Called before the first row of a file is read. Returns the way to record how far it is. */
  async begin(input: Input): Promise<(next: Entry['next']) => void> {
    const path = input.path!;
    const file = this.entries.get(path) ?? { path, stamp: stampOf(input), sha256: await hashOf(input) };
    // Size and time of change only: a file that gains a link or new permissions is still the same file.
    const content = (stamp: string): string => stamp.replace(/:\d+$/, '');
    return (next) => {
      if (content(stampOf(input)) !== content(file.stamp)) {
        throw inputError(input.name, undefined, 'it changed while it was being loaded.', START_OVER);
      }
      this.entries.set(path, { ...file, next });
    };
  }

  position(): Position {
    return { format: FORMAT, table: this.table, files: [...this.entries.values()] };
  }
}
