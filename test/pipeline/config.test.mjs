import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { readMysqlSettings } from '../../dist/src/sources/mysql/settings.js';
import { readPipelineConfig } from '../../dist/src/sources/pipeline/config.js';

const folder = mkdtempSync(join(tmpdir(), 'pipeline-'));
after(() => rmSync(folder, { recursive: true }));
const example = (name) => readFileSync(new URL(`../../examples/pipelines/${name}`, import.meta.url), 'utf8');
const FILE = example('mysql.yaml');

function read(contents, env = { MYSQL_PASSWORD: 'sécret: #1' }) {
  const path = join(folder, 'pipeline.yaml');
  writeFileSync(path, contents);
  const config = readPipelineConfig(path, 'mysql', { env });
  return { ...config, mysql: readMysqlSettings(config) };
}
const withKey = (section, line) => FILE.replace(`${section}:\n`, `${section}:\n  ${line}\n`);

test("the quick start's file is read, with its secrets from the environment", () => {
  const { mysql, sink, schemaPolicy, checkpointDirectory } = read(FILE);
  assert.deepEqual([mysql.connection.user, mysql.connection.password, mysql.serverId], ['root', 'sécret: #1', 5400]);
  assert.deepEqual([sink.options.password, sink.options.parallelism], ['', 2]);
  assert.deepEqual(sink.evolve.properties, { replication_num: '1' });
  assert.equal(schemaPolicy.behavior, 'lenient');
  assert.equal(checkpointDirectory, join(folder, 'pipeline.yaml.state'));
  assert.throws(() => read(FILE, {}), /MYSQL_PASSWORD, which is not set/);
});

test('a lost transaction can be resolved by its label', () => {
  assert.deepEqual(read(withKey('sink', 'resolve-labels.a-1: rewind')).sink.options.resolveLabels, { 'a-1': 'rewind' });
  assert.throws(() => read(withKey('sink', 'resolve-labels.a-1: retry')), /must be one of skip, rewind/);
});

test('a password stays the text that was typed', () => {
  for (const password of ['007', '1e3', 'null', 'true', '~']) {
    assert.equal(read(FILE.replace(/\$\{MYSQL_PASSWORD\}/, password)).mysql.connection.password, password);
  }
});

test('a file is read as editors save it, and a guess at a code page is refused', () => {
  const text = FILE.replace('app_db to', 'café to');
  const utf16 = Buffer.from(`\ufeff${text}`, 'utf16le');
  for (const contents of [
    `\ufeff${text}`,
    text.replaceAll('\n', '\r\n'),
    text.replaceAll('\n', '\r'),
    utf16,
    Buffer.from(utf16).swap16(),
  ]) {
    assert.equal(read(contents).name, 'café to StarRocks');
  }
  assert.throws(() => read(Buffer.from(text, 'latin1')), /line 23 is not UTF-8/);
});

test('what is not supported, or is wrong, is refused by name', () => {
  for (const [contents, message] of [
    [`${FILE}transform:\n  - filter: id > 1\n`, /section "transform" is not supported/],
    [withKey('source', 'debezium.snapshot.mode: never'), /"debezium.snapshot.mode" in "source" is not supported/],
    [withKey('source', 'tables.exlude: a.b'), /Did you mean "tables.exclude"/],
    [withKey('source', 'scan.startup.mode: timestamp'), /must be one of initial, .*not "timestamp"/],
    [withKey('source', 'scan.startup.mode: specific-offset'), /needs scan.startup.specific-offset.file/],
    [withKey('sink', 'sink.semantic: at-least-once'), /must be one of exactly-once/],
    [withKey('sink', 'sink.nonsense: 1'), /sink.nonsense/],
    [withKey('sink', 'exclude.schema.changes: [drop.index]'), /names "drop.index"/],
    [withKey('pipeline', 'user-defined-function: x'), /"user-defined-function" in "pipeline" is not supported/],
    [withKey('pipeline', 'checkpoint.interval: soon'), /must be a duration/],
    [FILE.replace('app_db.\\.*', 'app_db.*'), /"app_db.\*" is not a regular expression.*app_db.\\.\* is every table/],
    [FILE.replace('hostname', 'host-name'), /"hostname" in "source" is missing. Is "host-name" meant/],
    [withKey('source', 'password: "hunter2'), /^(?!.*hunter2).*not valid YAML at line \d+/],
    ['', /not a mapping of sections/],
  ]) {
    assert.throws(() => read(contents), { code: 'INVALID_OPTION', message });
  }
});

test('patterns match whole names, and never the system databases', () => {
  const captured = (tables, names) => {
    const { captures } = read(FILE.replace('app_db.\\.*', () => tables)).mysql;
    return names.filter((name) => captures({ database: name.split('.')[0], table: name.split('.')[1] }));
  };
  assert.deepEqual(captured('a.t_\\d{1,2}, (b|c).\\.*', ['a.t_1', 'a.t_123', 'aa.t_1', 'A.t_1', 'c.x']), [
    'a.t_1',
    'c.x',
  ]);
  assert.deepEqual(captured('\\.*.\\.*', ['mysql.user', 'app.user']), ['app.user']);
});

test('routes fill in names, and FIRST_MATCH takes one of them', () => {
  const routes = `route:
  - { source-table: 'app_(\\w+).(\\.*)', sink-table: ods_$1.$2 }
  - { source-table: app_db.\\.*, sink-table: all.x_<>, replace-symbol: <> }\n`;
  const targets = (contents) =>
    read(contents)
      .router.targets('app_db.t', 't')
      .map((to) => `${to.database}.${to.table}`);
  assert.deepEqual(targets(FILE + routes), ['ods_db.t', 'all.x_t']);
  assert.deepEqual(targets(withKey('pipeline', 'route-mode: FIRST_MATCH') + routes), ['ods_db.t']);
  assert.deepEqual(read(example('mysql-shards.yaml')).router.targets('shop_3.orders_17', 'orders_17'), [
    { database: 'ods', table: 'orders', sourceColumn: 'shard' },
  ]);
});

test('lenient destroys nothing unless the change is named, and exclusion wins', () => {
  const allowed = (line) => [...read(withKey('sink', line)).schemaPolicy.allowed].sort();
  assert.deepEqual(allowed('sink.max-retries: 3'), ['add.column', 'alter.column.type', 'create.table']);
  assert.deepEqual(allowed('include.schema.changes: [truncate, column]\n  exclude.schema.changes: [add.column]'), [
    'alter.column.type',
    'create.table',
    'truncate.table',
  ]);
});
