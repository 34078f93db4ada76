import { invalidOption } from '../../errors.js';
import type { TableName } from '../../schema/ddl.js';
import type { MysqlServer } from './server.js';
import { addressOf, sourceFailed } from './server-errors.js';
import type { MysqlSettings } from './settings.js';

/** A server that lacks one of these variables lacks the feature too. MySQL 5.7 has only the first two. */
const REQUIRED = {
  binlog_format: 'ROW',
  binlog_row_image: 'FULL',
  binlog_row_metadata: 'FULL',
  binlog_transaction_compression: 'OFF',
  binlog_row_value_options: '',
};

/** Names every wrong setting at once, with the statement that corrects it. */
export function checkVariables(variables: MysqlServer['variables'], settings: MysqlSettings): void {
  const server = `MySQL at ${addressOf(settings)}`;
  if (variables.log_bin !== 'ON') {
    const lines = 'log_bin, server_id=1, binlog_format=ROW and (except on MySQL 5.7) binlog_row_metadata=FULL';
    throw sourceFailed(`${server} has log_bin off.`, `Put ${lines} into its option file, and restart it.`);
  }
  const wrong = Object.entries(REQUIRED).filter(([name, value]) => (variables[name]?.toUpperCase() ?? value) !== value);
  if (wrong.length > 0) {
    const statements = wrong.map(([name, value]) => `SET GLOBAL ${name} = '${value}';`).join(' ');
    throw sourceFailed(
      `${server} has ${wrong.map(([name]) => `${name}=${variables[name]}`).join(', ')}.`,
      `Run: ${statements} Then put the same into its option file, and have its writers reconnect.`,
    );
  }
  if (variables.server_id === String(settings.serverId)) {
    throw invalidOption(`"server-id" is ${settings.serverId}, which is the id of ${server}.`, 'Choose another.');
  }
}

/** A database that the server leaves out of its binlog would be copied once and then never change. */
export function checkLogged(status: Record<string, string>, tables: readonly TableName[]): void {
  const [only, ignored] = [status.Binlog_Do_DB, status.Binlog_Ignore_DB].map((list) => (list ? list.split(',') : []));
  const unlogged = tables.find(({ database }) =>
    only.length > 0 ? !only.includes(database) : ignored.includes(database),
  );
  if (!unlogged) return;
  throw sourceFailed(
    `MySQL leaves the database "${unlogged.database}" out of its binlog.`,
    'Correct binlog_do_db and binlog_ignore_db in its option file, and restart it.',
  );
}
