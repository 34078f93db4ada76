import { randomInt } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import type { ConnectionOptions } from 'mysql2';
import { messageOf } from '../../errors.js';
import { displayName, type TableName } from '../../schema/ddl.js';
import type { PipelineConfig } from '../pipeline/config.js';
import type { Section } from '../pipeline/section.js';
import { NamePatterns } from '../pipeline/table-patterns.js';
import type { BinlogPosition } from './binlog/position.js';

export interface MysqlSettings {
  connection: ConnectionOptions & { host: string; port: number; user: string; connectTimeout: number };
  serverId: number;
  captures(table: TableName): boolean;
  startupMode: 'initial' | 'snapshot' | 'latest-offset' | 'specific-offset';
  specificOffset: BinlogPosition | undefined;
  resumesByGtid: boolean;
  chunkRows: number;
  maxReconnects: number;
  heartbeatMs: number;
  /** The zone in which StarRocks gets TIMESTAMP values. */
  timeZone: string | undefined;
  tinyintAsBoolean: boolean;
  skipsKeylessTables: boolean;
  skipsRejectedRows: boolean;
  copiesAfterUnknownStatement: boolean;
}

const SYSTEM_DATABASES = ['mysql', 'sys', 'information_schema', 'performance_schema'];
const MAX_SERVER_ID = 2 ** 32 - 1;
const OFFSET = 'scan.startup.specific-offset';
/** Keys of Flink CDC's source that tune its own machinery. */
const UNUSED = [
  'scan.snapshot.fetch.size',
  'connection.pool.size',
  'scan.incremental.close-idle-reader.enabled',
  'scan.incremental.snapshot.unbounded-chunk-first.enabled',
  'jdbc.properties.allowPublicKeyRetrieval',
];

/** Flink CDC takes a range, with one id for each of its readers. There is one reader here. */
function readServerId(source: Section): number {
  const text = source.text('server-id');
  if (text === undefined) return randomInt(2 ** 30, 2 ** 31);
  const id = Number(/^\s*(\d+)\s*(?:-\s*\d+\s*)?$/.exec(text)?.[1]);
  if (id >= 1 && id <= MAX_SERVER_ID) return id;
  throw source.invalid('server-id', `must be a number from 1 to ${MAX_SERVER_ID}, or a range such as 5400-5404`);
}

function readTls(source: Section, directory: string): ConnectionOptions['ssl'] {
  const caFile = source.text('ssl.ca');
  const asked = source.boolean('jdbc.properties.useSSL') ?? caFile !== undefined;
  const modes = ['DISABLED', 'REQUIRED', 'VERIFY_CA', 'VERIFY_IDENTITY'];
  const mode = source.choice('jdbc.properties.sslMode', modes) ?? (asked ? 'VERIFY_IDENTITY' : 'DISABLED');
  if (mode === 'DISABLED') return undefined;
  try {
    const ca = caFile && readFileSync(resolve(directory, caFile), 'utf8');
    return { ca, rejectUnauthorized: mode !== 'REQUIRED', verifyIdentity: mode === 'VERIFY_IDENTITY' };
  } catch (error) {
    throw source.invalid('ssl.ca', `cannot be read: ${messageOf(error)}`);
  }
}

function readOffset(source: Section, wanted: boolean): BinlogPosition | undefined {
  const file = source.text(`${OFFSET}.file`);
  const offset = source.integer(`${OFFSET}.pos`, 4, 2 ** 32 - 1);
  const gtids = source.text(`${OFFSET}.gtid-set`)?.replace(/\s/g, '');
  if (wanted && (gtids || (file && offset))) return { file: file ?? '', offset: offset ?? 0, gtids };
  if (wanted) throw source.invalid('scan.startup.mode', `needs ${OFFSET}.file and .pos, or ${OFFSET}.gtid-set`);
  if (file || offset || gtids)
    throw source.invalid('scan.startup.mode', 'must be specific-offset if an offset is given');
  return undefined;
}

function readCapture(source: Section): MysqlSettings['captures'] {
  const included = new NamePatterns(source.list('tables')?.join(',') || source.required('tables'), 2);
  const excluded = new NamePatterns(source.list('tables.exclude')?.join(',') ?? '', 2);
  return (table) => {
    const name = displayName(table);
    return !SYSTEM_DATABASES.includes(table.database) && Boolean(included.match(name)) && !excluded.match(name);
  };
}

export function readMysqlSettings({ source, sink, directory, logger }: PipelineConfig): MysqlSettings {
  const modes = ['initial', 'snapshot', 'latest-offset', 'specific-offset'] as const;
  const startupMode = source.choice('scan.startup.mode', modes) ?? 'initial';
  const connectTimeout = source.duration('connect.timeout') ?? 30_000;
  const serverZone = source.text('server-time-zone');
  const settings: MysqlSettings = {
    connection: {
      host: source.required('hostname').trim(),
      port: source.integer('port', 1, 65_535) ?? 3306,
      user: source.required('username'),
      password: source.text('password'),
      ssl: readTls(source, directory),
      connectTimeout,
    },
    serverId: readServerId(source),
    captures: readCapture(source),
    startupMode,
    specificOffset: readOffset(source, startupMode === 'specific-offset'),
    resumesByGtid: source.choice('scan.resume-by', ['gtid', 'file']) !== 'file',
    chunkRows: source.integer('scan.incremental.snapshot.chunk.size', 1, 1_000_000) ?? 32_768,
    maxReconnects: source.integer('connect.max-retries', 0) ?? 100,
    heartbeatMs: Math.min(source.duration('heartbeat.interval') ?? 500, connectTimeout / 3),
    timeZone: sink.options.timeZone ?? serverZone,
    tinyintAsBoolean: source.boolean('treat-tinyint1-as-boolean.enabled') ?? false,
    skipsKeylessTables: source.choice('on-keyless-table', ['stop', 'skip']) === 'skip',
    skipsRejectedRows: source.choice('on-rejected-row', ['stop', 'skip']) === 'skip',
    copiesAfterUnknownStatement: source.choice('on-unknown-statement', ['stop', 'copy']) === 'copy',
  };
  // What these switch on is always on.
  for (const key of ['schema-change', 'scan.newly-added-table', 'scan.binlog.newly-added-table']) {
    source.choice(`${key}.enabled`, ['true']);
  }
  const unused = UNUSED.filter((key) => source.text(key) !== undefined);
  source.refuseOthers();
  for (const key of unused) logger.warn({}, `"${key}" has no effect here.`);
  return settings;
}
