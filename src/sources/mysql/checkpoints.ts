import { open, readdir, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { IngestError, messageOf } from '../../errors.js';
import type { Sink } from '../../types.js';
import { ignore } from '../../util/promises.js';
import type { BinlogPosition } from './binlog/position.js';
import { State } from './state.js';

/** The sink's position. It is saved every time, so the large and rarely changed state stays in a file that it names. */
interface Position {
  format: typeof FORMAT;
  server: string;
  binlog: BinlogPosition;
  stateFile: number;
  cursors: [table: string, after: string[]][];
}

const FORMAT = 'mysql-1';
const MAPS = ['tables', 'notes', 'charsets', 'prepared'] as const;
const STATE_FILE = /^tables-(\d+)\.json$/;

function reviveBuffers(_key: string, value: { type?: unknown; data?: number[] } | null): unknown {
  return value?.type === 'Buffer' && Array.isArray(value.data) ? Buffer.from(value.data) : value;
}

async function syncPath(path: string, text?: string): Promise<void> {
  const file = await open(path, text === undefined ? 'r' : 'w', 0o600);
  try {
    if (text !== undefined) await file.writeFile(text);
    await file.sync();
  } finally {
    await file.close();
  }
}

/** Saves the state and the binlog position together with the rows written so far. */
export class Checkpoints {
  /** When the last one finished. */
  finishedAt: number = Date.now();
  busy = false;
  private last: Position | undefined;
  private underWay: Promise<void> = Promise.resolve();

  constructor(
    private readonly sink: Sink,
    private readonly directory: string,
  ) {}

  private path(number: number): string {
    return join(this.directory, `tables-${number}.json`);
  }

  /** `undefined` before the first checkpoint. */
  async load(): Promise<{ state: State; server: string; binlog: BinlogPosition } | undefined> {
    const position = this.sink.position as Position | undefined;
    if (position === undefined) return undefined;
    try {
      if (position?.format !== FORMAT) throw new Error('another kind or version of pipeline wrote it');
      const saved = JSON.parse(await readFile(this.path(position.stateFile), 'utf8'), reviveBuffers);
      const state = Object.assign(new State(), { tasks: saved.tasks, steps: saved.steps });
      for (const name of MAPS) state[name] = new Map<string, never>(saved[name]);
      const cursors = new Map(position.cursors);
      for (const [id, table] of state.tables) table.copy &&= { after: cursors.get(id) };
      this.last = position;
      return { state, server: position.server, binlog: position.binlog };
    } catch (cause) {
      const problem = `The checkpoint in ${this.directory} cannot be used: ${messageOf(cause)}.`;
      throw new IngestError('STORE_DAMAGED', problem, 'Restore the folder, or name another in "checkpoint.dir".', {
        cause,
      });
    }
  }

  /** Rejects if the last one failed. */
  finished(): Promise<void> {
    return this.underWay;
  }

  /** Resolves once rows may be written again. The commit goes on meanwhile: see `finished`. */
  async begin(state: State, server: string, binlog: BinlogPosition): Promise<void> {
    await this.underWay;
    const previous = this.last?.stateFile ?? 0;
    const stateFile = state.changed || !this.last ? previous + 1 : previous;
    const cursors: Position['cursors'] = [];
    for (const [id, { copy }] of state.tables) if (copy?.after) cursors.push([id, copy.after]);
    const position: Position = { format: FORMAT, server, binlog, stateFile, cursors };
    if (JSON.stringify(position) === JSON.stringify(this.last)) {
      this.finishedAt = Date.now();
      return;
    }
    if (stateFile !== previous) await this.writeState(state, stateFile);
    this.last = position;
    this.busy = true;
    this.underWay = this.sink.checkpoint(position).then(async () => {
      if (stateFile !== previous) await this.removeBefore(previous);
      this.busy = false;
      this.finishedAt = Date.now();
    });
    this.underWay.catch(ignore).finally(() => {
      this.busy = false;
    });
  }

  private async writeState(state: State, number: number): Promise<void> {
    const maps = Object.fromEntries(MAPS.map((name) => [name, [...state[name]]]));
    const text = JSON.stringify({ format: FORMAT, ...maps, tasks: state.tasks, steps: state.steps });
    state.changed = false;
    try {
      await syncPath(this.path(number), text);
      if (process.platform !== 'win32') await syncPath(this.directory);
    } catch (cause) {
      const problem = `${this.path(number)} cannot be written: ${messageOf(cause)}.`;
      throw new IngestError('STORE_FAILED', problem, 'Remove the cause and start again.', { cause });
    }
  }

  private async removeBefore(number: number): Promise<void> {
    const old = (await readdir(this.directory)).filter((name) => Number(STATE_FILE.exec(name)?.[1]) < number);
    await Promise.all(old.map((name) => rm(join(this.directory, name), { force: true })));
  }
}
