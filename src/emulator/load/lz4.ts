// The LZ4 frame format. Checksums are stepped over, not verified.
const FRAME_MAGIC = 0x184d2204;
const STORED = 0x80000000;
const [DICTIONARY_ID, CONTENT_CHECKSUM, CONTENT_SIZE, BLOCK_CHECKSUM] = [1, 4, 8, 16];

class Output {
  bytes = Buffer.alloc(0);
  length = 0;

  constructor(private readonly maxBytes: number) {}

  literals(source: Buffer, from: number, count: number): void {
    if (from + count > source.length) throw new Error('a block ends early');
    this.reserve(count);
    this.length += source.copy(this.bytes, this.length, from, from + count);
  }

  /** Byte by byte, since a match may overlap what it writes. */
  match(distance: number, count: number): void {
    if (distance === 0 || distance > this.length) throw new Error('a match points before the data');
    this.reserve(count);
    for (const end = this.length + count; this.length < end; this.length++) {
      this.bytes[this.length] = this.bytes[this.length - distance];
    }
  }

  private reserve(count: number): void {
    const needed = this.length + count;
    if (needed > this.maxBytes) throw new Error(`the data is longer than ${this.maxBytes} bytes`);
    if (needed > this.bytes.length) this.bytes = Buffer.concat([this.bytes], needed * 2);
  }
}

function inflateBlock(block: Buffer, output: Output): void {
  let at = 0;
  const extended = (nibble: number): number => {
    let count = nibble;
    for (let more = nibble === 15; more; more = block[at++] === 255) count += block.readUInt8(at);
    return count;
  };
  while (at < block.length) {
    const token = block[at++];
    const literalCount = extended(token >> 4);
    output.literals(block, at, literalCount);
    at += literalCount;
    if (at === block.length) return;
    const distance = block.readUInt16LE(at);
    at += 2;
    output.match(distance, extended(token & 15) + 4);
  }
}

/** Gives the position after the frame. */
function inflateFrame(input: Buffer, start: number, output: Output): number {
  if (input.readUInt32LE(start) !== FRAME_MAGIC) throw new Error('ERROR_frameType_unknown');
  const flags = input[start + 4];
  let at = start + 7 + (flags & CONTENT_SIZE ? 8 : 0) + (flags & DICTIONARY_ID ? 4 : 0);
  for (let header = input.readUInt32LE(at); header !== 0; header = input.readUInt32LE(at)) {
    const block = input.subarray(at + 4, at + 4 + (header % STORED));
    if (header >= STORED) output.literals(block, 0, block.length);
    else inflateBlock(block, output);
    at += 4 + (header % STORED) + (flags & BLOCK_CHECKSUM ? 4 : 0);
  }
  return at + 4 + (flags & CONTENT_CHECKSUM ? 4 : 0);
}

export function inflateLz4(input: Buffer, firstFrameOnly: boolean, maxBytes: number): Buffer {
  const output = new Output(maxBytes);
  let at = inflateFrame(input, 0, output);
  while (!firstFrameOnly && at < input.length) at = inflateFrame(input, at, output);
  return output.bytes.subarray(0, output.length);
}
