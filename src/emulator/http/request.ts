import type { ClusterSettings } from '../cluster.js';
import type { Headers } from '../load/options.js';
import type { Call, Reply } from './faults.js';

export interface Request {
  method: string;
  /** The path and query, as sent. */
  target: string;
  query: URLSearchParams;
  headers: Headers;
  call?: Call;
  database: string;
  table: string;
  label?: string;
}

export const TRANSACTION_CALLS: (Call | undefined)[] = ['begin', 'load', 'prepare', 'commit', 'rollback'];

const ROUTES: [Call, RegExp][] = [
  ['stream-load', /^PUT \/api\/([^/]+)\/([^/]+)\/_stream_load$/],
  ['begin', /^POST \/api\/transaction\/begin$/],
  ['load', /^PUT \/api\/transaction\/load$/],
  ['prepare', /^POST \/api\/transaction\/prepare$/],
  ['commit', /^POST \/api\/transaction\/commit$/],
  ['rollback', /^POST \/api\/transaction\/rollback$/],
  ['state', /^GET \/api\/([^/]+)\/get_load_state$/],
  ['cancel', /^POST \/api\/([^/]+)\/([^/]+)\/_cancel$/],
  ['error-log', /^GET \/api\/_load_error_log$/],
];

export function readRequest(method: string, target: string, headers: Headers): Request {
  const { pathname, searchParams: query } = new URL(target, 'http://emulator');
  const line = `${method} ${pathname}`;
  const [call, route] = ROUTES.find(([, pattern]) => pattern.test(line)) ?? [];
  const [database, table] = route?.exec(line)?.slice(1).map(decodeURIComponent) ?? [];
  const label = call === 'state' || call === 'cancel' ? query.get('label') || undefined : headers.label;
  return {
    method,
    target,
    query,
    headers,
    call,
    label,
    database: database ?? headers.db ?? '',
    table: table ?? headers.table ?? '',
  };
}

export function hasCredentials({ authorization = '' }: Headers): boolean {
  return /^Basic /.test(authorization);
}

/** The message for wrong credentials, if they are wrong. */
export function denial({ authorization }: Headers, { username, password }: ClusterSettings): string | undefined {
  const given = Buffer.from(authorization.slice('Basic '.length), 'base64').toString();
  return given === `${username}:${password}` ? undefined : `Access denied for ${given.split(':')[0]}@127.0.0.1`;
}

/** The FE's shape outside the load routes. */
export function genericReply(status: 'OK' | 'FAILED', message: string, more: object = {}): Reply {
  const ok = status === 'OK';
  return { body: { ...more, status, code: ok ? '0' : '1', msg: message, message: ok ? 'OK' : message } };
}
