import { IngestError, messageOf } from '../../errors.js';
import { quoteText } from '../../schema/sql-client.js';
import type { MysqlSettings } from './settings.js';

const LOGIN_REFUSED = [1045, 1130, 1698, 1862, 3118, 3159, 4151];
const PRIVILEGE_MISSING = [1044, 1142, 1143, 1227];
/** Too many connections, shutdown, network faults, a killed query or connection, a timeout. */
const CONNECTION_ENDED = [1040, 1053, 1152, 1158, 1159, 1160, 1161, 1317, 1927, 4031];

export function errnoOf(error: unknown): number | undefined {
  const { errno } = (error instanceof IngestError ? (error.cause ?? {}) : error) as { errno?: number };
  // Node's own errors have negative numbers.
  return errno !== undefined && errno > 0 ? errno : undefined;
}

export function sourceFailed(problem: string, nextStep: string, cause?: unknown): IngestError {
  return new IngestError('SOURCE_FAILED', problem, nextStep, { cause });
}

export function addressOf({ connection }: MysqlSettings): string {
  return `${connection.host}:${connection.port}`;
}

export function unreachable(settings: MysqlSettings, cause: unknown): IngestError {
  const problem = `There is no connection to MySQL at ${addressOf(settings)}: ${messageOf(cause).replace(/\.$/, '')}.`;
  return new IngestError('UNREACHABLE', problem, 'Check that it runs, and "hostname" and "port" in "source".', {
    cause,
  });
}

/** `user@host`, as GRANT wants it. */
export function quoteAccount(account: string): string {
  const at = account.lastIndexOf('@');
  return `${quoteText(account.slice(0, at))}@${quoteText(account.slice(at + 1))}`;
}

/** `grant` is the statement that allows what was tried. */
export function serverError(settings: MysqlSettings, cause: unknown, doing: string, grant?: string): IngestError {
  if (cause instanceof IngestError) return cause;
  const errno = errnoOf(cause);
  if (errno === undefined || CONNECTION_ENDED.includes(errno)) return unreachable(settings, cause);
  const { user } = settings.connection;
  if (grant && [...LOGIN_REFUSED, ...PRIVILEGE_MISSING].includes(errno)) {
    return new IngestError('ACCESS_DENIED', `The MySQL user "${user}" may not ${doing}.`, `Run: ${grant}`, { cause });
  }
  if (LOGIN_REFUSED.includes(errno)) {
    const problem = `MySQL at ${addressOf(settings)} refused the login of user "${user}": ${messageOf(cause)}.`;
    return new IngestError('ACCESS_DENIED', problem, 'Check "username" and "password" in "source".', { cause });
  }
  return sourceFailed(`MySQL could not ${doing}: ${messageOf(cause)}.`, 'Remove the cause and start again.', cause);
}
