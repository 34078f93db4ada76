import type { Cluster } from '../cluster.js';
import { analysisError } from '../errors.js';
import type { Table } from '../storage/table.js';
import { wallClock, zoneNamed } from '../values/datetime.js';
import { BIGINT, type Row, toBytes, VARCHAR } from '../values/types.js';
import type { Field } from './compile.js';
import { MYSQL_VERSION, STARROCKS_VERSION } from './functions.js';
import type { Tokens } from './tokens.js';
import { type Context, constant } from './typed.js';

export interface Relation {
  fields: Field[];
  rows: Row[];
}

/** A result set, or the number of rows that a statement changed. */
export type Result = Relation | number;

type Cell = string | number | null | undefined;

/** A result set of text columns, and of integer ones where the name begins with `#`. */
export function relationOf(names: string, rows: Cell[][]): Relation {
  const fields = names.split(',').map((name) => ({
    name: name.trim().replace('#', ''),
    type: name.includes('#') ? BIGINT : VARCHAR,
  }));
  const toRow = (cells: Cell[]): Row =>
    fields.map(({ type }, at) => {
      const cell = cells[at] ?? null;
      return cell === null ? null : type === BIGINT ? BigInt(cell) : toBytes(String(cell));
    });
  return { fields, rows: rows.map(toRow) };
}

/** What drivers ask for when they connect. Only `time_zone` has any effect. */
const VARIABLES: Record<string, string | number> = {
  auto_increment_increment: 1,
  autocommit: 1,
  character_set_client: 'utf8',
  character_set_connection: 'utf8',
  character_set_database: 'utf8',
  character_set_results: 'utf8',
  character_set_server: 'utf8',
  collation_connection: 'utf8_general_ci',
  collation_database: 'utf8_general_ci',
  collation_server: 'utf8_general_ci',
  init_connect: '',
  interactive_timeout: 3600,
  language: '/starrocks/share/english/',
  license: 'Apache License 2.0',
  lower_case_table_names: 0,
  max_allowed_packet: 33554432,
  net_buffer_length: 16384,
  net_read_timeout: 60,
  net_write_timeout: 60,
  performance_schema: 0,
  query_cache_size: 1048576,
  query_cache_type: 0,
  query_timeout: 300,
  sql_mode: 'ONLY_FULL_GROUP_BY',
  sql_select_limit: '9223372036854775807',
  system_time_zone: 'Asia/Shanghai',
  transaction_isolation: 'REPEATABLE-READ',
  transaction_read_only: 0,
  tx_isolation: 'REPEATABLE-READ',
  tx_read_only: 0,
  version: MYSQL_VERSION,
  version_comment: STARROCKS_VERSION,
  wait_timeout: 28800,
};

export class Session {
  database?: string;
  private sessionZone?: string;

  constructor(readonly cluster: Cluster) {}

  use(database: string): void {
    if (database.toLowerCase() !== 'information_schema') this.cluster.catalog.database(database);
    this.database = database;
  }

  setTimeZone(name: string, global: boolean): void {
    zoneNamed(name);
    if (global) this.cluster.settings.config.time_zone = name;
    else this.sessionZone = name;
  }

  variables(global = false): Map<string, string | number> {
    const timeZone = (global ? undefined : this.sessionZone) ?? this.cluster.settings.config.time_zone;
    return new Map([...Object.entries(VARIABLES), ['time_zone', timeZone]]);
  }

  context(): Context {
    const zone = zoneNamed(this.sessionZone ?? this.cluster.settings.config.time_zone);
    return {
      zone,
      now: wallClock(this.cluster.now(), zone),
      database: this.database,
      user: this.cluster.settings.username,
      variable: (text) => {
        const name = text.toLowerCase().replace(/^@@(\w+\.)?/, '');
        const value = this.variables(/^@@global\./i.test(text)).get(name);
        if (value === undefined) throw analysisError(`Unknown system variable '${name}'`);
        return typeof value === 'number' ? constant(BIGINT, BigInt(value)) : constant(VARCHAR, value);
      },
    };
  }

  currentDatabase(): string {
    if (this.database === undefined) throw analysisError('No database selected');
    return this.database;
  }

  readTableName(tokens: Tokens): [database: string, table: string] {
    const first = tokens.name();
    if (!tokens.accept('.')) return [this.currentDatabase(), first];
    // After the dot, a reserved word is a name too.
    return [first, tokens.next.kind === 'word' ? tokens.take().text : tokens.name()];
  }

  readTable(tokens: Tokens): Table {
    return this.cluster.catalog.table(...this.readTableName(tokens));
  }
}
