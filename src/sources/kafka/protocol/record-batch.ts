// Kafka's record batches (format 2). Values stay views of the fetched bytes, and nothing else is built per message.
import * as zlib from 'node:zlib';
import type { Client } from './client.js';

const LENGTH_AT = 8;
const MAGIC_AT = 16;
const CRC_AT = 17;
const ATTRIBUTES_AT = 21;
const LAST_DELTA_AT = 23;
const PRODUCER_AT = 43;
const COUNT_AT = 57;
const RECORDS_AT = 61;
const CODEC_BITS = 0b111;
const TRANSACTIONAL = 1 << 4;
const CONTROL = 1 << 5;
const ABORT_MARKER = 0;
const MAX_INFLATED_BYTES = 256 * 2 ** 20;
const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER_BYTES = 16;

type Codecs = Pick<Client, 'compressionsAlgorithms' | 'crc32c'>;

export interface AbortedTransaction {
  producerId: bigint;
  firstOffset: number;
}

/** Messages of one partition, in order. A null value is a tombstone. */
export class Messages {
  readonly offsets: number[] = [];
  readonly values: (Uint8Array | null)[] = [];
  /** By index. Kept for tombstones, and for every message if `withKeys`. */
  readonly keys = new Map<number, Uint8Array>();
  bytes = 0;

  constructor(readonly withKeys: boolean) {}
}

export function firstOffsetOf(batch: Buffer): number {
  return Number(batch.readBigInt64BE(0));
}

/** Compaction may have removed the messages just before this offset. */
export function offsetAfter(batch: Buffer): number {
  return firstOffsetOf(batch) + batch.readInt32BE(LAST_DELTA_AT) + 1;
}

/**
 * Cuts a partition's fetched bytes into batches, leaving out transaction markers, aborted transactions and a last
 * batch that the size limit cut short. `nextOffset` is where the next fetch starts, if any batch was whole.
 */
export function committedBatches(
  codecs: Codecs,
  bytes: Buffer,
  aborted: readonly AbortedTransaction[],
): { batches: Buffer[]; nextOffset: number | undefined } {
  const upcoming = aborted.toSorted((a, b) => b.firstOffset - a.firstOffset);
  const aborting = new Set<bigint>();
  const batches: Buffer[] = [];
  let nextOffset: number | undefined;
  for (let at = 0, end = 0; at + LENGTH_AT + 4 <= bytes.length; at = end) {
    end = at + LENGTH_AT + 4 + bytes.readUInt32BE(at + LENGTH_AT);
    if (end > bytes.length) break;
    const batch = bytes.subarray(at, end);
    check(codecs, batch);
    nextOffset = offsetAfter(batch);
    while (upcoming.length > 0 && upcoming.at(-1)!.firstOffset < nextOffset) aborting.add(upcoming.pop()!.producerId);
    const attributes = batch.readInt16BE(ATTRIBUTES_AT);
    if (attributes & CONTROL) {
      if (isAbortMarker(codecs, batch)) aborting.delete(batch.readBigInt64BE(PRODUCER_AT));
    } else if (!(attributes & TRANSACTIONAL && aborting.has(batch.readBigInt64BE(PRODUCER_AT)))) {
      batches.push(batch);
    }
  }
  return { batches, nextOffset };
}

function check({ crc32c }: Codecs, batch: Buffer): void {
  if (batch[MAGIC_AT] !== 2) throw new Error('it holds messages in the format of Kafka 0.10 or older');
  if (batch.length < RECORDS_AT || crc32c(batch.subarray(ATTRIBUTES_AT)) !== batch.readUInt32BE(CRC_AT)) {
    throw new Error(`the batch at offset ${firstOffsetOf(batch)} fails its checksum`);
  }
}

function isAbortMarker(codecs: Codecs, batch: Buffer): boolean {
  const marker = new Messages(true);
  readBatch(codecs, batch, 0, marker);
  return marker.keys.get(0)?.[3] === ABORT_MARKER;
}

/** Java's producers wrap snappy blocks in a framing of their own. Others send one bare block. */
function inflateSnappy({ compressionsAlgorithms: { snappy } }: Codecs, bytes: Buffer): Buffer {
  if (!XERIAL_MAGIC.equals(bytes.subarray(0, XERIAL_MAGIC.length))) return snappy.decompressSync(bytes);
  const blocks: Buffer[] = [];
  for (let at = XERIAL_HEADER_BYTES, end = 0; at < bytes.length; at = end) {
    end = at + 4 + bytes.readUInt32BE(at);
    blocks.push(snappy.decompressSync(bytes.subarray(at + 4, end)));
  }
  return Buffer.concat(blocks);
}

function inflate(codecs: Codecs, codec: number, bytes: Buffer): Buffer {
  const limit = { maxOutputLength: MAX_INFLATED_BYTES };
  if (codec === 0) return bytes;
  if (codec === 1) return zlib.gunzipSync(bytes, limit);
  if (codec === 2) return inflateSnappy(codecs, bytes);
  if (codec === 3) return codecs.compressionsAlgorithms.lz4.decompressSync(bytes);
  if (codec !== 4) throw new Error(`it uses compression number ${codec}, which is unknown`);
  const { zstdDecompressSync } = zlib as { zstdDecompressSync?: typeof zlib.gunzipSync };
  if (!zstdDecompressSync) throw new Error('it is compressed with zstd, which needs Node 22.15 or later');
  return zstdDecompressSync(bytes, limit);
}

class VarintReader {
  at = 0;

  constructor(private readonly bytes: Buffer) {}

  read(): number {
    let zigzag = 0;
    let byte: number;
    let shift = 0;
    do {
      byte = this.bytes[this.at++];
      zigzag |= (byte & 0x7f) << shift;
      shift += 7;
    } while (byte & 0x80);
    return (zigzag >>> 1) ^ -(zigzag & 1);
  }
}

/** Appends the batch's messages from `fromOffset` on. A fetch returns the whole batch that holds its offset. */
export function readBatch(codecs: Codecs, batch: Buffer, fromOffset: number, into: Messages): void {
  const bytes = inflate(codecs, batch.readInt16BE(ATTRIBUTES_AT) & CODEC_BITS, batch.subarray(RECORDS_AT));
  const { buffer, byteOffset } = bytes;
  const firstOffset = firstOffsetOf(batch);
  const reader = new VarintReader(bytes);
  for (let left = batch.readInt32BE(COUNT_AT); left > 0; left--) {
    const end = reader.read() + reader.at;
    reader.at++; // The attributes are unused,
    reader.read(); // and so is the timestamp.
    const offset = firstOffset + reader.read();
    const keyLength = reader.read();
    const keyAt = reader.at;
    reader.at += Math.max(keyLength, 0);
    const length = reader.read();
    if (end > bytes.length || reader.at + Math.max(length, 0) > end) {
      throw new Error(`the batch at offset ${firstOffset} is malformed`);
    }
    if (offset >= fromOffset) {
      if (keyLength >= 0 && (into.withKeys || length < 0)) {
        into.keys.set(into.offsets.length, new Uint8Array(buffer, byteOffset + keyAt, keyLength));
      }
      into.offsets.push(offset);
      into.values.push(length < 0 ? null : new Uint8Array(buffer, byteOffset + reader.at, length));
    }
    reader.at = end;
  }
  into.bytes += bytes.length;
}
