import { detectEncoding, toUtf8 } from './encoding.js';
import { firstBytes, gunzip, type Input } from './inputs.js';
import { crToLf, endsLinesWithCr } from './lines.js';
import type { Chunks, Head, ReadOptions } from './types.js';

/** Detection sees this much of each file, after unzipping. */
export const HEAD_BYTES = 256 * 1024;

/** An input as UTF-8 with LF or CRLF line ends, however it is stored. */
export interface TextFile {
  notes: string[];
  /** The whole text. `onBytes` counts stored bytes, which is what the file's size is in. */
  text(onBytes: (count: number) => void): Chunks;
}

async function* counted(chunks: Chunks, onBytes: (count: number) => void): Chunks {
  for await (const chunk of chunks) {
    onBytes(chunk.length);
    yield chunk;
  }
}

export async function openText(input: Input, options: ReadOptions): Promise<{ file: TextFile; head: Head }> {
  const { name } = input;
  const magic = await firstBytes(input.stored(true), 2);
  const unzip = (chunks: Chunks): Chunks => (magic.bytes.toString('hex') === '1f8b' ? gunzip(chunks, name) : chunks);
  const start = await firstBytes(unzip(input.stored(true)), HEAD_BYTES);
  const encoding = detectEncoding(name, start.bytes, start.whole, options.encoding);

  const decode = (stored: Chunks): Chunks => toUtf8(unzip(stored), name, encoding);
  const decoded = await firstBytes(decode(input.stored(true)), HEAD_BYTES);
  const text = endsLinesWithCr(decoded.bytes) ? (stored: Chunks): Chunks => crToLf(decode(stored)) : decode;
  const head = text === decode ? decoded : await firstBytes(text(input.stored(true)), HEAD_BYTES);
  return {
    head: { file: name, ...head },
    file: {
      notes: encoding.guessed ? [`not UTF-8; read as ${encoding.name} (--encoding overrides this)`] : [],
      text: (onBytes) => text(counted(input.stored(false), onBytes)),
    },
  };
}

/** By the flag, else the extension, else the first character. */
export function isJson(head: Head, { format }: ReadOptions): boolean {
  const kind = format ?? /\.(csv|tsv|json|ndjson|jsonl)(?:\.gz)?$/i.exec(head.file)?.[1];
  return kind ? /json/i.test(kind) : /^\s*(?:\{|\[\s*[{\]])/.test(head.bytes.toString('latin1', 0, 4096));
}
