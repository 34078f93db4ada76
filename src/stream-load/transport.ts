// All calls go through node:http. The FE demands `Expect: 100-continue`, which undici and fetch refuse to send, and
// every call needs the same redirects, failover and deadlines. No socket is reused: after a redirect or an early
// answer, the server still counts on a body that was never sent.
import { type ClientRequest, type IncomingMessage, request as plainRequest } from 'node:http';
import { Agent as SecureAgent, request as secureRequest } from 'node:https';
import { IngestError, messageOf } from '../errors.js';
import type { Connection } from '../options/settings.js';
import { ignore } from '../util/promises.js';
import type { Headers } from './load-headers.js';

/** Can be called again, and then gives the same bytes. A chunk need stay valid only until the next is asked for. */
export type Body = (signal: AbortSignal) => AsyncIterable<Uint8Array>;

export interface Request {
  method: 'GET' | 'POST' | 'PUT';
  path: string;
  headers?: Headers;
  body?: Body;
  /** It is not cut when the transport's signal fires. */
  finishes?: boolean;
  /** The server has no rows to work on before it answers, so less time is allowed. */
  brief?: boolean;
}

export interface Response {
  status: number;
  text: string;
  /** The text stops at MAX_REPLY_BYTES. */
  truncated: boolean;
  location: string | undefined;
  /** How much of the request had gone when the reply came. */
  sent: Sent;
  /** The index of the FE that was asked. */
  frontend?: number;
}

/** How much of a request may have reached the server. */
export type Sent = 'nothing' | 'head' | 'part' | 'all';

export class NetworkError extends Error {
  constructor(
    message: string,
    readonly sent: Sent,
    /** The address came from a redirect. */
    readonly announced: boolean = false,
  ) {
    super(message);
  }
}

const MAX_REDIRECTS = 5;
const MAX_REPLY_BYTES = 16 * 1024 * 1024;
const BRIEF_SHARE = 0.25;
const MIN_BRIEF_MS = 5000;
const ENDED = new Error('the request has ended');
const REDIRECTS = [301, 302, 307, 308];

export function briefTimeoutMs({ replyTimeoutMs }: Connection): number {
  return Math.min(replyTimeoutMs, Math.max(MIN_BRIEF_MS, Math.ceil(replyTimeoutMs * BRIEF_SHARE)));
}

async function readResponse(message: IncomingMessage, sent: Sent): Promise<Response> {
  const { statusCode: status = 0, headers } = message;
  const chunks: Buffer[] = [];
  let bytes = 0;
  if (!REDIRECTS.includes(status)) {
    for await (const chunk of message) {
      chunks.push(chunk);
      bytes += chunk.length;
      if (bytes > MAX_REPLY_BYTES) break;
    }
  }
  const truncated = bytes > MAX_REPLY_BYTES;
  return { status, text: Buffer.concat(chunks).toString(), truncated, location: headers.location, sent };
}

/** One request to one address. At every moment, some deadline is running or the body is waiting for rows. */
class Exchange {
  private sent: Sent = 'nothing';
  private timer: NodeJS.Timeout | undefined;
  private readonly ended = new AbortController();
  private fail: (error: unknown) => void = ignore;

  constructor(
    private readonly call: ClientRequest,
    private readonly url: URL,
    private readonly connection: Connection,
  ) {}

  private cut(reason: string): void {
    this.fail(new NetworkError(`${this.url.host} (${reason})`, this.sent));
  }

  private expect(what: string, timeoutMs: number): void {
    clearTimeout(this.timer);
    if (this.ended.signal.aborted) return;
    this.timer = setTimeout(() => this.cut(`no ${what} within ${timeoutMs} ms`), timeoutMs);
  }

  private async sendBody(body: Body): Promise<void> {
    const { call, connection, ended } = this;
    clearTimeout(this.timer);
    this.sent = 'part';
    for await (const chunk of body(ended.signal)) {
      if (ended.signal.aborted) return;
      this.expect('room to send', connection.replyTimeoutMs);
      await new Promise((written) => call.write(chunk, written));
      if (ended.signal.aborted) return;
      clearTimeout(this.timer);
    }
    this.sent = 'all';
    this.expect('reply', connection.replyTimeoutMs);
    call.end();
  }

  async run({ body, brief }: Request, signal: AbortSignal | undefined): Promise<Response> {
    const { call, connection } = this;
    const replyTimeoutMs = brief ? briefTimeoutMs(connection) : connection.replyTimeoutMs;
    const stop = (): void => this.fail(signal!.reason);
    signal?.addEventListener('abort', stop);
    try {
      return await new Promise<Response>((resolve, reject) => {
        this.fail = reject;
        this.expect('connection', connection.connectTimeoutMs);
        call.on('socket', (socket) => {
          // Header values hold UTF-8 bytes, which Node would encode a second time when it flushes an Expect request.
          socket.setDefaultEncoding('latin1');
          socket.setNoDelay(true);
          socket.once(this.url.protocol === 'https:' ? 'secureConnect' : 'connect', () => {
            this.sent = body ? 'head' : 'all';
            if (body) this.expect('100 Continue', connection.continueTimeoutMs);
            else this.expect('reply', replyTimeoutMs);
          });
        });
        call.on('error', (error) => this.cut(messageOf(error)));
        call.on('response', (message) => {
          this.ended.abort(ENDED);
          clearTimeout(this.timer);
          this.timer = setTimeout(() => this.cut('the reply never ended'), replyTimeoutMs);
          readResponse(message, this.sent).then(resolve, (error) => this.cut(messageOf(error)));
        });
        if (body)
          call.once('continue', () => this.sendBody(body).catch((error) => this.ended.signal.aborted || reject(error)));
        else call.end();
      });
    } finally {
      signal?.removeEventListener('abort', stop);
      this.ended.abort(ENDED);
      clearTimeout(this.timer);
      // A chunked body that ends cleanly is committed as it stands, so an unfinished one is only ever cut.
      call.destroy();
    }
  }
}

/** Sends requests to the first FE that answers, and follows its redirects with the credentials kept. */
export class Transport {
  private current = 0;
  private readonly authorization: string;
  /** It keeps no sockets, only TLS sessions. */
  private readonly secureAgent: SecureAgent;

  constructor(
    private readonly connection: Connection,
    private readonly signal: AbortSignal,
  ) {
    const { username, password, tls } = connection;
    this.authorization = `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
    // A Buffer arrives in a worker as a plain Uint8Array, which the agent's cache could not tell apart.
    const revive = (value: unknown): unknown => (value instanceof Uint8Array ? Buffer.from(value) : value);
    const settings = Object.entries(tls ?? {}).map(([name, value]) => [
      name,
      Array.isArray(value) ? value.map(revive) : revive(value),
    ]);
    this.secureAgent = new SecureAgent(Object.fromEntries(settings.filter(([, value]) => value !== undefined)));
  }

  async send(request: Request): Promise<Response> {
    const { frontends } = this.connection;
    const first = this.current;
    const failures: string[] = [];
    for (let turn = 0; turn < frontends.length; turn++) {
      const index = (first + turn) % frontends.length;
      try {
        return { ...(await this.follow(new URL(frontends[index] + request.path), request)), frontend: index };
      } catch (error) {
        if (!(error instanceof NetworkError)) throw error;
        // Also when the next hop failed: this FE may be cut off, and name a leader that is gone.
        this.avoid(index);
        if (error.announced || error.sent !== 'nothing') throw error;
        failures.push(error.message);
      }
    }
    throw new NetworkError(failures.join(', '), 'nothing');
  }

  /** Later requests start at the next FE. Calls that fail together move on by one FE, not by one each. */
  avoid(frontend: number | undefined): void {
    if (this.current === frontend) this.current = (frontend + 1) % this.connection.frontends.length;
  }

  /** Gets an address that a server announced. Credentials stay back if they would leave TLS. */
  fetch(address: string): Promise<Response> {
    const url = this.reachable(new URL(address));
    const safe = url.protocol === 'https:' || this.connection.frontends.every((origin) => origin.startsWith('http:'));
    return this.exchange(url, { method: 'GET', path: '', brief: true }, safe);
  }

  private reachable(announced: URL): URL {
    const { addressMap, frontends } = this.connection;
    const port = announced.port || (announced.protocol === 'https:' ? '443' : '80');
    const names = [
      `${announced.hostname}:${port}`,
      announced.hostname,
      ...(frontends.includes(announced.origin) ? [] : ['*']),
    ];
    const name = names.find((candidate) => Object.hasOwn(addressMap, candidate));
    const url = new URL(announced);
    // Setting `host` keeps the announced port unless the new value has one.
    if (name !== undefined) url.host = addressMap[name];
    url.username = url.password = '';
    return url;
  }

  private async follow(start: URL, request: Request): Promise<Response> {
    let url = start;
    for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
      const response = await this.exchange(url, request, true).catch((error) => {
        throw hops > 0 && error instanceof NetworkError ? new NetworkError(error.message, error.sent, true) : error;
      });
      const { status, location = '' } = response;
      if (!REDIRECTS.includes(status) || location === '' || !URL.canParse(location, url.href)) return response;
      const next = new URL(location, url);
      if (next.protocol !== 'https:' && (url.protocol === 'https:' || next.protocol !== 'http:')) {
        throw new IngestError(
          'LOAD_REFUSED',
          `${url.origin} redirected to ${next.protocol}//${next.host}, which would send the password and rows without TLS.`,
          'Turn on HTTPS for the BEs too, or give an http:// loadUrl.',
        );
      }
      url = this.reachable(next);
    }
    throw new NetworkError(`${start.host} (more than ${MAX_REDIRECTS} redirects)`, 'head');
  }

  private async exchange(url: URL, request: Request, withCredentials: boolean): Promise<Response> {
    const { method, body, finishes } = request;
    this.signal.throwIfAborted();
    const headers: Headers = withCredentials ? { authorization: this.authorization } : {};
    for (const [name, value] of Object.entries(request.headers ?? {}))
      headers[name] = Buffer.from(value).toString('latin1');
    if (method === 'PUT') headers.expect = '100-continue';
    if (body) headers['transfer-encoding'] = 'chunked';
    else if (method !== 'GET') headers['content-length'] = '0';
    const secure = url.protocol === 'https:';
    const call = (secure ? secureRequest : plainRequest)(url, { method, headers, agent: secure && this.secureAgent });
    return new Exchange(call, url, this.connection).run(request, finishes ? undefined : this.signal);
  }
}
