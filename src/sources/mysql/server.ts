import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Connection, createConnection } from 'mysql2';
import { qualified, type TableName } from '../../schema/ddl.js';
import { quoteName, quoteText } from '../../schema/sql-client.js';
import { deferred, ignore, withDeadline } from '../../util/promises.js';
import { type BinlogPosition, isBefore } from './binlog/position.js';
import { errnoOf, quoteAccount, serverError } from './server-errors.js';
import type { MysqlSettings } from './settings.js';

type Row = Record<string, string>;

/** One row of a result, undecoded. mysql2 reuses the object, but not the buffer. */
export interface RowPacket {
  buffer: Buffer;
  offset: number;
  end: number;
}

const QUERY_TIMEOUT_MS = 10 * 60_000;
const RAW_PARSER = { next: (packet: RowPacket): RowPacket => packet };
const FENCE_POLLS = 100;
export const LOCK_WAIT_TIMEOUT = 1205;
/** Values must read as the binlog has them, whatever the server's defaults are. */
const SESSION = `SET NAMES utf8mb4, time_zone = '+00:00', sql_mode = '', autocommit = 1, lock_wait_timeout = 1,
  wait_timeout = 604800, sql_quote_show_create = 1, sql_big_selects = 1, sql_select_limit = 18446744073709551615`;

/** mysql2 only half-closes, and a server that hangs would keep the process alive. */
export function destroyConnection(connection: Connection): void {
  connection.removeAllListeners('error').on('error', ignore).destroy();
  (connection as unknown as { stream: Socket }).stream.destroy();
}

/** The connection for everything but the binlog. It holds no transaction and no lock between calls. */
export class MysqlServer {
  variables: Record<string, string | undefined> = {};
  account = '';
  /** The server's clock, minus ours. */
  clockSkewMs = 0;
  private readonly connection: Connection;
  private readonly waiting: Set<(error: unknown) => void> = new Set();

  constructor(private readonly settings: MysqlSettings) {
    const values = { dateStrings: true, jsonStrings: true, supportBigNumbers: true };
    this.connection = createConnection({ ...settings.connection, ...values, flags: ['-LOCAL_FILES'] });
    this.connection.on('error', (error) => this.failWaiting(error));
  }

  async open(): Promise<void> {
    await this.query(SESSION, 'start a session', undefined, this.settings.connection.connectTimeout * 2);
    await this.query('SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ', 'start a session');
    const variables = await this.query('SHOW GLOBAL VARIABLES', 'show its variables');
    this.variables = Object.fromEntries(variables.map((row) => [row.Variable_name, row.Value]));
    const [row] = await this.query('SELECT CURRENT_USER() AS account, UNIX_TIMESTAMP(NOW(3)) AS now', 'name the user');
    this.account = quoteAccount(row.account);
    this.clockSkewMs = Number(row.now) * 1000 - Date.now();
  }

  get isMariadb(): boolean {
    return /mariadb/i.test(this.variables.version!);
  }

  /** Tells whether a file and offset were taken on this server. */
  get identity(): string {
    return this.variables.server_uuid ?? this.variables.server_id!;
  }

  get foldsNames(): boolean {
    return this.variables.lower_case_table_names !== '0';
  }

  grant(privileges: string, table?: TableName): string {
    return `GRANT ${privileges} ON ${table ? `${quoteName(table.database)}.*` : '*.*'} TO ${this.account};`;
  }

  private failWaiting(error: unknown): void {
    for (const reject of this.waiting) reject(error);
  }

  private async run(sql: string, raw: boolean, onRow: (row: never) => void, timeoutMs: number): Promise<void> {
    const done = deferred();
    this.waiting.add(done.reject);
    try {
      const query = this.connection.query(sql);
      // mysql2 has no option for undecoded rows, so its parser is replaced.
      if (raw && query) Object.defineProperty(query, '_rowParser', { get: () => RAW_PARSER, set: ignore });
      query
        ?.on('result', onRow as () => void)
        .on('error', done.reject)
        .on('end', done.resolve);
      await withDeadline(done.promise, timeoutMs, () => new Error(`no reply within ${timeoutMs} ms`));
    } finally {
      this.waiting.delete(done.reject);
    }
  }

  async query(sql: string, doing: string, grant?: string, timeoutMs: number = QUERY_TIMEOUT_MS): Promise<Row[]> {
    const rows: Row[] = [];
    await this.run(sql, false, (row: Row) => rows.push(row), timeoutMs).catch((error: unknown) => {
      throw serverError(this.settings, error, doing, grant);
    });
    return rows;
  }

  async readRows(sql: string, table: TableName, onRow: (row: RowPacket) => void): Promise<void> {
    await this.run(sql, true, onRow, QUERY_TIMEOUT_MS).catch((error: unknown) => {
      throw serverError(this.settings, error, `read ${qualified(table)}`, this.grant('SELECT', table));
    });
  }

  async binlogStatus(): Promise<Row> {
    const [major, minor] = this.variables.version!.split('.').map(Number);
    const renamed = !this.isMariadb && major * 100 + minor >= 802;
    const sql = renamed ? 'SHOW BINARY LOG STATUS' : 'SHOW MASTER STATUS';
    const grant = this.grant('REPLICATION SLAVE, REPLICATION CLIENT');
    const [row] = await this.query(sql, 'see the binlog position', grant, this.settings.connection.connectTimeout);
    return row;
  }

  /** Whatever a query has seen so far was logged before this place. */
  async binlogEnd(): Promise<BinlogPosition> {
    const row = await this.binlogStatus();
    const gtids = this.variables.gtid_mode === 'ON' ? row.Executed_Gtid_Set.replace(/\s/g, '') : undefined;
    return { file: row.File, offset: Number(row.Position), gtids };
  }

  /** MariaDB can tell the GTID position of a place in its binlog. */
  async withGtids(position: BinlogPosition): Promise<BinlogPosition> {
    if (!this.isMariadb || position.gtids !== undefined) return position;
    const sql = `SELECT BINLOG_GTID_POS(${quoteText(position.file)}, ${position.offset}) AS gtids`;
    return { ...position, gtids: (await this.query(sql, 'find a GTID position'))[0].gtids ?? undefined };
  }

  /**
   * A transaction reaches the binlog before queries can see it. True once they see all that was logged for `table`
   * up to `position`; false if that takes more than about a second.
   */
  async fence(position: BinlogPosition, table: TableName): Promise<boolean> {
    for (let poll = 0; poll < FENCE_POLLS; poll++) {
      const rows = await this.query("SHOW STATUS LIKE 'binlog\\_snapshot\\_%'", 'show its status');
      const value = (name: string): string => rows.find((row) => row.Variable_name.endsWith(name))?.Value ?? '';
      if (!this.isMariadb || value('file') === '') return this.fenceWithoutStatus(position, table);
      if (!isBefore({ file: value('file'), offset: Number(value('position')) }, position)) return true;
      await sleep(10);
    }
    return false;
  }

  private async fenceWithoutStatus({ gtids }: BinlogPosition, table: TableName): Promise<boolean> {
    if (gtids !== undefined && this.variables.gtid_mode === 'ON') {
      const sql = `SELECT WAIT_FOR_EXECUTED_GTID_SET(${quoteText(gtids)}, 1) AS late`;
      return Number((await this.query(sql, 'wait for a GTID'))[0].late) === 0;
    }
    try {
      // The lock is granted once the table's writers have committed, and is given back at once.
      const doing = `lock ${qualified(table)} for a moment, as a snapshot without GTIDs must`;
      const lock = this.query(`LOCK TABLES ${qualified(table)} READ`, doing, this.grant('LOCK TABLES', table));
      await Promise.all([lock, this.query('UNLOCK TABLES', 'unlock a table')]);
      return true;
    } catch (error) {
      if (errnoOf(error) === LOCK_WAIT_TIMEOUT) return false;
      throw error;
    }
  }

  async listTables(): Promise<TableName[]> {
    const columns = 'TABLE_SCHEMA AS `database`, TABLE_NAME AS `table`';
    const sql = `SELECT ${columns} FROM information_schema.TABLES WHERE TABLE_TYPE IN ('BASE TABLE', 'SYSTEM VERSIONED')`;
    const fold = (name: string): string => (this.foldsNames ? name.toLowerCase() : name);
    const rows = await this.query(`${sql} ORDER BY 1, 2`, 'list its tables');
    return rows.map((row) => ({ database: fold(row.database), table: fold(row.table) }));
  }

  async databaseCharsets(): Promise<[database: string, charset: string][]> {
    const sql = 'SELECT SCHEMA_NAME AS name, DEFAULT_CHARACTER_SET_NAME AS charset FROM information_schema.SCHEMATA';
    return (await this.query(sql, 'list its databases')).map((row) => [row.name, row.charset]);
  }

  /** `undefined` for a view or a sequence. */
  async showCreateTable(table: TableName): Promise<string | undefined> {
    const name = qualified(table);
    const [row] = await this.query(`SHOW CREATE TABLE ${name}`, `read ${name}`, this.grant('SELECT', table));
    return /\bSEQUENCE=1$/.test(row['Create Table']) ? undefined : row['Create Table'];
  }

  async estimateRows(table: TableName): Promise<number> {
    const where = `TABLE_SCHEMA = ${quoteText(table.database)} AND TABLE_NAME = ${quoteText(table.table)}`;
    const sql = `SELECT TABLE_ROWS AS count FROM information_schema.TABLES WHERE ${where}`;
    return Number((await this.query(sql, 'estimate a row count'))[0]?.count ?? 0);
  }

  close(): void {
    destroyConnection(this.connection);
    this.failWaiting(new Error('the pipeline has closed it'));
  }
}
