import { isUtf8 } from 'node:buffer';
import { encodingExists, getDecoder } from 'iconv-lite';
import { invalidOption } from '../../errors.js';
import { guessCodePage } from './code-pages.js';
import { inputError } from './input-error.js';
import { countLines } from './lines.js';
import type { Chunks } from './types.js';

export interface Encoding {
  name: string;
  markBytes: number;
  /** True when it comes from statistics, not from a mark or a flag. */
  guessed?: boolean;
}

const MARKS = [
  ['efbbbf', 'utf-8'],
  ['fffe0000', 'utf-32le'],
  ['0000feff', 'utf-32be'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
];
const NOT_TEXT: [RegExp, string][] = [
  [/^PK\x03\x04/, 'a zip archive or an Excel workbook'],
  [/^\xd0\xcf\x11\xe0/, 'an Excel workbook'],
  [/^PAR1[\0-\x1f]/, 'a Parquet file'],
  [/^(?:\x28\xb5\x2f\xfd|BZh\d1AY|\xfd7zXZ|\x04\x22\x4d\x18)/, 'compressed with something other than gzip'],
  [/^.{257}ustar[\0 ]/s, 'a tar archive'],
];
const UNDECODED = /\ufffd/;
/** Also what UTF-8 looks like through windows-1252, as when files of both kinds were joined. */
const UNDECODED_OR_UTF8 = /\ufffd|Ã[\u00a0-\u00bf–œŸ„‰]|â€|[ÐÑ][^\0-\x7f][ÐÑ]|[ä-é][\u00a1-\u00bf]{2}/;
const INVALID_BYTE = Buffer.of(0xff);

/** The canonical form of an `--encoding`. */
export function checkEncoding(name: string): string {
  const canonical = name.toLowerCase().replace(/^utf[-_]?(\d+)[-_]?/, 'utf-$1');
  if (encodingExists(name) && !/^(?:base64|hex)$/.test(canonical)) return canonical;
  throw invalidOption(`There is no encoding "${name}".`, 'Use a name such as utf-8, windows-1252, gbk or shift_jis.');
}

/** UTF-16 without a mark: ASCII characters leave every other byte zero. */
function unmarkedUtf16(bytes: Buffer): string | undefined {
  const start = bytes.subarray(0, 400);
  const zeros = [0, 0];
  for (const [at, byte] of start.entries()) if (byte === 0) zeros[at % 2]++;
  const [even, odd] = zeros.map((count) => count / start.length);
  if (odd > 0.25 && even < 0.05) return 'utf-16le';
  return even > 0.25 && odd < 0.05 ? 'utf-16be' : undefined;
}

export function detectEncoding(file: string, bytes: Buffer, whole: boolean, given: string | undefined): Encoding {
  const text = bytes.toString('latin1');
  const kind = NOT_TEXT.find(([signature]) => signature.test(text))?.[1];
  if (kind) throw inputError(file, undefined, `it is ${kind}.`, 'Give CSV, TSV or JSON text, plain or gzipped.');
  const mark = MARKS.find(([hex]) => bytes.toString('hex', 0, 4).startsWith(hex));
  if (mark) return { name: mark[1], markBytes: mark[0].length / 2 };
  const name = given && given !== 'utf-16' ? given : (unmarkedUtf16(bytes) ?? given);
  if (name || isUtf8(bytes)) return { name: name ?? 'utf-8', markBytes: 0 };

  const words = text.split(/[\0-\x3f]+/);
  if (!whole) words.pop();
  const foreign = words.filter((word) => /[\x80-\xff]/.test(word));
  const invalid = foreign.filter((word) => !isUtf8(Buffer.from(word, 'latin1')));
  // Stray bytes in a UTF-8 file spoil only their rows, which the engine rejects.
  if (invalid.length * 2 <= foreign.length) return { name: 'utf-8', markBytes: 0 };
  const { encoding, candidates } = guessCodePage(foreign);
  if (encoding) return { name: encoding, markBytes: 0, guessed: true };
  const line = 1 + countLines(bytes.subarray(0, text.indexOf(invalid[0])));
  const likely = candidates.length > 0 ? ` It could be ${candidates.join(' or ')}.` : '';
  const problem = `the text is not UTF-8, and too little of it tells its code page.${likely}`;
  throw inputError(file, line, problem, 'Name the code page with --encoding.');
}

async function* fromUtf16(chunks: Chunks, file: string, name: string): Chunks {
  const decoder = new TextDecoder(name, { fatal: true, ignoreBOM: true });
  let line = 1;
  const decode = (chunk?: Buffer): Buffer => {
    try {
      const bytes = Buffer.from(decoder.decode(chunk, { stream: chunk !== undefined }));
      line += countLines(bytes);
      return bytes;
    } catch {
      throw inputError(file, line, 'the UTF-16 text is damaged or cut short, here or further on.', 'Save it again.');
    }
  };
  for await (const chunk of chunks) yield decode(chunk);
  yield decode();
}

async function* fromCodePage(chunks: Chunks, { name, guessed }: Encoding): Chunks {
  const decoder = getDecoder(name);
  const wrong = guessed && name === 'windows-1252' ? UNDECODED_OR_UTF8 : UNDECODED;
  // What did not decode becomes a byte that is not UTF-8, so that the engine rejects its row and no other.
  const encode = (text: string): Buffer =>
    Buffer.concat(text.split(wrong).flatMap((part) => [INVALID_BYTE, Buffer.from(part)])).subarray(1);
  for await (const chunk of chunks) yield encode(decoder.write(chunk));
  yield encode(decoder.end() ?? '');
}

async function* withoutMark(chunks: Chunks, markBytes: number): Chunks {
  let left = markBytes;
  for await (const chunk of chunks) {
    yield chunk.subarray(left);
    left = Math.max(0, left - chunk.length);
  }
}

export function toUtf8(chunks: Chunks, file: string, encoding: Encoding): Chunks {
  const text = encoding.markBytes > 0 ? withoutMark(chunks, encoding.markBytes) : chunks;
  if (encoding.name === 'utf-8') return text;
  return encoding.name.startsWith('utf-16') ? fromUtf16(text, file, encoding.name) : fromCodePage(text, encoding);
}
