import { readFileSync } from 'node:fs';
import { type Command, InvalidArgumentError } from 'commander';
import { invalidOption, messageOf } from '../errors.js';
import type { SinkOptions } from '../options/types.js';

export interface ConnectionFlags {
  loadUrl?: string;
  queryUrl?: string;
  database?: string;
  table?: string;
  username: string;
  passwordFile?: string;
  tlsCa?: string;
  addressMap?: Record<string, string>;
  property?: Record<string, string>;
}

/** A commander parser for a repeatable `name=value` flag. */
export function collectPairs(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const at = text.indexOf('=');
  if (at < 1) throw new InvalidArgumentError('Write it as name=value.');
  return { ...earlier, [text.slice(0, at)]: text.slice(at + 1) };
}

export function addConnectionFlags(command: Command): Command {
  return command
    .option('--load-url <addresses>', "the FEs' HTTP addresses, such as fe1:8030;fe2:8030")
    .option('--query-url <url>', "the FE's SQL address, such as mysql://fe1:9030")
    .option('--database <name>', 'the target database')
    .option('--table <name>', 'the target table')
    .option('--username <name>', 'the StarRocks user', 'root')
    .option('--password-file <file>', 'a file that holds the password (default: $STARROCKS_PASSWORD)')
    .option('--tls-ca <file>', 'a CA certificate for https:// and mysqls:// addresses')
    .option('--address-map <announced=reachable>', 'reach a BE at another address (repeatable)', collectPairs)
    .option('--property <name=value>', 'a Stream Load header (repeatable)', collectPairs);
}

function readFlagFile(flag: string, path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    throw invalidOption(`The file of ${flag} cannot be read: ${messageOf(error)}.`, 'Check its path.');
  }
}

/** The sink options that the flags stand for. Throws if an address, the database or the table is missing. */
export function connectionOptions(flags: ConnectionFlags): SinkOptions & { queryUrl: string; table: string } {
  const { loadUrl, queryUrl, database, table } = flags;
  if (!loadUrl || !queryUrl || !database || !table) {
    const given = { '--load-url': loadUrl, '--query-url': queryUrl, '--database': database, '--table': table };
    const missing = Object.entries(given).flatMap(([flag, value]) => (value ? [] : [flag]));
    throw invalidOption(`Missing: ${missing.join(', ')}.`, 'See --help for an example.');
  }
  return {
    loadUrl,
    queryUrl,
    database,
    table,
    username: flags.username,
    password: flags.passwordFile
      ? readFlagFile('--password-file', flags.passwordFile).replace(/^\uFEFF|\r?\n$/g, '')
      : (process.env.STARROCKS_PASSWORD ?? ''),
    tls: flags.tlsCa ? { ca: readFlagFile('--tls-ca', flags.tlsCa) } : undefined,
    addressMap: flags.addressMap,
    properties: flags.property,
  };
}
