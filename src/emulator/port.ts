import { once } from 'node:events';
import type { AddressInfo, Server, Socket } from 'node:net';

export const HOST = '127.0.0.1';

/** A server on loopback that can lose its connections, stop, and start again on the same port. */
export class Port {
  private readonly sockets = new Set<Socket>();

  constructor(
    private readonly server: Server,
    private port = 0,
  ) {
    server.on('connection', (socket) => {
      this.sockets.add(socket);
      socket.once('close', () => this.sockets.delete(socket));
    });
  }

  get address(): string {
    return `${HOST}:${this.port}`;
  }

  get listening(): boolean {
    return this.server.listening;
  }

  async start(): Promise<void> {
    if (this.listening) return;
    await once(this.server.listen(this.port, HOST), 'listening');
    this.port = (this.server.address() as AddressInfo).port;
  }

  dropConnections(): void {
    for (const socket of this.sockets) socket.destroy();
  }

  async stop(): Promise<void> {
    if (!this.listening) return;
    const closed = once(this.server.close(), 'close');
    this.dropConnections();
    await closed;
  }
}
