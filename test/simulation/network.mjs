// Simulated sockets and message ports. The engine and the emulator speak real HTTP over them, and no port is opened.
import { EventEmitter } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { Duplex } from 'node:stream';
import workerThreads from 'node:worker_threads';
import { world } from './world.mjs';

const servers = new Map();

/** Delivers in order, each after a latency of its own. */
function sendTo(receiver, action) {
  receiver.lastArrival = Math.max(receiver.lastArrival ?? 0, world.now + world.latency());
  world.at(receiver.lastArrival, receiver.thread, action);
}

class Socket extends Duplex {
  constructor(thread) {
    super();
    this.thread = thread;
  }

  deliver(bytes) {
    const { peer } = this;
    if (!peer || this.hasEnded) return;
    this.hasEnded = bytes === null;
    sendTo(peer, () => peer.destroyed || peer.push(bytes));
  }

  _read() {}

  _writev(chunks, done) {
    if (!this.peer) return void this.once('connect', () => this._writev(chunks, done));
    this.deliver(Buffer.concat(chunks.map(({ chunk }) => chunk)));
    // A large write takes time, during which its buffer must stay as it is.
    if (this.writableLength < 4096) done();
    else world.at(world.now + world.latency(), this.thread, done);
  }

  _final(done) {
    this.deliver(null);
    done();
  }

  _destroy(error, done) {
    this.deliver(null);
    done(error);
  }

  setNoDelay() {}
  setKeepAlive() {}
  setTimeout() {}
}

function connect({ port }) {
  const socket = new Socket(world.thread);
  const hangUp = () => socket.deliver(null);
  socket.thread.onKill.add(hangUp);
  socket.once('close', () => socket.thread.onKill.delete(hangUp));
  world.at(world.now + world.latency(), world.outside, () => {
    const server = servers.get(Number(port));
    if (socket.destroyed || socket.thread.dead) return;
    if (!server) return sendTo(socket, () => socket.destroy(new Error('connect ECONNREFUSED')));
    socket.peer = Object.assign(new Socket(world.outside), { peer: socket });
    server.emit('connection', socket.peer);
    sendTo(socket, () => socket.emit('connect'));
  });
  return socket;
}

class Port extends EventEmitter {
  thread = world.thread;

  postMessage(message) {
    const copy = structuredClone(message);
    sendTo(this.peer, () => this.peer.emit('message', copy));
  }

  close() {
    sendTo(this.peer, () => this.peer.emit('close'));
  }
}

class Channel {
  port1 = new Port();
  port2 = new Port();

  constructor() {
    this.port1.peer = this.port2;
    this.port2.peer = this.port1;
  }
}

/** Takes over this process's servers, HTTP connections and message channels for good. */
export function simulateNetwork() {
  const emitSoon = (server, event) => {
    process.nextTick(() => server.emit(event));
    return server;
  };
  Object.assign(net.Server.prototype, {
    listen(port) {
      this.port = port || Math.max(9000, ...servers.keys()) + 1;
      servers.set(this.port, this);
      return emitSoon(this, 'listening');
    },
    close() {
      servers.delete(this.port);
      return emitSoon(this, 'close');
    },
    address() {
      return { port: this.port };
    },
  });
  Object.defineProperty(net.Server.prototype, 'listening', {
    get() {
      return servers.get(this.port) === this;
    },
  });
  http.Agent.prototype.createConnection = connect;
  workerThreads.MessageChannel = Channel;
}
