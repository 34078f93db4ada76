import { setConfig } from '../config.js';
import { analysisError, notEmulated } from '../errors.js';
import { alterTable } from './alter-table.js';
import { createTable, readProperties } from './create-table.js';
import { parseExpression } from './expression.js';
import { deleteRows, insert } from './insert.js';
import { matchesLike } from './operators.js';
import { select } from './select.js';
import { type Result, relationOf, type Session } from './session.js';
import { describe, show } from './show.js';
import { Tokens } from './tokens.js';

type Statement = (tokens: Tokens, session: Session) => Result;

/** A statement that has no result. */
function command(run: (tokens: Tokens, session: Session) => void): Statement {
  return (tokens, session) => {
    run(tokens, session);
    return 0;
  };
}

function createDatabase(tokens: Tokens, { cluster: { catalog } }: Session): void {
  const ifMissing = tokens.accept('IF NOT EXISTS');
  const name = tokens.name();
  tokens.endStatement();
  if (!catalog.databases.has(name)) catalog.databases.set(name, { id: catalog.nextId(), name, tables: new Map() });
  else if (!ifMissing) throw analysisError(`Can't create database '${name}'; database exists`);
}

function dropDatabase(tokens: Tokens, { cluster: { catalog } }: Session): void {
  const ifPresent = tokens.accept('IF EXISTS');
  const name = tokens.name();
  tokens.accept('FORCE');
  tokens.endStatement();
  if (ifPresent && !catalog.databases.has(name)) return;
  for (const table of catalog.database(name).tables.values()) table.dropped = true;
  catalog.databases.delete(name);
}

function dropTable(tokens: Tokens, session: Session): void {
  const { catalog } = session.cluster;
  const ifPresent = tokens.accept('IF EXISTS');
  const [database, name] = session.readTableName(tokens);
  tokens.accept('FORCE');
  tokens.endStatement();
  const { tables } = catalog.database(database);
  if (ifPresent && !tables.has(name)) return;
  catalog.table(database, name).dropped = true;
  tables.delete(name);
}

function truncateTable(tokens: Tokens, session: Session): void {
  const table = session.readTable(tokens);
  tokens.endStatement();
  session.cluster.schemaChanges.checkIdle(table);
  table.contents = new Map();
}

/** Drivers set many variables. All are accepted, and only `time_zone` has an effect. */
function setVariables(tokens: Tokens, session: Session): void {
  if (tokens.acceptAny(['NAMES', 'CHARACTER SET', 'TRANSACTION', 'SESSION TRANSACTION'])) {
    while (!tokens.atStatementEnd()) tokens.take();
    return;
  }
  tokens.list(() => {
    const scope = tokens.acceptAny(['GLOBAL', 'SESSION', 'LOCAL']);
    const name = tokens.next.kind === 'variable' ? tokens.take().text : tokens.name();
    tokens.expect('=');
    if (/(^|[@.])time_zone$/i.test(name))
      session.setTimeZone(tokens.string(), scope === 'GLOBAL' || /^@@global/i.test(name));
    else if (!tokens.acceptAny(['ON', 'DEFAULT'])) parseExpression(tokens);
  });
}

function setFrontendConfig(tokens: Tokens, session: Session): void {
  const settings = readProperties(tokens);
  tokens.endStatement();
  for (const [name, value] of settings) setConfig(session.cluster.settings.config, name, value);
}

function showFrontendConfig(tokens: Tokens, session: Session): Result {
  const pattern = tokens.accept('LIKE') ? tokens.string() : '%';
  const { config, sharedData } = session.cluster.settings;
  const settings = Object.entries({ ...config, run_mode: sharedData ? 'shared_data' : 'shared_nothing' });
  return relationOf(
    'Key, AliasNames, Value, Type, IsMutable, Comment',
    settings
      .filter(([name]) => matchesLike(name, pattern))
      .map(([name, value]) => [name, '[]', String(value), typeof value, String(name !== 'run_mode'), '']),
  );
}

const STATEMENTS: Record<string, Statement> = {
  SELECT: select,
  SHOW: show,
  DESC: (tokens, session) => describe(session.readTable(tokens), false),
  DESCRIBE: (tokens, session) => describe(session.readTable(tokens), false),
  'INSERT INTO': insert,
  'DELETE FROM': deleteRows,
  'CREATE DATABASE': command(createDatabase),
  'DROP DATABASE': command(dropDatabase),
  'CREATE TABLE': command(createTable),
  'ALTER TABLE': command(alterTable),
  'DROP TABLE': command(dropTable),
  'TRUNCATE TABLE': command(truncateTable),
  USE: command((tokens, session) => session.use(tokens.name())),
  SET: command(setVariables),
  COMMIT: () => 0,
  ROLLBACK: () => 0,
  'ADMIN SET FRONTEND CONFIG': command(setFrontendConfig),
  'ADMIN SHOW FRONTEND CONFIG': showFrontendConfig,
};

/** Runs the statements of `sql` one by one, as the caller asks for their results. */
export function* execute(sql: string, session: Session): Generator<{ result: Result; last: boolean }> {
  const tokens = new Tokens(sql);
  do {
    session.cluster.catchUp();
    const opening = tokens.acceptAny(Object.keys(STATEMENTS));
    if (!opening) throw notEmulated(`The statement '${sql.slice(tokens.next.start, tokens.next.start + 40)}'`);
    const result = STATEMENTS[opening](tokens, session);
    tokens.endStatement();
    while (tokens.sees(';')) tokens.take();
    yield { result, last: tokens.next.kind === 'end' };
  } while (tokens.next.kind !== 'end');
}
