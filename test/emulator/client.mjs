// A bare Stream Load client, so that the emulator is tested without the engine. The database is `db`, the table `t`.
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { startEmulator } from '../../dist/src/emulator/index.js';

export const AUTH = { authorization: `Basic ${btoa('root:')}` };
export const EXPECT = { expect: '100-continue' };

/** One request, with no redirect followed. Under Expect, the body waits for 100 Continue. */
export function hop(method, url, headers, body = '', options = {}) {
  return new Promise((resolve, reject) => {
    const length = headers['transfer-encoding'] ? {} : { 'content-length': Buffer.byteLength(body) };
    const request = (url.startsWith('https') ? https : http).request(url, { method, agent: false, ...options });
    for (const [name, value] of Object.entries({ ...length, ...headers })) {
      request.setHeader(name, Buffer.from(String(value)).toString('latin1'));
    }
    let continued = false;
    request.on('error', reject).on('continue', () => {
      continued = true;
      request.end(Buffer.from(body));
    });
    request.on('response', async (response) => {
      const text = Buffer.concat(await response.toArray()).toString();
      request.destroy();
      const json = text.startsWith('{') ? JSON.parse(text) : {};
      resolve({ ...json, http: response.statusCode, headers: response.headers, text, continued });
    });
    // Under Expect, Node writes the head as UTF-8 text, which would encode its bytes a second time.
    request.on('socket', (socket) => socket.setDefaultEncoding('latin1'));
    if (headers.expect) request.flushHeaders();
    else request.end(Buffer.from(body));
  });
}

export async function follow(method, url, headers, body, options) {
  const reply = await hop(method, url, headers, body, options);
  return reply.http === 307 ? follow(method, reply.headers.location, headers, body, options) : reply;
}

export function clientFor(emulator, frontend = 0, options = {}) {
  const base = `${emulator.loadUrl.split(';')[frontend]}/api`;
  const send = (method, path, headers, body) => follow(method, base + path, { ...AUTH, ...headers }, body, options);
  const target = (label) => ({ db: 'db', table: 't', label });
  return {
    streamLoad: (body, headers, table = 't') =>
      send('PUT', `/db/${table}/_stream_load`, { ...EXPECT, ...headers }, body),
    call: (name, label, headers) => send('POST', `/transaction/${name}`, { ...target(label), ...headers }),
    load: (label, body, headers) => send('PUT', '/transaction/load', { ...target(label), ...EXPECT, ...headers }, body),
    state: async (label) => (await send('GET', `/db/get_load_state?label=${label}`)).state,
    cancel: (label) => send('POST', `/db/t/_cancel?label=${label}`),
  };
}

/** Starts an emulator that holds `db.t`, and closes it when the test ends. */
export async function setUp(test, definition = '(k INT, v VARCHAR(20)) PRIMARY KEY (k)', options = {}) {
  const emulator = await startEmulator(options);
  test.after(() => emulator.close());
  await emulator.query(`CREATE DATABASE db; USE db; CREATE TABLE t ${definition}`);
  const rows = async (sql = 'SELECT * FROM t ORDER BY 1') => (await emulator.query(sql)).map(Object.values);
  return { emulator, rows, ...clientFor(emulator) };
}

/** The text behind a reply's ErrorURL. */
export async function errorLogOf(reply) {
  return (await hop('GET', reply.ErrorURL, {})).text;
}

/** A connection for writing HTTP by hand. `until` waits for a pattern, and gives all that has come since the last one. */
export async function openSocket(test, address) {
  const [host, port] = address.replace(/^\w+:\/\//, '').split(':');
  const socket = connect({ host, port, noDelay: true }).setEncoding('latin1');
  test.after(() => socket.destroy());
  let received = '';
  socket
    .on('error', () => {})
    .on('data', (text) => {
      received += text;
    });
  await once(socket, 'connect');
  const until = async (pattern) => {
    while (!pattern.test(received)) await once(socket, 'data', { signal: AbortSignal.timeout(10_000) });
    const text = received;
    received = '';
    return text;
  };
  return { socket, until };
}

export function head(line, headers) {
  const fields = Object.entries({ host: 'emulator', ...AUTH, ...headers }).map(([name, value]) => `${name}: ${value}`);
  return [`${line} HTTP/1.1`, ...fields, '', ''].join('\r\n');
}

/** Waits for what the server learns only from a closing socket. */
export async function eventually(check) {
  for (const deadline = Date.now() + 10_000; !(await check()); await sleep(5)) {
    if (Date.now() > deadline) throw new Error(`Still false: ${check}`);
  }
}
