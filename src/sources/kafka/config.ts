import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { invalidOption, messageOf } from '../../errors.js';
import type { TextOptions } from '../../types.js';
import type { Section } from '../pipeline/section.js';
import type { Encodings } from './debezium/layout.js';
import { encodingNamed } from './debezium/values.js';
import { type Address, type ConnectionSettings, EARLIEST, LATEST } from './protocol/cluster.js';
import type { GroupSettings } from './protocol/group.js';

const FORMATS = ['json', 'csv', 'debezium-json'] as const;
const PROTOCOLS = ['PLAINTEXT', 'SSL', 'SASL_PLAINTEXT', 'SASL_SSL'] as const;
const MECHANISMS = ['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512', 'OAUTHBEARER'] as const;
const MAX_TIMEOUT_MS = 86_400_000;

export interface KafkaSettings {
  connection: ConnectionSettings;
  group: GroupSettings;
  topics: string[];
  pattern: RegExp | undefined;
  /** Where a group with no offsets starts: EARLIEST, LATEST or a time in ms. */
  startTime: number;
  discoveryIntervalMs: number;
  reconnectTimeoutMs: number;
  format: (typeof FORMATS)[number];
  /** How the sink is to read plain messages. */
  text: TextOptions;
  encodings: Encodings;
  ignoreTombstones: boolean;
  ignoreDeletes: boolean;
  deadLetters: { topic?: string; file?: string };
}

function readBrokers(source: Section): Address[] {
  const key = 'properties.bootstrap.servers';
  const given = source.list(key) ?? [];
  if (given.length === 0) source.required(key);
  const found = given.map((text) => /^(?:\[(.+)\]|([\w.-]+))(?::(\d{1,5}))?$/.exec(text));
  if (found.length === 0 || !found.every((parts) => parts !== null && Number(parts[3] ?? 0) <= 65_535)) {
    throw source.invalid(key, 'must be a list of host:port');
  }
  return found.map((parts) => ({ host: parts![1] ?? parts![2], port: Number(parts![3] ?? 9092) }));
}

function readTls(source: Section, directory: string): ConnectionSettings['tls'] {
  const [ca, cert, key] = ['ca', 'certificate', 'key'].map((part) => {
    const name = `properties.ssl.${part}.location`;
    const path = source.text(name);
    try {
      return path ? readFileSync(resolve(directory, path)) : undefined;
    } catch (error) {
      throw source.invalid(name, `cannot be read: ${messageOf(error)}`);
    }
  });
  const passphrase = source.text('properties.ssl.key.password');
  const rejectUnauthorized = source.boolean('properties.enable.ssl.certificate.verification') ?? true;
  return { ca, cert, key, passphrase, rejectUnauthorized };
}

function readSasl(source: Section): ConnectionSettings['sasl'] {
  const mechanism = source.choice('properties.sasl.mechanism', MECHANISMS) ?? 'PLAIN';
  if (mechanism === 'OAUTHBEARER') return { mechanism, token: source.required('properties.sasl.token') };
  const username = source.required('properties.sasl.username');
  return { mechanism, username, password: source.required('properties.sasl.password') };
}

function readConnection(source: Section, directory: string): ConnectionSettings {
  const protocol = source.choice('properties.security.protocol', PROTOCOLS) ?? 'PLAINTEXT';
  const connection = {
    brokers: readBrokers(source),
    clientId: source.text('properties.client.id') || 'starrocks-ingest',
    tls: protocol.endsWith('SSL') ? readTls(source, directory) : undefined,
    sasl: protocol.startsWith('SASL') ? readSasl(source) : undefined,
  };
  for (const prefix of ['properties.ssl.', 'properties.sasl.']) {
    const [unused] = Object.keys(source.prefixed(prefix));
    if (unused === undefined) continue;
    const nextStep = 'Check its spelling, properties.security.protocol and properties.sasl.mechanism.';
    throw source.invalid(prefix + unused, `is not used with ${protocol}`, nextStep);
  }
  return connection;
}

function readTopics(source: Section): Pick<KafkaSettings, 'topics' | 'pattern'> {
  const topics = source.list('topic')?.flatMap((names) => names.split(/\s*;\s*/).filter(Boolean)) ?? [];
  const pattern = source.text('topic-pattern');
  if (topics.length === 0 && !pattern) throw source.invalid('topic', 'is missing', 'Add it, or topic-pattern.');
  if (!topics.every((name) => /^[\w.-]{1,249}$/.test(name))) {
    throw source.invalid('topic', 'holds something that is not a topic name', 'For a pattern, use topic-pattern.');
  }
  try {
    return { topics, pattern: pattern ? new RegExp(`^(?:${pattern})$`) : undefined };
  } catch {
    throw source.invalid('topic-pattern', 'is not a regular expression');
  }
}

function readStartTime(source: Section): number {
  const mode = source.choice('scan.startup.mode', ['earliest-offset', 'group-offsets', 'latest-offset', 'timestamp']);
  if (mode !== 'timestamp') return mode === 'latest-offset' ? LATEST : EARLIEST;
  source.required('scan.startup.timestamp-millis');
  return source.integer('scan.startup.timestamp-millis', 0)!;
}

function readCsv(source: Section): TextOptions {
  return {
    format: 'csv',
    columns: source.list('csv.columns')?.map((name) => (name === '-' ? null : name)),
    separator: source.text('csv.field-delimiter')?.replaceAll('\\t', '\t') ?? ',',
    quote: source.boolean('csv.disable-quote-character') ? false : (source.text('csv.quote-character') ?? '"'),
    nullText: source.text('csv.null-literal'),
  };
}

function readEncodings(source: Section): Encodings {
  const prefix = 'debezium-json.encoding.';
  const byColumn = Object.entries(source.prefixed(prefix)).map(([column, name]) => {
    const decode = encodingNamed(name);
    if (decode) return [column.toLowerCase(), decode] as const;
    const choices = 'date, time-ms, time-us, time-ns, timestamp-ms, timestamp-us, timestamp-ns, decimal(scale), text';
    throw source.invalid(prefix + column, `must be one of ${choices}`);
  });
  return {
    byColumn: new Map(byColumn),
    timestampUnit: source.choice('debezium-json.timestamp-unit', ['ms', 'us', 'ns']),
    decimals: source.choice('debezium-json.decimals', ['base64', 'text']),
  };
}

/** Reads what is left of the `source` section. Keys follow Flink's Kafka connector, and librdkafka for TLS and SASL. */
export function readKafkaSettings(source: Section, directory: string): KafkaSettings {
  const format = source.choice('format', FORMATS) ?? source.choice('value.format', FORMATS) ?? 'json';
  const file = source.text('dead-letter.file');
  const settings: KafkaSettings = {
    connection: readConnection(source, directory),
    group: {
      groupId: source.required('properties.group.id'),
      sessionTimeoutMs: source.integer('properties.session.timeout.ms', 100, MAX_TIMEOUT_MS) ?? 30_000,
      rebalanceTimeoutMs: source.integer('properties.rebalance.timeout.ms', 100, MAX_TIMEOUT_MS) ?? 60_000,
    },
    ...readTopics(source),
    startTime: readStartTime(source),
    discoveryIntervalMs: source.duration('scan.topic-partition-discovery.interval') ?? 30_000,
    reconnectTimeoutMs: source.duration('reconnect.timeout') ?? 300_000,
    format,
    text: format === 'csv' ? readCsv(source) : { format: 'json' },
    encodings: format === 'debezium-json' ? readEncodings(source) : { byColumn: new Map() },
    ignoreTombstones: source.choice('tombstones', ['delete', 'ignore']) === 'ignore',
    ignoreDeletes: source.boolean('ignore-deletes') ?? false,
    deadLetters: { topic: source.text('dead-letter.topic') || undefined, file: file && resolve(directory, file) },
  };
  source.choice('properties.isolation.level', ['read_committed']);
  source.refuseOthers();
  const { topic } = settings.deadLetters;
  if (topic && file) throw invalidOption('Both dead-letter.topic and dead-letter.file are given.', 'Keep one.');
  if (topic && settings.topics.includes(topic)) throw source.invalid('dead-letter.topic', 'is also a topic to load');
  return settings;
}
