import type { Socket } from 'node:net';
import { type SecureContext, TLSSocket } from 'node:tls';
import type { Bytes } from '../values/types.js';
import { integer } from './packets.js';

const MAX_FRAME_BYTES = 0xffffff;
const MAX_PACKET_BYTES = 32 * 2 ** 20;
const WRITE_BYTES = 65536;

/** Numbered packets over a socket. Once the peer has gone, reading throws. */
export class Channel {
  private sequence = 0;
  private wake = (): void => {};

  constructor(private socket: Socket) {
    this.watch(socket);
  }

  async read(): Promise<Buffer> {
    const frames: Buffer[] = [];
    for (let total = 0; total === frames.length * MAX_FRAME_BYTES; total += frames.at(-1)!.length) {
      const header = await this.readBytes(4);
      const length = header.readUIntLE(0, 3);
      if (total + length > MAX_PACKET_BYTES) throw new Error("Got a packet bigger than 'max_allowed_packet' bytes");
      this.sequence = header[3] + 1;
      frames.push(await this.readBytes(length));
    }
    return Buffer.concat(frames);
  }

  async write(packets: Iterable<Bytes>): Promise<void> {
    let pending = '';
    for (const packet of packets) {
      for (let at = 0; at <= packet.length; at += MAX_FRAME_BYTES) {
        const frame = packet.slice(at, at + MAX_FRAME_BYTES);
        pending += integer(frame.length, 3) + integer(this.sequence++, 1) + frame;
      }
      if (pending.length < WRITE_BYTES) continue;
      await this.flush(pending);
      pending = '';
    }
    await this.flush(pending);
  }

  startTls(secureContext: SecureContext): void {
    this.socket = new TLSSocket(this.socket, { isServer: true, secureContext });
    this.watch(this.socket);
  }

  close(): void {
    this.socket.destroySoon();
  }

  /** The listeners stay: each new 'readable' one would fire at once for half a packet, and starve the event loop. */
  private watch(socket: Socket): void {
    socket.on('error', () => socket.destroy());
    for (const event of ['readable', 'close']) socket.on(event, () => this.wake());
  }

  private flush(bytes: Bytes): Promise<void> {
    return new Promise((resolve, reject) =>
      this.socket.write(bytes, 'latin1', (error) => (error ? reject(error) : resolve())),
    );
  }

  private async readBytes(count: number): Promise<Buffer> {
    if (count === 0) return Buffer.alloc(0);
    for (const { socket } = this; !socket.destroyed; ) {
      const bytes: Buffer | null = socket.read(count);
      if (bytes?.length === count) return bytes;
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
    }
    throw new Error('The connection was closed');
  }
}
