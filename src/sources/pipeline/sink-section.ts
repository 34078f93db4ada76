import { fromFlinkOptions } from '../../options/flink.js';
import type { SinkOptions } from '../../options/types.js';
import type { EvolveOptions } from '../../schema/evolve.js';
import type { Section } from './section.js';

export interface SinkSettings {
  /** The source adds the database, the semantic and the checkpoints. */
  options: Omit<SinkOptions, 'database'> & { queryUrl: string };
  evolve: EvolveOptions;
  notices: string[];
}

/** Keys of Flink CDC's sink that have no meaning here. */
const UNUSED = new Map([
  ['unicode-char.max-bytes', 'text columns always get four bytes for each character'],
  ['sink.at-least-once.use-transaction-stream-load', 'a pipeline always loads exactly once'],
]);

/** Where the file is silent, the engine's default applies and not the Flink connector's. */
const ENGINE_DEFAULTS = [
  ['sink.buffer-flush.max-bytes', 'flushBytes'],
  ['sink.buffer-flush.max-rows', 'flushRows'],
  ['sink.buffer-flush.interval-ms', 'flushIntervalMs'],
  ['sink.retry.interval-ms', 'retryIntervalMs'],
] as const;

/** Reads all that is left of the section, and refuses what it does not know. */
export function readSinkSection(section: Section): SinkSettings {
  section.required('type');
  section.choice('type', ['starrocks']);
  section.text('name');
  section.choice('sink.semantic', ['exactly-once']);
  const notices = [...UNUSED].flatMap(([key, reason]) =>
    section.text(key) === undefined ? [] : [`"${key}" has no effect: ${reason}.`],
  );
  const addressMap = section.prefixed('address-map.');
  const labels = Object.keys(section.prefixed('resolve-labels.'));
  const resolutions = labels.map((label) => [label, section.choice(`resolve-labels.${label}`, ['skip', 'rewind'])]);
  const own = {
    resolveLabels: labels.length > 0 ? (Object.fromEntries(resolutions) as SinkOptions['resolveLabels']) : undefined,
    maxBufferBytes: section.integer('sink.max-buffer-bytes', 1),
    maxOpenTransactions: section.integer('sink.max-open-transactions', 2),
    maxKeyBytes: section.integer('sink.max-key-bytes', 1),
    addressMap: Object.keys(addressMap).length > 0 ? addressMap : undefined,
  };
  const flinkOptions: Record<string, string> = {
    'jdbc-url': section.required('jdbc-url'),
    'load-url': section.list('load-url')?.join(';') || section.required('load-url'),
    username: section.required('username'),
    password: section.text('password') ?? '',
    'database-name': 'unused',
  };
  for (const [key, value] of Object.entries(section.prefixed('sink.'))) flinkOptions[`sink.${key}`] = value;
  const creation = {
    buckets: section.integer('table.create.num-buckets', 1),
    properties: section.prefixed('table.create.properties.'),
    timeoutMs: section.duration('table.schema-change.timeout') ?? 30 * 60_000,
  };
  section.refuseOthers();

  const translated = fromFlinkOptions(flinkOptions);
  const { database: _database, semantic: _semantic, ...connector } = translated.options;
  for (const [key, option] of ENGINE_DEFAULTS) if (!(key in flinkOptions)) delete connector[option];
  const options = { ...connector, ...own, queryUrl: connector.queryUrl! };
  return { options, evolve: { sql: options, ...creation }, notices: [...notices, ...translated.notices] };
}
