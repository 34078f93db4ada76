import { availableParallelism, tmpdir } from 'node:os';
import { Zone } from '../encode/zone.js';
import { invalidOption } from '../errors.js';
import { suggest } from '../util/nearest.js';
import type { SinkOptions, TableOptions, TlsOptions } from './types.js';

const MIB = 1024 * 1024;
const MAX_TIMER_MS = 2 ** 31 - 1;

/** What it takes to talk to the cluster. Plain data, like Settings. */
export interface Connection {
  /** Origins such as `http://fe1:8030`. */
  frontends: string[];
  username: string;
  password: string;
  tls: TlsOptions | undefined;
  addressMap: Record<string, string>;
  maxRetries: number;
  retryIntervalMs: number;
  connectTimeoutMs: number;
  continueTimeoutMs: number;
  replyTimeoutMs: number;
}

/** The options with their defaults, as far as workers need them. */
export interface Settings extends Connection {
  exactlyOnce: boolean;
  labelPrefix: string;
  lanes: number;
  flushBytes: number;
  flushRows: number;
  flushIntervalMs: number;
  maxBufferBytes: number;
  maxRowBytes: number;
  maxKeyBytes: number;
  maxOpenTransactions: number;
  spillDirectory: string;
  /** There is an `onRejectedRow`. */
  handlesRejections: boolean;
}

type Kind = 'string' | 'boolean' | 'function' | 'object' | 'any' | readonly string[] | { min: number; max: number };

const atLeast = (min: number, max: number = Number.POSITIVE_INFINITY): Kind => ({ min, max });

const TABLE_OPTIONS: Record<keyof TableOptions, Kind> = {
  database: 'string',
  table: 'string',
  schema: 'object',
  properties: 'object',
  ignoreDeletes: 'boolean',
  ignoreUpdateBefore: 'boolean',
};

const SINK_OPTIONS: Record<keyof SinkOptions, Kind> = {
  ...TABLE_OPTIONS,
  loadUrl: 'any',
  queryUrl: 'string',
  username: 'string',
  password: 'string',
  tls: 'object',
  addressMap: 'object',
  semantic: ['at-least-once', 'exactly-once'],
  checkpoints: 'any',
  restore: 'string',
  resolveLabels: 'object',
  labelPrefix: 'string',
  version: ['AUTO', 'V1', 'V2'],
  parallelism: atLeast(1, 256),
  flushBytes: atLeast(1),
  flushRows: atLeast(1),
  flushIntervalMs: atLeast(1),
  maxBufferBytes: atLeast(1),
  maxRowBytes: atLeast(1, 128 * MIB),
  maxKeyBytes: atLeast(1),
  maxOpenTransactions: atLeast(1, 100_000),
  spillDirectory: 'string',
  maxRetries: atLeast(0, 1_000_000),
  retryIntervalMs: atLeast(0, 3_600_000),
  connectTimeoutMs: atLeast(1, MAX_TIMER_MS),
  continueTimeoutMs: atLeast(1, MAX_TIMER_MS),
  replyTimeoutMs: atLeast(1, MAX_TIMER_MS),
  timeZone: 'string',
  onRejectedRow: 'function',
  onEvent: 'function',
  logger: 'object',
  workerFile: 'any',
};

const TLS_OPTIONS: Record<keyof TlsOptions, Kind> = {
  ca: 'any',
  cert: 'any',
  key: 'any',
  passphrase: 'string',
  rejectUnauthorized: 'boolean',
};

/** What a value of the kind must be, if `value` is not that. The value stays out of messages: it may be a secret. */
function unmet(kind: Kind, value: unknown): string | undefined {
  if (typeof kind === 'string')
    return kind === 'any' || (typeof value === kind && value !== null)
      ? undefined
      : `a${kind === 'object' ? 'n' : ''} ${kind}`;
  if ('length' in kind) return kind.includes(value as string) ? undefined : `'${kind.join("' or '")}'`;
  const whole = Number.isInteger(value) || value === Number.POSITIVE_INFINITY;
  if (whole && (value as number) >= kind.min && (value as number) <= kind.max) return undefined;
  return `a whole number from ${kind.min}${Number.isFinite(kind.max) ? ` to ${kind.max}` : ' up'}`;
}

export function checkOptions(given: object, kinds: Record<string, Kind>, owner: string): void {
  if (typeof given !== 'object' || given === null) throw invalidOption(`${owner} takes an object of options.`);
  for (const [name, value] of Object.entries(given)) {
    if (!Object.hasOwn(kinds, name)) {
      throw invalidOption(`"${name}" is not an option of ${owner}.`, suggest(name, Object.keys(kinds)));
    }
    const wanted = value === undefined ? undefined : unmet(kinds[name], value);
    if (wanted) throw invalidOption(`The option "${name}" of ${owner} must be ${wanted}.`);
  }
}

export function checkTableOptions(options: TableOptions): void {
  checkOptions(options, TABLE_OPTIONS, 'table()');
}

function parseFrontends(loadUrl: unknown): string[] {
  const texts = [loadUrl].flat().flatMap((text) => (typeof text === 'string' ? text.split(/[;,]/) : []));
  const addresses = texts.map((text) => text.trim()).filter(Boolean);
  if (addresses.length === 0)
    throw invalidOption('loadUrl is missing.', "Give the FEs' HTTP addresses, as in fe1:8030.");
  return addresses.map((address) => {
    const spelt = address.includes('://') ? address : `http://${address}`;
    const url = URL.canParse(spelt) ? new URL(spelt) : undefined;
    if (url && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/`) return url.origin;
    // The text stays out of the message: it may hold a password.
    throw invalidOption('loadUrl is not of the form [http://]host:8030.', 'Leave out any path and credentials.');
  });
}

function checkCheckpoints({ semantic, checkpoints, restore, resolveLabels }: SinkOptions): void {
  const isStore =
    typeof checkpoints === 'object' &&
    typeof checkpoints?.load === 'function' &&
    typeof checkpoints.save === 'function';
  if (checkpoints !== undefined && !isStore && (typeof checkpoints !== 'string' || checkpoints === '')) {
    throw invalidOption("checkpoints must be a folder, an object with load() and save(), or 'external'.");
  }
  if (semantic === 'exactly-once' && checkpoints === undefined) {
    throw invalidOption(
      'Exactly-once needs somewhere to keep its decisions.',
      'Set checkpoints to a folder or a store.',
    );
  }
  if (checkpoints === 'external' && semantic !== 'exactly-once') {
    throw invalidOption("checkpoints: 'external' is for exactly-once.", "Set semantic: 'exactly-once'.");
  }
  if (restore !== undefined && checkpoints !== 'external')
    throw invalidOption("restore needs checkpoints: 'external'.");
  if (Object.values(resolveLabels ?? {}).some((way) => way !== 'skip' && way !== 'rewind')) {
    throw invalidOption("Each value of resolveLabels must be 'skip' or 'rewind'.");
  }
}

export function checkTimeZone(name: string): string {
  try {
    return new Zone(name).name;
  } catch {
    throw invalidOption(`"${name}" is not a time zone.`, "Give an IANA name, an offset such as +08:00, or 'server'.");
  }
}

export function resolveSettings(options: SinkOptions): Settings {
  checkOptions(options, SINK_OPTIONS, 'createSink');
  checkOptions(options.tls ?? {}, TLS_OPTIONS, 'tls');
  checkCheckpoints(options);
  const frontends = parseFrontends(options.loadUrl);
  for (const name of ['database', 'username'] as const) {
    if (!options[name]) throw invalidOption(`The option "${name}" is missing.`, 'Add it.');
  }
  const labelPrefix = options.labelPrefix ?? 'ingest';
  if (!/^[-\w]{1,96}$/.test(labelPrefix)) {
    throw invalidOption('labelPrefix must be 1 to 96 ASCII letters, digits, hyphens or underscores.');
  }
  if (Object.values(options.addressMap ?? {}).some((to) => typeof to !== 'string' || !URL.canParse(`http://${to}`))) {
    throw invalidOption('Each value of addressMap must be a host or a host:port.');
  }
  if (options.timeZone !== undefined && options.timeZone !== 'server') checkTimeZone(options.timeZone);
  const lanes = options.parallelism ?? Math.min(8, Math.max(1, availableParallelism() - 1));
  // A plain load may answer only when its own timeout has run out.
  const loadTimeoutMs = 1000 * Number(options.properties?.timeout || 600) + 5000;
  return {
    frontends,
    username: options.username,
    password: options.password ?? '',
    tls: options.tls,
    addressMap: { ...options.addressMap },
    maxRetries: options.maxRetries ?? 3,
    retryIntervalMs: options.retryIntervalMs ?? 1000,
    connectTimeoutMs: options.connectTimeoutMs ?? 10_000,
    continueTimeoutMs: options.continueTimeoutMs ?? Math.min(30_000, options.replyTimeoutMs ?? loadTimeoutMs),
    replyTimeoutMs: options.replyTimeoutMs ?? Math.min(120_000, loadTimeoutMs),
    exactlyOnce: options.semantic === 'exactly-once',
    labelPrefix,
    lanes,
    flushBytes: options.flushBytes ?? 32 * MIB,
    flushRows: options.flushRows ?? Number.POSITIVE_INFINITY,
    flushIntervalMs: Math.min(options.flushIntervalMs ?? 1000, MAX_TIMER_MS),
    maxBufferBytes: options.maxBufferBytes ?? (64 + 32 * lanes) * MIB,
    maxRowBytes: options.maxRowBytes ?? 8 * MIB,
    maxKeyBytes: options.maxKeyBytes ?? 128,
    maxOpenTransactions: options.maxOpenTransactions ?? 64,
    spillDirectory: options.spillDirectory ?? tmpdir(),
    handlesRejections: options.onRejectedRow !== undefined,
  };
}
