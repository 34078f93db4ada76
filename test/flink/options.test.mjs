import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { fromFlinkOptions } from '../../dist/src/options/flink.js';
import { UNUSED_OPTIONS } from '../../dist/src/options/flink-unused.js';

const BASE = {
  connector: 'starrocks',
  'jdbc-url': 'jdbc:mysql://fe1:9030,fe2:9030?useSSL=false',
  'load-url': 'fe1:8030;fe2:8030',
  'database-name': 'test',
  'table-name': 'score_board',
  username: 'root',
  password: '',
};
const MERGE_COMMIT = { 'sink.properties.enable_merge_commit': 'TRUE', 'sink.properties.merge_commit_interval_ms': 50 };
const MULTI_TABLE = { 'sink.transaction.multi-table.enabled': true };

const translate = (more) => fromFlinkOptions({ ...BASE, ...more });
const refuses = (more, message) => assert.throws(() => translate(more), { code: 'INVALID_OPTION', message });

test("the required options alone give the connector's defaults, and no format", () => {
  assert.deepEqual(translate(), {
    options: {
      loadUrl: ['fe1:8030', 'fe2:8030'],
      queryUrl: BASE['jdbc-url'],
      database: 'test',
      table: 'score_board',
      username: 'root',
      password: '',
      semantic: 'at-least-once',
      version: 'AUTO',
      ignoreUpdateBefore: true,
      flushBytes: 94371840,
      flushRows: 500000,
      flushIntervalMs: 300000,
      maxRetries: 3,
      retryIntervalMs: 10000,
      properties: {},
    },
    notices: [],
  });
});

for (const [name, value, ours, expected] of [
  ['load-url', ' a:8030, http://b:8030 ;https://c; ', 'loadUrl', ['a:8030', 'http://b:8030', 'https://c']],
  ['password', 1234, 'password', '1234'],
  ['password', ' kept ', 'password', ' kept '],
  ['sink.semantic', 'EXACTLY-ONCE', 'semantic', 'exactly-once'],
  ['sink.version', ' v2', 'version', 'V2'],
  ['sink.at-least-once.use-transaction-stream-load', 'False', 'version', 'V1'],
  ['sink.label-prefix', 'scores', 'labelPrefix', 'scores'],
  ['sink.parallelism', '3', 'parallelism', 3],
  ['sink.buffer-flush.max-bytes', '1024', 'flushBytes', 1024],
  ['sink.buffer-flush.max-rows', 1, 'flushRows', 1],
  ['sink.buffer-flush.interval-ms', '5', 'flushIntervalMs', 5],
  ['sink.max-retries', '0', 'maxRetries', 0],
  ['sink.retry.interval-ms', '20', 'retryIntervalMs', 20],
  ['sink.connect.timeout-ms', '50', 'connectTimeoutMs', 50],
  ['sink.wait-for-continue.timeout-ms', '60', 'continueTimeoutMs', 60],
  ['sink.socket.timeout-ms', '70', 'replyTimeoutMs', 70],
  ['sink.ignore.update-before', 'FALSE', 'ignoreUpdateBefore', false],
  ['sink.properties.Max_Filter_Ratio', 0.5, 'properties', { max_filter_ratio: '0.5' }],
  ['sink.properties.column_separator', '\t', 'properties', { column_separator: '\t' }],
]) {
  test(`${name} = ${JSON.stringify(value)} sets ${ours}`, () => {
    const { options, notices } = translate({ [name]: value });
    assert.deepEqual(options[ours], expected);
    assert.deepEqual(notices, []);
  });
}

test('exactly-once keeps its transactions whatever at-least-once is told', () => {
  const given = { 'sink.semantic': 'exactly-once', 'sink.at-least-once.use-transaction-stream-load': false };
  assert.equal(translate(given).options.version, 'AUTO');
});

test("merge commit gets the connector's defaults, and plain loads even under its V2", () => {
  const { options } = translate({ ...MERGE_COMMIT, 'sink.version': 'V2', 'sink.properties.merge_commit_parallel': 1 });
  assert.equal(options.version, 'V1');
  assert.equal(options.properties.merge_commit_async, 'true');
  assert.equal(options.properties.merge_commit_parallel, '1');
});

test('an option with no meaning here gets one notice, changes nothing, and is in the migration table', () => {
  const docs = readFileSync(new URL('../../docs/flink.md', import.meta.url), 'utf8');
  for (const name of [...UNUSED_OPTIONS.keys(), 'sink.socket.timeout-ms']) {
    const { options, notices } = translate({ [name]: name.endsWith('ms') ? '-1' : 'false' });
    assert.deepEqual(options, translate().options);
    assert.equal(notices.length, 1);
    assert.ok(notices[0].startsWith(`"${name}"`));
    assert.ok(docs.includes(name.replace(/^(sink\.merge-commit\.).*/, '$1*')), name);
  }
});

test('an unknown option is an error that offers the nearest', () => {
  refuses({ 'sink.buffer-flush.max-row': 5 }, /not an option.*Did you mean "sink.buffer-flush.max-rows"/);
  refuses({ 'load-url': undefined, load_url: 'a:1' }, /Did you mean "load-url"/);
  refuses({ constructor: 'x' }, /"constructor" is not an option/);
});

test('a missing option or a bad value is named', () => {
  refuses({ 'load-url': ' ', username: undefined }, /Missing: "load-url", "username"/);
  refuses({ connector: 'kafka' }, /"connector" must be starrocks/);
  refuses({ 'sink.semantic': 'at-most-once' }, /"sink.semantic" must be/);
  refuses({ 'sink.ignore.update-before': 'yes' }, /must be true or false/);
  for (const value of ['', '1.5', '64mb', 0, '1e3']) refuses({ 'sink.buffer-flush.max-bytes': value }, /whole number/);
  refuses({ password: { secret: 1 } }, /^"password" must be a string/);
  assert.throws(() => fromFlinkOptions(null), { code: 'INVALID_OPTION' });
});

test('contradictions are errors', () => {
  refuses({ ...MERGE_COMMIT, 'sink.semantic': 'exactly-once' }, /cannot be combined/);
  refuses({ ...MULTI_TABLE, 'sink.semantic': 'exactly-once' }, /cannot be combined/);
  refuses({ ...MULTI_TABLE, 'sink.version': 'V1' }, /cannot be combined/);
  refuses({ ...MULTI_TABLE, ...MERGE_COMMIT }, /cannot be combined/);
  refuses({ 'sink.properties.enable_merge_commit': true }, /needs "sink.properties.merge_commit_interval_ms"/);
  refuses({ 'sink.properties.format': 'csv', 'sink.properties.FORMAT': 'json' }, /given twice/);
  refuses({ 'sink.blackhole': 'true' }, /discarded/);
});
