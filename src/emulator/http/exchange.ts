// One HTTP request from its headers to its reply, with the faults that were injected on the way.
import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Cluster } from '../cluster.js';
import { asServerError, ServerError } from '../errors.js';
import type { Headers } from '../load/options.js';
import { fromBytes } from '../values/types.js';
import type { FaultAction, FaultRequest, Faults, Reply } from './faults.js';
import { genericReply, type Request, readRequest } from './request.js';

const MAX_REQUEST_LINE_BYTES = 4096;
const BAD_REQUEST = 'HTTP/1.1 400 Bad Request\r\ncontent-type: text/html\r\nconnection: close\r\n\r\nBad Request';

/** One call at one node. What `open` or `finish` throws goes to `fail`. */
export interface Handler {
  redirects?: boolean;
  /** Only for calls that take a body. */
  body?: { open(): void; receive(chunk: Buffer): void; cut(): void };
  finish(publishDelayMs: number): Reply | Promise<Reply>;
  /** Undoes what the server would undo, and gives the reply. */
  fail(error: ServerError): Reply;
}

export interface Node {
  kind: 'fe' | 'be';
  route(request: Request): Handler;
  /** Headers for every reply to this request. */
  replyHeaders?(request: Request): Headers;
}

export function fixedReply(reply: Reply): Handler {
  return { finish: () => reply, fail: (error) => genericReply('FAILED', error.message) };
}

export function listenerFor(node: Node, cluster: Cluster, faults: Faults, closed: AbortSignal): RequestListener {
  return (incoming, response) => {
    new Exchange(node, cluster, incoming, response).run(faults, closed).catch((error: unknown) => {
      if (response.headersSent || closed.aborted) response.destroy();
      else send(response, { ...genericReply('FAILED', asServerError(error).message), status: 500 });
    });
  };
}

/** A malformed or oversized head gets 400, where Node would give 431 for the second. */
export function refuseHead(error: NodeJS.ErrnoException, socket: Duplex): void {
  const malformed = error.code?.startsWith('HPE_') && error.code !== 'HPE_INVALID_EOF_STATE';
  if (malformed && socket.writable) socket.end(BAD_REQUEST, () => socket.destroy());
  else socket.destroy();
}

function send(response: ServerResponse, { status = 200, headers, body = '' }: Reply): void {
  const text = typeof body === 'string' ? body : JSON.stringify(body, null, 4);
  const type = typeof body === 'string' ? 'text/plain' : 'application/json';
  response.writeHead(status, { 'content-type': type, 'content-length': Buffer.byteLength(text), ...headers });
  response.end(text);
}

function decodeHeaders(incoming: IncomingMessage): Headers {
  const given = Object.entries(incoming.headers).filter(([, value]) => value !== '');
  return Object.fromEntries(given.map(([name, value]) => [name, fromBytes(String(value))]));
}

function failureOf({ fail }: FaultAction): { error: ServerError; early: boolean } | undefined {
  if (fail === undefined) return undefined;
  const { message, status, early } = typeof fail === 'string' ? { message: fail } : fail;
  return { error: new ServerError(message, status), early: early === true || status === 'TXN_IN_PROCESSING' };
}

class Exchange {
  private fault: FaultAction = {};

  constructor(
    private readonly node: Node,
    private readonly cluster: Cluster,
    private readonly incoming: IncomingMessage,
    private readonly response: ServerResponse,
  ) {}

  async run(faults: Faults, closed: AbortSignal): Promise<void> {
    const { method, url, socket } = this.incoming;
    if (`${method} ${url} HTTP/1.1`.length > MAX_REQUEST_LINE_BYTES) return void socket.end(BAD_REQUEST);
    const request = readRequest(method!, url!, decodeHeaders(this.incoming));
    for (const [name, value] of Object.entries(this.node.replyHeaders?.(request) ?? {}))
      this.response.setHeader(name, value);
    this.cluster.catchUp();
    const handler = this.node.route(request);
    const { call, label, headers } = request;
    const hop: FaultRequest = { call: call!, label, headers, node: this.node.kind, final: !handler.redirects };
    if (call) this.fault = await faults.pick(hop);
    const { delayMs, drop, hang, reply: given, replaceReply } = this.fault;
    if (delayMs) await sleep(delayMs, undefined, { signal: closed });

    const moment = drop ?? hang;
    if (moment === 'before' || (typeof moment === 'object' && !handler.body)) return this.withhold();
    const reply = given ?? (await this.perform(handler, hop));
    if (!reply) return;
    if (!given) await this.fault.after?.(hop, reply);
    if (moment) return this.withhold();
    send(this.response, replaceReply ?? reply);
  }

  /** Gives no reply when the body was cut short. */
  private async perform(handler: Handler, hop: FaultRequest): Promise<Reply | undefined> {
    const failure = failureOf(this.fault);
    const attempt = async (step: () => Reply | Promise<Reply> | undefined): Promise<Reply | undefined> => {
      try {
        this.cluster.catchUp();
        return await step();
      } catch (error) {
        return handler.fail(asServerError(error));
      }
    };
    // The bytes of a transaction's load take effect as they arrive.
    if (hop.call === 'load') await this.fault.before?.(hop);
    const { body } = handler;
    if (body) {
      if (failure?.early) return handler.fail(failure.error);
      const refusal = await attempt(() => void body.open());
      if (refusal) return refusal;
      if (!(await this.readBody(body))) return void body.cut();
    }
    if (hop.call !== 'load') await this.fault.before?.(hop);
    return failure ? handler.fail(failure.error) : attempt(() => handler.finish(this.fault.publishDelayMs ?? 0));
  }

  /** Tells whether all of the body arrived. */
  private readBody(body: NonNullable<Handler['body']>): Promise<boolean> | boolean {
    const { incoming, response } = this;
    if (incoming.destroyed) return false;
    const moment = this.fault.drop ?? this.fault.hang;
    const cuts = typeof moment === 'object';
    let room = cuts ? moment.afterBytes : this.cluster.settings.config.streaming_load_max_mb * 2 ** 20;
    const awaitsBody = incoming.headers['content-length'] !== '0' && incoming.readableLength === 0;
    if (incoming.headers.expect && awaitsBody) response.writeContinue();
    return new Promise((resolve) => {
      const onData = (chunk: Buffer): void => {
        body.receive(chunk.length > room ? chunk.subarray(0, room) : chunk);
        room -= chunk.length;
        if (room > 0 || (room === 0 && !cuts)) return;
        incoming.off('data', onData);
        if (cuts) return void this.withhold();
        send(response, { status: 413, headers: { connection: 'close' }, body: 'Request Entity Too Large' });
        resolve(false);
      };
      incoming.on('data', onData);
      incoming.once('end', () => (cuts ? this.withhold() : resolve(true)));
      // After a hang in mid-body, the server learns of the cut only when the client gives up.
      (cuts ? response : incoming).once('close', () => resolve(false));
    });
  }

  private withhold(): void {
    if (this.fault.drop) this.incoming.socket.destroy();
    else this.incoming.resume();
  }
}
