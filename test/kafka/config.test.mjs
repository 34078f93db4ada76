import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createServer } from 'node:net';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { readKafkaSettings } from '../../dist/src/sources/kafka/config.js';
import { startKafkaPipeline } from '../../dist/src/sources/kafka/index.js';
import { Subscription } from '../../dist/src/sources/kafka/subscription.js';
import { readPipelineConfig } from '../../dist/src/sources/pipeline/config.js';
import { pipelineFor } from './support.mjs';

const UNUSED = { loadUrl: '127.0.0.1:8030', queryUrl: 'mysql://127.0.0.1:9030' };

function read(input, options = {}) {
  const config = readPipelineConfig(input, 'kafka', options);
  const settings = readKafkaSettings(config.source, config.directory);
  return { settings, subscription: new Subscription(settings, config.router, config.logger) };
}

const readSource = (source, route, options) =>
  read(pipelineFor(UNUSED, { source: { topic: 'a', ...source }, route }), options);

test('a wrong setting is refused by name', () => {
  const cases = [
    [{ topic: undefined }, /"topic" .* is missing/],
    [{ topic: 'orders-.*' }, /use topic-pattern/],
    [{ 'topic-pattern': '(' }, /not a regular expression/],
    [{ 'properties.group.id': undefined }, /group\.id.* is missing/],
    [{ 'properties.bootstrap.servers': 'http://a:1' }, /list of host:port/],
    [{ format: 'avro' }, /one of json, csv, debezium-json/],
    [{ fromat: 'csv' }, /Did you mean "format"/],
    [{ 'scan.startup.mode': 'timestamp' }, /timestamp-millis.* is missing/],
    [{ 'properties.isolation.level': 'read_uncommitted' }, /read_committed/],
    [{ 'properties.sasl.password': 'secret' }, /not used with PLAINTEXT/],
    [{ 'properties.security.protocol': 'SASL_SSL' }, /sasl\.username.* is missing/],
    [{ 'properties.security.protocol': 'SSL', 'properties.ssl.ca.location': 'absent.pem' }, /cannot be read/],
    [{ 'dead-letter.topic': 'a' }, /also a topic to load/],
    [{ 'dead-letter.topic': 'b', 'dead-letter.file': 'c' }, /Keep one/],
    [{ format: 'debezium-json', 'debezium-json.encoding.at': 'seconds' }, /must be one of date/],
  ];
  for (const [source, message] of cases) assert.throws(() => readSource(source), { code: 'INVALID_OPTION', message });
  assert.throws(() => readSource({}, []), /"a" is routed to no table/);
});

test('a pattern takes the topics that have a route, and never the dead-letter topic', async () => {
  const warnings = [];
  const source = { topic: undefined, 'topic-pattern': 'app[.-].*', 'dead-letter.topic': 'app.dead' };
  const route = [{ 'source-table': 'app.(\\.*)', 'sink-table': 'shop.raw_$1' }];
  const { subscription } = readSource(source, route, { logger: { warn: (_, message) => warnings.push(message) } });
  const describe = async () => ['app.b', 'app.a', 'app.dead', 'app-x', 'other'].map((name) => ({ name, leaders: [] }));
  await subscription.discover({ describe });
  assert.deepEqual((await subscription.discover({ describe })).names, ['app.a', 'app.b']);
  assert.deepEqual(subscription.targetsOf('app.a'), [{ database: 'shop', table: 'raw_a' }]);
  assert.match(warnings.join('\n'), /^The topic "app-x" matches topic-pattern but no route.*$/);
});

test('the example pipelines are valid', () => {
  const folder = new URL('../../examples/pipelines/', import.meta.url);
  const names = readdirSync(folder).filter((name) => name.startsWith('kafka'));
  const formats = names.map((name) => read(fileURLToPath(new URL(name, folder)), { env: {} }).settings.format);
  assert.deepEqual(formats.sort(), ['debezium-json', 'json']);
});

test('a server that is not Kafka fails the start', async (t) => {
  const server = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  t.after(() => server.close());
  const source = { topic: 'a', 'properties.bootstrap.servers': `127.0.0.1:${server.address().port}` };
  await assert.rejects(startKafkaPipeline(pipelineFor(UNUSED, { source })), { code: 'UNREACHABLE' });
});

test('without the client, the entry loads and starting says what to install', () => {
  const hook = `export function resolve(name, context, next) {
    return next(name === '@platformatic/kafka' ? 'not-installed' : name, context);
  }`;
  const script = `require('node:module').register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hook)}`)});
    const { startKafkaPipeline } = require('./dist/src/sources/kafka/index.js');
    startKafkaPipeline(${JSON.stringify(pipelineFor(UNUSED, { source: { topic: 'a' } }))}).catch((e) => console.log(e.message));`;
  const cwd = fileURLToPath(new URL('../..', import.meta.url));
  const { stdout } = spawnSync(process.execPath, ['-e', script], { cwd, encoding: 'utf8', timeout: 60_000 });
  assert.match(stdout, /npm install @platformatic\/kafka@1\.35/);
});
