import { gunzipSync, inflateRawSync, inflateSync } from 'node:zlib';
import { notEmulated, ServerError } from '../errors.js';
import { inflateLz4 } from './lz4.js';

/** A load is read as one JavaScript string, and this is about the longest there can be. */
export const MAX_LOAD_BYTES = 500 * 2 ** 20;

/** With `firstFrameOnly`, further frames are dropped silently, as they are from a JSON body. */
export type Codec = (body: Buffer, firstFrameOnly: boolean) => Buffer;

function gzipHeaderBytes(body: Buffer): number {
  const flags = body[3];
  let at = 10;
  if (flags & 4) at += 2 + body.readUInt16LE(at);
  if (flags & 8) at = body.indexOf(0, at) + 1;
  if (flags & 16) at = body.indexOf(0, at) + 1;
  return flags & 2 ? at + 2 : at;
}

function inflateGzip(body: Buffer, firstFrameOnly: boolean): Buffer {
  const limits = { maxOutputLength: MAX_LOAD_BYTES };
  const all = gunzipSync(body, limits);
  return firstFrameOnly ? inflateRawSync(body.subarray(gzipHeaderBytes(body)), limits) : all;
}

const CODECS = new Map<string, Codec>([
  ['gzip', inflateGzip],
  ['deflate', (body) => inflateSync(body, { maxOutputLength: MAX_LOAD_BYTES })],
  ['lz4_frame', (body, firstFrameOnly) => inflateLz4(body, firstFrameOnly, MAX_LOAD_BYTES)],
]);

export function codecNamed(name: string): Codec {
  const inflate = CODECS.get(name);
  if (!inflate) throw notEmulated(`Compression with ${name}`);
  return (body, firstFrameOnly) => {
    try {
      return inflate(body, firstFrameOnly);
    } catch (error) {
      throw new ServerError(`Failed to decompress ${name}: ${(error as Error).message}`);
    }
  };
}
