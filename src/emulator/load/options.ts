// The headers that say how a body is read.
import { analysisError, notEmulated, ServerError } from '../errors.js';
import { compileJsonPath, itemsOf, type Json, parseJsonText } from '../values/json.js';
import { type Bytes, toBytes } from '../values/types.js';
import { type Codec, codecNamed } from './compression.js';
import type { CsvDialect } from './csv-rows.js';

/** Lower-case names and non-empty values, decoded as UTF-8. */
export type Headers = Record<string, string>;

export interface JsonDialect {
  stripOuterArray: boolean;
  root?: (json: Json) => Json | undefined;
  paths?: ((json: Json) => Json | undefined)[];
}

export interface LoadOptions {
  format: 'csv' | 'json';
  codec?: Codec;
  csv: CsvDialect;
  json: JsonDialect;
  strict: boolean;
  maxFilterRatio: number;
}

const CSV_CODECS = ['gzip', 'bzip2', 'lz4', 'zstd', 'deflate'];

function readBoolean(text: string | undefined, what: string): boolean {
  if (text !== undefined && !/^(true|false)$/i.test(text)) {
    throw new ServerError(`Invalid ${what} format. Must be bool type`, 'INVALID_ARGUMENT');
  }
  return text?.toLowerCase() === 'true';
}

/** Hex is one run of pairs, and each pair names a character, not a byte. Backslash-t is two characters. */
function readSeparator(text: string): Bytes {
  let separator = text;
  if (/^(\\x|0x)/i.test(text)) {
    const hex = text.slice(2);
    if (!/^[0-9a-f]+$/i.test(hex)) throw analysisError(`Invalid delimiter '${text}': invalid hex format`);
    if (hex.length % 2 === 1) throw analysisError(`Invalid delimiter '${text}': hex length must be a even number`);
    separator = Buffer.from(hex, 'hex').toString('latin1');
  }
  if (Buffer.byteLength(separator) > 50) throw analysisError('the delimiter is limited to a maximum of 50 bytes');
  return toBytes(separator);
}

function readCsvDialect(headers: Headers): CsvDialect {
  return {
    separator: readSeparator(headers.column_separator ?? '\t'),
    delimiter: readSeparator(headers.row_delimiter ?? '\n'),
    enclose: headers.enclose && toBytes(headers.enclose)[0],
    escape: headers.escape && toBytes(headers.escape)[0],
    trimSpace: readBoolean(headers.trim_space, 'trim space'),
    skipLines: Number.parseInt(headers.skip_header, 10) || 0,
  };
}

function readJsonDialect(headers: Headers): JsonDialect {
  const paths =
    headers.jsonpaths === undefined ? undefined : (itemsOf(parseJsonText(toBytes(headers.jsonpaths))) ?? [0]);
  if (paths?.some((path) => typeof path !== 'string')) {
    throw new ServerError(`Invalid json path: ${headers.jsonpaths}`, 'INVALID_ARGUMENT');
  }
  return {
    stripOuterArray: headers.strip_outer_array?.toLowerCase() === 'true',
    root: headers.json_root === undefined ? undefined : compileJsonPath(toBytes(headers.json_root)),
    paths: (paths as Bytes[] | undefined)?.map(compileJsonPath),
  };
}

/** JSON is inflated by `compression`, and CSV only by `format`. */
function readCodec(format: string, headers: Headers): Codec | undefined {
  if (headers.compression && headers['content-encoding']) {
    throw new ServerError('Only one of http header content-encoding and compression can be set');
  }
  if (format !== 'json') return format === 'csv' ? undefined : codecNamed(format === 'lz4' ? 'lz4_frame' : format);
  const name = headers.compression ?? headers['content-encoding'];
  return name === undefined ? undefined : codecNamed(name.toLowerCase());
}

export function readLoadOptions(headers: Headers): LoadOptions {
  const format = (headers.format ?? 'csv').toLowerCase();
  if (!['csv', 'json', ...CSV_CODECS].includes(format))
    throw new ServerError(`unknown data format, format=${headers.format}`);
  if (headers.partitions && headers.temporary_partitions) {
    throw new ServerError('Can not specify both partitions and temporary partitions', 'INVALID_ARGUMENT');
  }
  const unknown = ['partitions', 'temporary_partitions', 'envelope'].find((name) => headers[name]);
  if (unknown) throw notEmulated(`The header ${unknown}`);
  return {
    format: format === 'json' ? 'json' : 'csv',
    codec: readCodec(format, headers),
    csv: readCsvDialect(headers),
    json: readJsonDialect(headers),
    strict: readBoolean(headers.strict_mode, 'strict mode'),
    maxFilterRatio: Number.parseFloat(headers.max_filter_ratio) || 0,
  };
}

export function isPartialUpdate(headers: Headers): boolean {
  return readBoolean(headers.partial_update, 'partial update flag');
}

export function readTimeout(text: string | undefined): number | undefined {
  if (text !== undefined && !/^[+-]?\d+$/.test(text))
    throw new ServerError('Invalid timeout format', 'INVALID_ARGUMENT');
  return text === undefined ? undefined : Number(text);
}

const PLAN_HEADERS = `format columns where column_separator row_delimiter partitions temporary_partitions negative
  strict_mode timezone load_mem_limit jsonpaths json_root strip_outer_array partial_update partial_update_mode
  merge_condition compression content-encoding load_dop`.split(/\s+/);

/** Equal for two loads that may share one plan. */
export function planSignature(headers: Headers, more: string[] = []): string {
  return JSON.stringify([...PLAN_HEADERS, ...more].map((name) => headers[name]));
}
