import { createReadStream, createWriteStream, type Stats, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { addAbortSignal, pipeline, type Readable } from 'node:stream';
import { pipeline as pipeAll } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import { glob, isDynamicPattern } from 'tinyglobby';
import { invalidOption, messageOf } from '../../errors.js';
import { ignore } from '../../util/promises.js';
import { inputError } from './input-error.js';
import type { Chunks } from './types.js';

const CHUNK_BYTES = 256 * 1024;

/** A file or a pipe. */
export class Input {
  /** A pipe gives its bytes once, so those that were read for detection are kept for the load. */
  private readonly replay: Buffer[] = [];
  private pipe: AsyncIterator<Buffer> | undefined;
  private pulling: Promise<boolean> | undefined;
  private stream: Readable | undefined;

  constructor(
    /** As the user wrote it. */
    readonly name: string,
    /** Absolute. Absent for standard input. */
    readonly path: string | undefined,
    /** Absent for a pipe. */
    readonly size: number | undefined,
    private readonly signal: AbortSignal,
  ) {}

  /** The stored bytes from the start. After a read that is not a `peek`, a pipe is used up. */
  async *stored(peek: boolean): Chunks {
    try {
      yield* this.size === undefined ? this.piped(peek) : this.open();
    } catch (error) {
      this.signal.throwIfAborted();
      throw inputError(this.name, undefined, `it cannot be read: ${messageOf(error)}.`, 'Check the file.');
    }
  }

  private open(): Readable {
    this.stream = this.path ? createReadStream(this.path, { highWaterMark: CHUNK_BYTES }) : process.stdin;
    return addAbortSignal(this.signal, this.stream.on('error', ignore));
  }

  private async *piped(peek: boolean): Chunks {
    for (let at = 0; at < this.replay.length || (await this.pull()); ) {
      yield peek ? this.replay[at++] : this.replay.shift()!;
    }
  }

  /** Adds a chunk to `replay`, or returns false at the end. A peek that was given up may still wait for the same one. */
  private pull(): Promise<boolean> {
    this.pipe ??= this.open()[Symbol.asyncIterator]();
    this.pulling ??= this.pipe.next().then(({ done, value }) => {
      this.pulling = undefined;
      if (!done) this.replay.push(value);
      return !done;
    });
    return this.pulling;
  }

  /** Copies a pipe into a file, which can be read twice. */
  async spool(path: string): Promise<Input> {
    await pipeAll(this.stored(false), createWriteStream(path));
    return new Input(this.name, path, statSync(path).size, this.signal);
  }

  close(): void {
    this.stream?.destroy();
  }
}

/** At least `count` bytes from the start, unless the stream is shorter. */
export async function firstBytes(chunks: Chunks, count: number): Promise<{ bytes: Buffer; whole: boolean }> {
  const parts: Buffer[] = [];
  let length = 0;
  for await (const chunk of chunks) {
    parts.push(chunk);
    length += chunk.length;
    // Cut to size, so that detection does not depend on how the bytes arrived.
    if (length > count) return { bytes: Buffer.concat(parts, count), whole: false };
  }
  return { bytes: Buffer.concat(parts), whole: true };
}

export async function* gunzip(chunks: Chunks, file: string): Chunks {
  try {
    yield* pipeline(chunks, createGunzip({ chunkSize: CHUNK_BYTES }), ignore);
  } catch (error) {
    if (!String((error as { code?: unknown }).code).startsWith('Z_')) throw error;
    throw inputError(file, undefined, `its gzip data is damaged or cut short (${messageOf(error)}).`, 'Copy it again.');
  }
}

function statOf(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}

async function expand(pattern: string): Promise<string[]> {
  // A name that exists wins, since brackets and braces are common in real names.
  const stats = statOf(pattern);
  if (stats?.isDirectory()) throw invalidOption(`${pattern} is a folder.`, `Name its files, as in '${pattern}/*.csv'.`);
  if (stats) return [pattern];
  if (!isDynamicPattern(pattern)) throw invalidOption(`There is no file ${pattern}.`, 'Check its path.');
  const found = await glob(pattern, { expandDirectories: false, absolute: pattern.startsWith('/') });
  if (found.length === 0) throw invalidOption(`No file matches ${pattern}.`, 'Check the pattern.');
  // The order decides which row of a key wins, so part-2 comes before part-10 in every locale.
  return found.sort(new Intl.Collator('en', { numeric: true }).compare);
}

/** The inputs that the arguments name, in order and each once. */
export async function findInputs(patterns: readonly string[], signal: AbortSignal): Promise<Input[]> {
  const inputs = new Map<string, Input>();
  for (const pattern of patterns) {
    if (pattern === '-') inputs.set(pattern, new Input('standard input', undefined, undefined, signal));
    for (const name of pattern === '-' ? [] : await expand(pattern)) {
      const path = resolve(name);
      const stats = statOf(path);
      if (!inputs.has(path)) inputs.set(path, new Input(name, path, stats?.isFile() ? stats.size : undefined, signal));
    }
  }
  return [...inputs.values()];
}
