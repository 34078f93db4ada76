import { invalidOption } from '../errors.js';
import { suggest } from '../util/nearest.js';
import { type FlinkOptions, FlinkReader } from './flink-reader.js';
import { UNUSED_OPTIONS } from './flink-unused.js';
import type { SinkOptions } from './types.js';

const PROPERTY_PREFIX = 'sink.properties.';
const REQUIRED = ['load-url', 'database-name', 'username'];
const MULTI_TABLE = 'sink.transaction.multi-table.enabled';
const MERGE_COMMIT = 'sink.properties.enable_merge_commit';

type Properties = Record<string, string>;

function readConnection(reader: FlinkReader): SinkOptions {
  reader.choice('connector', ['starrocks']);
  return {
    loadUrl: (reader.text('load-url') ?? '')
      .split(/[;,]/)
      .map((address) => address.trim())
      .filter((address) => address !== ''),
    queryUrl: reader.text('jdbc-url')?.trim(),
    database: reader.text('database-name') ?? '',
    table: reader.text('table-name'),
    username: reader.text('username') ?? '',
    password: reader.text('password'),
  };
}

/** The defaults are the connector's. Its minimums are not enforced. */
function readLimits(reader: FlinkReader, notices: string[]): Partial<SinkOptions> {
  const socketTimeoutMs = reader.integer('sink.socket.timeout-ms', -1);
  if (socketTimeoutMs !== undefined && socketTimeoutMs <= 0) {
    notices.push('"sink.socket.timeout-ms" cannot turn the deadline off: the default replyTimeoutMs applies.');
  }
  return {
    parallelism: reader.integer('sink.parallelism', 1),
    flushBytes: reader.integer('sink.buffer-flush.max-bytes', 1) ?? 94_371_840,
    flushRows: reader.integer('sink.buffer-flush.max-rows', 1) ?? 500_000,
    flushIntervalMs: reader.integer('sink.buffer-flush.interval-ms', 1) ?? 300_000,
    maxRetries: reader.integer('sink.max-retries', 0) ?? 3,
    retryIntervalMs: reader.integer('sink.retry.interval-ms', 0) ?? 10_000,
    connectTimeoutMs: reader.integer('sink.connect.timeout-ms', 1),
    continueTimeoutMs: reader.integer('sink.wait-for-continue.timeout-ms', 1),
    replyTimeoutMs: socketTimeoutMs !== undefined && socketTimeoutMs > 0 ? socketTimeoutMs : undefined,
  };
}

function readProperties(reader: FlinkReader): Properties {
  const properties = new Map<string, string>();
  for (const key of reader.values.keys()) {
    if (!key.startsWith(PROPERTY_PREFIX)) continue;
    const name = key.slice(PROPERTY_PREFIX.length).toLowerCase();
    const value = reader.text(key)!;
    if ((properties.get(name) ?? value) !== value) {
      throw invalidOption(`"${PROPERTY_PREFIX}${name}" is given twice, with different values.`, 'Keep one.');
    }
    properties.set(name, value);
  }
  return Object.fromEntries(properties);
}

function usesMergeCommit(properties: Properties): boolean {
  return properties.enable_merge_commit?.trim().toLowerCase() === 'true';
}

function withMergeCommitDefaults(properties: Properties): Properties {
  if (!usesMergeCommit(properties)) return properties;
  if (!properties.merge_commit_interval_ms) {
    throw invalidOption(`"${MERGE_COMMIT}" needs "${PROPERTY_PREFIX}merge_commit_interval_ms".`, 'Add it.');
  }
  return { merge_commit_parallel: '3', merge_commit_async: 'true', ...properties };
}

function readDelivery(reader: FlinkReader, mergeCommit: boolean): Partial<SinkOptions> {
  const semantic = reader.choice('sink.semantic', ['at-least-once', 'exactly-once']) ?? 'at-least-once';
  const version = reader.choice('sink.version', ['V1', 'V2', 'AUTO']) ?? 'AUTO';
  const transactions = reader.boolean('sink.at-least-once.use-transaction-stream-load') ?? true;
  const multiTable = reader.boolean(MULTI_TABLE) ?? false;
  const exactlyOnce = semantic === 'exactly-once';
  for (const [clash, one, other] of [
    [mergeCommit && exactlyOnce, MERGE_COMMIT, '"sink.semantic" exactly-once'],
    [multiTable && exactlyOnce, MULTI_TABLE, '"sink.semantic" exactly-once'],
    [multiTable && version === 'V1', MULTI_TABLE, '"sink.version" V1'],
    [multiTable && mergeCommit, MULTI_TABLE, `"${MERGE_COMMIT}"`],
  ] as const) {
    if (clash) throw invalidOption(`"${one}" cannot be combined with ${other}.`, 'Remove one of the two.');
  }
  // The connector's V2 names its newer sink, which in these two cases sends plain Stream Loads all the same.
  const plainLoads = mergeCommit || (!transactions && !exactlyOnce);
  return {
    semantic,
    version: plainLoads ? 'V1' : version,
    labelPrefix: reader.text('sink.label-prefix'),
    ignoreUpdateBefore: reader.boolean('sink.ignore.update-before') ?? true,
  };
}

/** Call it last: a name that nothing has asked for is unknown. */
function noticesOfUnused(reader: FlinkReader): string[] {
  if (reader.boolean('sink.blackhole')) {
    throw invalidOption(
      '"sink.blackhole" asks for rows to be discarded, and this sink would load them.',
      'Remove it, or load into the emulator.',
    );
  }
  return [...reader.values.keys()].flatMap((name) => {
    const reason = UNUSED_OPTIONS.get(name);
    if (reason) return [`"${name}" has no effect: ${reason}.`];
    if (reader.asked.has(name)) return [];
    const known = [...reader.asked, ...UNUSED_OPTIONS.keys()];
    throw invalidOption(`"${name}" is not an option of the Flink connector.`, suggest(name, known));
  });
}

/**
 * Turns the options of the StarRocks Flink connector into those of `createSink`, with a notice for each one that has
 * no meaning here. Flink has no name for `checkpoints`: for exactly-once, add it to the result.
 */
export function fromFlinkOptions(flinkOptions: FlinkOptions): { options: SinkOptions; notices: string[] } {
  const reader = new FlinkReader(flinkOptions);
  const notices: string[] = [];
  const properties = withMergeCommitDefaults(readProperties(reader));
  const options = {
    ...readConnection(reader),
    ...readDelivery(reader, usesMergeCommit(properties)),
    ...readLimits(reader, notices),
    properties,
  };
  // A misspelt name is reported as such, before the option that it leaves missing.
  notices.push(...noticesOfUnused(reader));
  const missing = REQUIRED.filter((name) => !reader.text(name)?.trim());
  if (missing.length > 0) throw invalidOption(`Missing: "${missing.join('", "')}".`, 'Add what is missing.');
  // Without its undefined entries, the result can be spread over other options.
  for (const name of Object.keys(options) as (keyof SinkOptions)[]) {
    if (options[name] === undefined) delete options[name];
  }
  return { options, notices };
}
