// Discard mode's way in. Node's HTTP server reads 64 KiB at a time and copies every body byte into a new Buffer, which
// more than doubles the cost of receiving. Here all sockets read into one buffer, and the HTTP server is given each
// request's head, then only the lengths of the pieces of its body.
import * as http from 'node:http';
import { createServer, type Server, Socket, type SocketConstructorOpts } from 'node:net';
import { Duplex } from 'node:stream';

const READ_BYTES = 2 ** 20;
const MAX_LINE_BYTES = 65536;
const LINE_FEED = 10;
const DECLARED_LENGTH = 'x-declared-length';
const LAST_CHUNK = '0\r\n\r\n';

let scratch: Buffer;

/** Turns each length back into a chunk of that length, whose content means nothing. */
export class SkimmedMessage extends http.IncomingMessage {
  override push(length: Buffer | null): boolean {
    return super.push(length && scratch.subarray(0, Number(length.toString('latin1'))));
  }
}

/** Follows the framing of the requests on one connection. What it gives is HTTP again, every body chunked. */
class Skimmer {
  private expects: 'head' | 'body' | 'chunk size' | 'chunk end' | 'trailer' = 'head';
  private line = '';
  private declaredBytes = 0;
  private chunked = false;
  private remainingBytes = 0;

  skim(bytes: Buffer): string {
    let output = '';
    let skipped = 0;
    const report = (): void => {
      if (skipped > 0) output += `${String(skipped).length}\r\n${skipped}\r\n`;
      skipped = 0;
    };
    for (let at = 0; at < bytes.length; ) {
      let text: string;
      if (this.remainingBytes > 0) {
        const count = Math.min(this.remainingBytes, bytes.length - at);
        this.remainingBytes -= count;
        skipped += count;
        at += count;
        text = this.remainingBytes === 0 && this.expects === 'body' ? this.endRequest(LAST_CHUNK) : '';
      } else {
        const end = bytes.indexOf(LINE_FEED, at) + 1 || bytes.length;
        this.line += bytes.toString('latin1', at, end);
        if (this.line.length > MAX_LINE_BYTES) throw new Error('A line of the request is too long');
        at = end;
        text = this.line.endsWith('\n') ? this.takeLine() : '';
      }
      if (text !== '') report();
      output += text;
    }
    report();
    return output;
  }

  private takeLine(): string {
    const { line } = this;
    this.line = '';
    if (this.expects === 'head') return this.headLine(line);
    if (this.expects === 'trailer') return line === '\r\n' ? this.endRequest(LAST_CHUNK) : '';
    if (!(this.expects === 'chunk end' ? /^\r\n/ : /^[0-9a-f]+[;\r]/i).test(line)) throw new Error('A broken chunk');
    if (this.expects === 'chunk end') this.expects = 'chunk size';
    else {
      this.remainingBytes = Number.parseInt(line, 16);
      this.expects = this.remainingBytes > 0 ? 'chunk end' : 'trailer';
    }
    return '';
  }

  private headLine(line: string): string {
    const length = Number(/^content-length:\s*(\d+)\s*$/i.exec(line)?.[1]);
    if (length > 0) {
      this.declaredBytes = length;
      return `transfer-encoding: chunked\r\n${DECLARED_LENGTH}: ${length}\r\n`;
    }
    this.chunked ||= /^transfer-encoding:.*chunked/i.test(line);
    if (line !== '\r\n') return line;
    this.remainingBytes = this.declaredBytes;
    this.expects = this.chunked ? 'chunk size' : this.declaredBytes > 0 ? 'body' : 'head';
    return line;
  }

  private endRequest(text: string): string {
    this.expects = 'head';
    this.declaredBytes = 0;
    this.chunked = false;
    return text;
  }
}

/** `onread` can only be given to a new Socket, so the accepted one hands over its connection, as it does to a child process. */
function skimmed(accepted: Socket): Duplex {
  const owner = accepted as unknown as { _handle: unknown };
  const skimmer = new Skimmer();
  const callback = (count: number): boolean => {
    try {
      const text = skimmer.skim(scratch.subarray(0, count));
      return text === '' || stream.push(text, 'latin1');
    } catch {
      stream.destroy();
      return false;
    }
  };
  const options = { handle: owner._handle, allowHalfOpen: true, onread: { buffer: scratch, callback } };
  owner._handle = null;
  const socket = new Socket(options as SocketConstructorOpts);
  const stream: Duplex = new Duplex({
    read: () => void socket.resume(),
    write: (chunk, _, done) => void socket.write(chunk, done),
    final: () => socket.destroySoon(),
  });
  const close = (): void => {
    for (const part of [accepted, socket, stream]) part.destroy();
  };
  for (const part of [accepted, socket, stream]) part.on('close', close).on('error', close);
  socket.on('end', () => stream.push(null));
  return stream;
}

function restoreLength({ headers }: http.IncomingMessage): void {
  const length = headers[DECLARED_LENGTH] as string | undefined;
  if (length === undefined) return;
  headers['content-length'] = length;
  delete headers[DECLARED_LENGTH];
  delete headers['transfer-encoding'];
}

/** Gives the server to listen with. `inner` must have been made with `SkimmedMessage` as its message class. */
export function createSkimmingServer(inner: http.Server): Server {
  scratch ??= Buffer.alloc(READ_BYTES);
  inner.prependListener('request', restoreLength).prependListener('checkContinue', restoreLength);
  return createServer({ pauseOnConnect: true, noDelay: true }, (accepted) =>
    inner.emit('connection', skimmed(accepted)),
  );
}
