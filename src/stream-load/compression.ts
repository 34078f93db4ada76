// A body is compressed block by block into exactly one frame: the server drops any further frame of a JSON body.
import { constants, crc32, deflateRawSync } from 'node:zlib';
import type { TablePlan } from '../encode/plan.js';
import { invalidOption } from '../errors.js';
import type { Body } from './transport.js';

const GZIP_HEAD = Buffer.from([0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff]);
const LAST_DEFLATE_BLOCK = [3, 0];
/** Independent blocks of up to 4 MiB, with no checksums; then the checksum of those two bytes. */
const LZ4_HEAD = Buffer.from([0x04, 0x22, 0x4d, 0x18, 0x60, 0x70, 0x73]);
const LZ4_STORED = 2 ** 31;

type Chunks = AsyncIterable<Uint8Array>;

async function* gzip(chunks: Chunks): Chunks {
  let checksum = 0;
  let length = 0;
  yield GZIP_HEAD;
  for await (const chunk of chunks) {
    checksum = crc32(chunk, checksum);
    length += chunk.length;
    yield deflateRawSync(chunk, { level: 1, finishFlush: constants.Z_SYNC_FLUSH, chunkSize: 128 * 1024 });
  }
  const tail = Buffer.from([...LAST_DEFLATE_BLOCK, 0, 0, 0, 0, 0, 0, 0, 0]);
  tail.writeUInt32LE(checksum, 2);
  tail.writeUInt32LE(length % 2 ** 32, 6);
  yield tail;
}

export function loadLz4(): { compressSync(bytes: Buffer): Buffer } {
  // Through a variable, so that a bundler does not ask for the optional package.
  const name = 'lz4-napi';
  try {
    return require(name);
  } catch {
    throw invalidOption('lz4 compression needs the optional package lz4-napi.', 'Install it, or use gzip.');
  }
}

async function* lz4(chunks: Chunks): Chunks {
  const { compressSync } = loadLz4();
  yield LZ4_HEAD;
  for await (const chunk of chunks) {
    // It puts four bytes of its own before the block, just where the frame wants the block's length.
    let block = compressSync(Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length));
    const shrank = block.length - 4 < chunk.length;
    if (!shrank) block = Buffer.concat([block.subarray(0, 4), chunk]);
    block.writeUInt32LE(block.length - 4 + (shrank ? 0 : LZ4_STORED));
    yield block;
  }
  yield Buffer.alloc(4);
}

export function compressed(codec: TablePlan['compression'], body: Body): Body {
  return codec === undefined ? body : (signal) => (codec === 'gzip' ? gzip : lz4)(body(signal));
}
