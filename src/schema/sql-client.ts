import type { Connection, ConnectionOptions } from 'mysql2/promise';
import { IngestError, invalidOption, messageOf } from '../errors.js';
import type { TlsOptions } from '../options/types.js';
import { withDeadline } from '../util/promises.js';

export interface SqlOptions {
  queryUrl: string;
  username: string;
  password?: string;
  tls?: TlsOptions;
  connectTimeoutMs?: number;
  replyTimeoutMs?: number;
}

/** Cells are the server's text, so no number or date is ever converted on the way. */
export type SqlRow = Record<string, string | null>;

const MYSQL_ACCESS_DENIED = 1045;

export function quoteName(name: string): string {
  return `\`${name.replaceAll('`', '``')}\``;
}

export function quoteText(text: string): string {
  return `'${text.replace(/[\\']/g, '\\$&').replaceAll('\0', '\\0')}'`;
}

export function parseQueryUrl(url: string): { hosts: { host: string; port: number }[]; secure: boolean } {
  const parts = /^(?:jdbc:)?(?:(mysqls?|mariadb|starrocks)(?::\w+)?:\/\/)?([^/?@]+)(?:\/[^?@]*)?(?:\?(.*))?$/i.exec(
    url.trim(),
  );
  const hosts = parts?.[2].split(/[,;]/).map((host) => /^(?:\[(.+)\]|([^:\s]+))(?::(\d{1,5}))?$/.exec(host.trim()));
  if (!parts || !hosts?.every((host) => host !== null)) {
    // The text stays out of the message: it may hold a password.
    throw invalidOption('queryUrl is not of the form mysql://host:9030.', 'Give credentials as username and password.');
  }
  const asksForTls = /(?:^|&)(?:(?:useSSL|requireSSL|ssl)=true|sslMode=(?:required|verify))/i.test(parts[3] ?? '');
  return {
    hosts: hosts.map(([, v6, name, port]) => ({ host: v6 ?? name, port: Number(port ?? 9030) })),
    secure: parts[1]?.toLowerCase() === 'mysqls' || asksForTls,
  };
}

function sqlFailed(sql: string, error: unknown): IngestError {
  const serverMessage = messageOf(error);
  const problem = `The statement "${sql.slice(0, 200)}" failed: ${serverMessage.replace(/\.$/, '')}.`;
  return new IngestError('SQL_FAILED', problem, "Check the statement and the user's privileges.", { serverMessage });
}

/** One connection to the first FE that answers on the SQL port. */
export class SqlClient {
  private constructor(
    private readonly connection: Connection,
    private readonly timeoutMs: number,
  ) {
    // An idle connection that breaks is reported by the next query.
    connection.on('error', () => {});
  }

  static async connect(options: SqlOptions): Promise<SqlClient> {
    const { createConnection } = require('mysql2/promise') as typeof import('mysql2/promise');
    const { hosts, secure } = parseQueryUrl(options.queryUrl);
    const failures: string[] = [];
    for (const { host, port } of hosts) {
      const settings: ConnectionOptions = {
        host,
        port,
        user: options.username,
        password: options.password,
        connectTimeout: options.connectTimeoutMs ?? 10_000,
        ssl: secure ? { verifyIdentity: options.tls?.rejectUnauthorized !== false, ...options.tls } : undefined,
        flags: ['-LOCAL_FILES'],
        // StarRocks labels text as three-byte UTF-8, which mysql2 would decode with emoji replaced.
        typeCast: (field) => field.buffer()?.toString('utf8') ?? null,
      };
      try {
        return new SqlClient(await createConnection(settings), options.replyTimeoutMs ?? 120_000);
      } catch (cause) {
        if ((cause as { errno?: number }).errno === MYSQL_ACCESS_DENIED) {
          const problem = `StarRocks at ${host}:${port} refused the login of user "${options.username}".`;
          throw new IngestError('ACCESS_DENIED', problem, 'Check the username and the password.', { cause });
        }
        failures.push(`${host}:${port} (${messageOf(cause)})`);
      }
    }
    throw new IngestError(
      'UNREACHABLE',
      `No SQL connection could be made to ${failures.join(', ')}.`,
      "Check that the query URL names an FE's MySQL port, 9030 by default.",
    );
  }

  /** Plain queries only: several StarRocks releases answer prepared statements with malformed packets. */
  async query(sql: string): Promise<SqlRow[]> {
    const late = (): Error => {
      this.close();
      return new Error(`no reply within ${this.timeoutMs} ms`);
    };
    try {
      const [rows] = await withDeadline(this.connection.query(sql), this.timeoutMs, late);
      return Array.isArray(rows) ? (rows as SqlRow[]) : [];
    } catch (error) {
      throw sqlFailed(sql, error);
    }
  }

  /** Hands rows over as they arrive, so a result may be of any size. The deadline applies to each silence. */
  forEachRow(sql: string, use: (row: SqlRow) => void): Promise<void> {
    const { connection } = this.connection as unknown as { connection: import('mysql2').Connection };
    return new Promise<void>((resolve, reject) => {
      const fail = (error: unknown): void => {
        clearTimeout(silence);
        reject(sqlFailed(sql, error));
        this.close();
      };
      const silence = setTimeout(() => fail(new Error(`no reply within ${this.timeoutMs} ms`)), this.timeoutMs).unref();
      connection.once('error', fail);
      const query = connection.query(sql).on('error', fail);
      query.on('result', (row) => {
        silence.refresh();
        try {
          use(row as SqlRow);
        } catch (error) {
          fail(error);
        }
      });
      query.on('end', () => {
        clearTimeout(silence);
        connection.off('error', fail);
        resolve();
      });
    });
  }

  close(): void {
    this.connection.destroy();
    // destroy() only half-closes, and a server that hangs would keep this process alive.
    (this.connection as unknown as { connection: { stream: { destroy(): void } } }).connection.stream.destroy();
  }
}

export async function withSql<T>(options: SqlOptions, use: (sql: SqlClient) => Promise<T>): Promise<T> {
  const sql = await SqlClient.connect(options);
  try {
    return await use(sql);
  } finally {
    sql.close();
  }
}
