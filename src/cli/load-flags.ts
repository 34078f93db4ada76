import { type Command, InvalidArgumentError, Option } from 'commander';
import { invalidOption } from '../errors.js';
import { checkEncoding } from '../sources/files/encoding.js';
import type { LoadJob } from '../sources/files/load.js';
import type { ReadOptions } from '../sources/files/types.js';
import { addConnectionFlags, type ConnectionFlags, collectPairs, connectionOptions } from './connection-flags.js';

const DEFAULT_MAX_ROW_BYTES = 8 * 1024 * 1024;
/** Files have no rows that wait for a timer, so batches may grow larger than the sink's default lets them. */
const FLUSH_INTERVAL_MS = 5000;

export interface LoadFlags extends ConnectionFlags, ReadOptions {
  dryRun?: boolean;
  json?: boolean;
  rejects?: string;
  checkpoints?: string;
  checkpointInterval: number;
  createTable?: boolean;
  primaryKey?: string[];
  tableProperty?: Record<string, string>;
  parallelism?: number;
  timeZone?: string;
}

function wholeNumber(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError('Give a whole number.');
  return Number(text);
}

function seconds(text: string): number {
  if (!/^\d+(?:\.\d+)?$/.test(text)) throw new InvalidArgumentError('Give a number of seconds.');
  return Number(text);
}

function character(text: string): string {
  const value = /^(?:tab|\\t)$/i.test(text)
    ? '\t'
    : text.replace(/^\\x([\da-f]{2})$/i, (_, hex) => String.fromCharCode(parseInt(hex, 16)));
  if (!/^[^\0\r\n\x80-\uffff]$/.test(value))
    throw new InvalidArgumentError('Give one ASCII character, tab, or a code such as \\x01.');
  return value;
}

function names(text: string): string[] {
  return text.split(',').map((name) => name.trim());
}

function choice(flags: string, description: string, choices: string[]): Option {
  return new Option(flags, description).choices(choices);
}

export function addLoadFlags(command: Command): Command {
  return addConnectionFlags(command.optionsGroup('Connection:'))
    .optionsGroup('Loading:')
    .option('--dry-run', 'check every row, and load nothing')
    .option('--rejects <file>', 'write bad rows there as NDJSON, and load the others')
    .addOption(
      new Option('--checkpoints <folder>', 'load exactly once; the same command then resumes').conflicts('dryRun'),
    )
    .option('--checkpoint-interval <seconds>', 'the time between checkpoints', seconds, 10)
    .option('--create-table', 'infer the table from the files, show its DDL and create it')
    .option('--primary-key <columns>', 'with --create-table: make a Primary Key table', names)
    .option(
      '--table-property <name=value>',
      'with --create-table: such as replication_num=1 (repeatable)',
      collectPairs,
    )
    .option('--time-zone <zone>', 'the zone that times with Z or an offset are converted to (default: UTC)')
    .option('--parallelism <workers>', 'worker threads (default: by the cores)', wholeNumber)
    .option('--max-row-bytes <bytes>', 'the longest row', wholeNumber, DEFAULT_MAX_ROW_BYTES)
    .option('--json', 'print the result as one JSON object')
    .optionsGroup('Reading (detected for each file unless given):')
    .addOption(choice('--format <format>', 'the kind of file', ['csv', 'tsv', 'ndjson', 'json']))
    .option('--encoding <name>', 'such as windows-1252, gbk or shift_jis')
    .option('--separator <character>', "between fields, such as ';' or tab", character)
    .option('--quote <character>', 'around fields, or none (default: ")', (text) => text !== 'none' && character(text))
    .option('--skip-lines <count>', 'pass over the first lines', wholeNumber)
    .option('--no-header', "there is no header, and the fields are in the table's order")
    .option('--columns <names>', 'there is no header, and these are the fields; - leaves one out', names)
    .option('--rename <field=column>', 'load a field into another column; - leaves it out (repeatable)', collectPairs)
    .addOption(choice('--date-order <order>', 'settles 01/02/2024', ['dmy', 'mdy', 'ymd']))
    .addOption(choice('--decimal-mark <mark>', 'settles 1.234 and 1,234', ['point', 'comma']))
    .option('--null-text <text>', 'the value that means NULL (default: \\N in CSV)')
    .option('--trim', 'remove spaces around text values')
    .addOption(choice('--totals-row <action>', 'settles a last row that starts with "Total"', ['skip', 'load']));
}

/** The server sees rows that are already parsed and checked, so these would not mean what the user expects. */
const FLAG_FOR_PROPERTY: Record<string, string> = {
  column_separator: '--separator',
  row_delimiter: 'a file with LF, CRLF or CR line ends',
  enclose: '--quote',
  escape: 'a file whose quotes are doubled',
  trim_space: '--trim',
  skip_header: '--skip-lines',
  jsonpaths: '--rename',
  json_root: 'a file whose rows are at the top level',
  max_filter_ratio: '--rejects',
};

function checkProperties(properties: Record<string, string> = {}): void {
  for (const [given, value] of Object.entries(properties)) {
    const name = given.toLowerCase();
    if (Object.hasOwn(FLAG_FOR_PROPERTY, name)) {
      throw invalidOption(`The property ${name} does not apply to load.`, `Use ${FLAG_FOR_PROPERTY[name]}.`);
    }
    if (name === 'columns' && value.includes('=')) {
      throw invalidOption('load does not compute columns.', 'Map fields with --columns or --rename.');
    }
  }
}

export function jobOf(patterns: string[], flags: LoadFlags, signal: AbortSignal): LoadJob {
  const { primaryKey, tableProperty: properties, parallelism, timeZone } = flags;
  if (!flags.createTable && (primaryKey || properties)) {
    throw invalidOption(
      '--primary-key and --table-property describe a new table.',
      'Add --create-table, or leave them out.',
    );
  }
  checkProperties(flags.property);
  const folder = flags.checkpoints;
  return {
    patterns,
    sink: { ...connectionOptions(flags), parallelism, timeZone, flushIntervalMs: FLUSH_INTERVAL_MS },
    read: { ...flags, encoding: flags.encoding && checkEncoding(flags.encoding) },
    dryRun: flags.dryRun === true,
    rejects: flags.rejects,
    createTable: flags.createTable ? { primaryKey, properties } : undefined,
    checkpoints: folder ? { folder, intervalMs: flags.checkpointInterval * 1000 } : undefined,
    signal,
  };
}
