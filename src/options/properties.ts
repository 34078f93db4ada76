import { distance } from 'fastest-levenshtein';
import { invalidOption } from '../errors.js';
import { suggest } from '../util/nearest.js';
import type { TableOptions } from './types.js';

export type Properties = Record<string, string>;

const words = (text: string): string[] => text.trim().split(/\s+/);

const BOOLEANS = words(`strict_mode partial_update negative trim_space strip_outer_array ignore_json_size
  enable_merge_commit merge_commit_async enable_replicated_storage`);
const POSITIVE = words(
  'timeout prepared_timeout idle_transaction_timeout merge_commit_interval_ms merge_commit_parallel',
);
const CHOICES: Record<string, string[]> = {
  format: ['csv', 'json', 'gzip', 'lz4'],
  compression: ['gzip', 'lz4_frame'],
  partial_update_mode: ['row', 'column', 'auto'],
};
const KNOWN = [
  ...BOOLEANS,
  ...POSITIVE,
  ...Object.keys(CHOICES),
  ...words(`columns where column_separator row_delimiter enclose escape skip_header jsonpaths json_root max_filter_ratio
    timezone partitions temporary_partitions merge_condition load_mem_limit exec_mem_limit load_dop warehouse
    log_rejected_record_num transmission_compression_type`),
];
const REFUSED = new Map<string, string>([
  ['label', 'Use the labelPrefix option.'],
  ['content-encoding', 'Use the compression property.'],
  ['envelope', 'Unwrap the rows first; the Kafka source does so for Debezium.'],
  ...words(`db table authorization expect host connection content-length transfer-encoding channel_id channel_num
    transaction_type source_type`).map((name) => [name, 'Remove it.'] as const),
]);
/** These describe the text that users hand over, and never travel as they are. */
const TEXT_PROPERTIES = words('column_separator row_delimiter enclose escape');
const MAX_TIMEOUT_SECONDS = 259_200;

function normalize(name: string, text: string): string {
  const refuse = (wanted: string): never => {
    throw invalidOption(`The property "${name}" must be ${wanted}, not "${text}".`);
  };
  if (TEXT_PROPERTIES.includes(name)) return text;
  const value = text.trim();
  const choices = BOOLEANS.includes(name) ? ['true', 'false'] : Object.hasOwn(CHOICES, name) && CHOICES[name];
  // The transaction interface compares with lower case, and would take TRUE for false.
  if (choices) return choices.includes(value.toLowerCase()) ? value.toLowerCase() : refuse(choices.join(' or '));
  if (POSITIVE.includes(name) && !/^[1-9]\d{0,8}$/.test(value)) refuse('a whole number above 0');
  if (name === 'timeout' && Number(value) > MAX_TIMEOUT_SECONDS) refuse(`at most ${MAX_TIMEOUT_SECONDS} seconds`);
  if (name === 'max_filter_ratio' && !(Number(value) >= 0 && Number(value) <= 1)) refuse('a number from 0 to 1');
  if (name === 'skip_header' && value !== '0') refuse('0 (pass over a header with the skipLines option of writeBytes)');
  // SQL that spans lines, as it does in a template literal, means the same on one line unless the break is in a string.
  const oneLine = ['columns', 'where', 'jsonpaths'].includes(name)
    ? value.replace(/('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`[^`]*`)|[\r\n]+/gs, (_, quoted) => quoted ?? ' ')
    : value;
  if (!fitsHeader(oneLine)) throw invalidOption(`The property "${name}" holds a control character.`, 'Remove it.');
  return oneLine;
}

export function fitsHeader(text: string): boolean {
  return text.isWellFormed() && !/[\x00-\x08\x0a-\x1f\x7f]/.test(text);
}

/** Checks Stream Load headers, and gives them in lower case. A name far from any known one is passed on, with a warning. */
export function readProperties(given: TableOptions['properties'], warn: (message: string) => void): Properties {
  if (typeof (given ?? {}) !== 'object' || Array.isArray(given)) throw invalidOption('properties must be an object.');
  const properties = new Map<string, string>();
  for (const [spelling, value] of Object.entries(given ?? {})) {
    const name = spelling.toLowerCase();
    if (value === undefined || value === '') continue;
    if (REFUSED.has(name)) throw invalidOption(`The property "${name}" cannot be set.`, REFUSED.get(name));
    if (properties.has(name)) throw invalidOption(`The property "${name}" is given twice.`, 'Keep one.');
    if (!['string', 'number', 'boolean'].includes(typeof value)) {
      throw invalidOption(`The property "${name}" must be a string, a number or a boolean.`);
    }
    if (!KNOWN.includes(name)) {
      const bare = name.replace(/^sink\.properties\./, '');
      if (!/^[\w-]+$/.test(name) || KNOWN.some((known) => distance(known, bare) <= (known.length > 12 ? 3 : 2))) {
        throw invalidOption(`"${spelling}" is not a Stream Load property.`, suggest(bare, KNOWN));
      }
      warn(`"${name}" is not a Stream Load property that this client knows. It is sent as it is.`);
    }
    properties.set(name, normalize(name, String(value)));
  }
  return Object.fromEntries(properties);
}

/** Reads a separator as the server spells it (`\x01`), or as people do (`\\x01`, `\t`). */
export function parseSeparator(name: string, text: string | undefined): string | undefined {
  if (text === undefined) return undefined;
  if (/^(?:\\{1,2}[tnr])+$/.test(text)) return JSON.parse(`"${text.replaceAll('\\\\', '\\')}"`);
  if (!/^(?:\\{1,2}|0)x/i.test(text)) return text;
  const digits = text.replace(/^0x|\\{1,2}x/gi, '');
  if (!/^(?:[\da-f]{2})+$/i.test(digits)) throw invalidOption(`The property "${name}" is not valid hex: "${text}".`);
  return Buffer.from(digits, 'hex').toString('latin1');
}
