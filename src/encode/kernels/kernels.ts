import { doubleText } from '../number-text.js';
import { align, type Memory, ROW_OVERHEAD_BYTES, viewsOf } from '../slots.js';
import { ENCODE_PROGRAM, SCAN_PROGRAM, SPARE_ROW } from './abi.js';
import { KERNELS_BASE64 } from './binary.js';

/** Node has it, but its types come only with the browser's. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Memory: new (pages: { initial: number; maximum: number }) => { buffer: ArrayBuffer };
  Instance: new (module: object, imports: object) => { exports: KernelFunctions };
};

/** kernels/index.ts says what each does. */
interface KernelFunctions {
  encode(row: number, start: number): number;
  scan(raw: number): number;
  encodeRun(first: number, to: number, maxRows: number, start: number, limit: number): number;
}

/** A scanner's program, and the calls of kernels/host.ts that go with it. */
export interface ScanProgram {
  bytes: Uint8Array;
  readAny(field: number, from: number, end: number): number;
  judgeName(from: number, end: number): number;
  wallClock(instantMs: number): number;
}

/** Encoded rows gather up to here, and are then copied on to their batch. */
export const OUTPUT_BYTES = 1024 * 1024;
const PAGE_BYTES = 65_536;

let compiled: object | undefined;

/**
 * One lane's WebAssembly instance. Its memory holds the programs, the spare row, a copy of the block being read, and
 * the output. Each has room for a row of the largest size, which costs no real memory until such a row comes.
 */
export class Kernels {
  readonly memory: Memory;
  readonly run: KernelFunctions;
  readonly spareEnd: number;
  readonly blockAt: number;
  readonly outputAt: number;
  private encoder: Uint8Array | undefined;
  private scanner!: ScanProgram;

  constructor(maxRowBytes: number, maxBlockBytes: number) {
    const rowBytes = align(maxRowBytes + ROW_OVERHEAD_BYTES);
    this.spareEnd = SPARE_ROW + rowBytes;
    this.blockAt = this.spareEnd + 64;
    this.outputAt = this.blockAt + align(maxBlockBytes) + 64;
    // A row's texts may lie both in the block and in the spare row. JSON can take six bytes for one, and adds the names.
    const pages = Math.ceil((this.outputAt + OUTPUT_BYTES + 12 * rowBytes + SCAN_PROGRAM) / PAGE_BYTES);
    const memory = new WebAssembly.Memory({ initial: pages, maximum: pages });
    this.memory = viewsOf(memory.buffer);
    const { u8 } = this.memory;
    const write = (text: string, at: number): number => at + u8.latin1Write(text, at, text.length);
    const host = {
      writeDouble: (value: number, at: number) => write(doubleText(value), at),
      writeBinary: (from: number, length: number, at: number, asHex: number) =>
        write(u8.toString(asHex ? 'hex' : 'base64', from, from + length), at),
      readAny: (field: number, from: number, end: number) => this.scanner.readAny(field, from, end),
      judgeName: (from: number, end: number) => this.scanner.judgeName(from, end),
      wallClock: (instantMs: number) => this.scanner.wallClock(instantMs),
    };
    compiled ??= new WebAssembly.Module(Buffer.from(KERNELS_BASE64, 'base64'));
    this.run = new WebAssembly.Instance(compiled, { env: { memory }, host }).exports;
  }

  useEncoder(program: Uint8Array): void {
    if (program !== this.encoder) this.memory.u8.set(program, ENCODE_PROGRAM);
    this.encoder = program;
  }

  useScanner(program: ScanProgram): void {
    if (program !== this.scanner) this.memory.u8.set(program.bytes, SCAN_PROGRAM);
    this.scanner = program;
  }

  /** Copies rows in from shared memory, to `blockAt`. Returns where they end. */
  loadBlock(shared: Buffer, from: number, to: number): number {
    // fill() is the one method that copies from shared memory with memcpy.
    this.memory.u8.fill(shared.subarray(from, to), this.blockAt, this.blockAt + to - from);
    return this.blockAt + to - from;
  }
}
