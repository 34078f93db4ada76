import assert from 'node:assert/strict';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { startEmulator } from '../../dist/src/emulator/index.js';
import { binaryJsonToText } from '../../dist/src/sources/mysql/binlog/binary-json.js';
import { startMysqlPipeline } from '../../dist/src/sources/mysql/index.js';
import { events, startScriptedMysql, UUID } from './scripted-mysql.mjs';

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const DECIMAL = hex('0f f6 04 0402 8c32');
const insert = (id) => [events.query('BEGIN'), events.tableMap(), events.insert(id, DECIMAL), events.commit()];

async function setUp(t, server) {
  const [mysql, emulator] = await Promise.all([startScriptedMysql(server), startEmulator()]);
  const folder = mkdtempSync(join(tmpdir(), 'pipeline-'));
  const pipelines = [];
  t.after(async () => {
    for (const pipeline of pipelines) await pipeline.stop().catch(() => {});
    mysql.close();
    await emulator.close();
    rmSync(folder, { recursive: true });
  });
  const start = async () => {
    const pipeline = await startMysqlPipeline({
      source: { type: 'mysql', hostname: '127.0.0.1', port: mysql.port, username: 'root', tables: 'app.t' },
      sink: { type: 'starrocks', 'jdbc-url': emulator.queryUrl, 'load-url': emulator.loadUrl, username: 'root' },
      pipeline: {
        parallelism: 1,
        'checkpoint.dir': folder,
        'checkpoint.interval': '20ms',
        'schema.change.behavior': 'evolve',
      },
    });
    pipelines.push(pipeline);
    return pipeline;
  };
  const holds = async (expected) => {
    const rows = async () => String((await emulator.query('SELECT * FROM app.t ORDER BY id')).map(Object.values));
    for (let tries = 0; tries < 500 && (await rows()) !== expected; tries++) await sleep(20);
    assert.equal(await rows(), expected);
  };
  return { mysql, start, holds };
}

test('MySQL 8.4 is fenced and resumed by GTID, with no lock', async (t) => {
  const { mysql, start, holds } = await setUp(t, { version: '8.4.3', variables: { gtid_mode: 'ON' } });
  mysql.rows = [{ id: 1, doc: '[1]' }];
  const first = await start();
  await holds('1,[1]');
  mysql.write(events.query('TRUNCATE TABLE t'));
  mysql.write(...insert(2n ** 63n - 1n));
  await holds('9223372036854775807,12.5');
  await first.stop();
  mysql.write(...insert(3));
  await start();
  await holds('3,12.5,9223372036854775807,12.5');
  assert.deepEqual(mysql.dumps, [{ gtid: 6 }, { gtid: 8 }]);
  assert.ok(mysql.queries.some((sql) => sql.includes(`WAIT_FOR_EXECUTED_GTID_SET('${UUID}:1-5'`)));
  assert.ok(!mysql.queries.some((sql) => /LOCK TABLES|FLUSH/.test(sql)));
});

test('MySQL 5.7 without GTIDs resumes by file, from before a transaction that was half read', async (t) => {
  const { mysql, start, holds } = await setUp(t, { version: '5.7.44-log', variables: { gtid_mode: 'OFF' } });
  const first = await start();
  while (first.status().phase !== 'streaming') await sleep(10);
  mysql.write(...insert(1));
  await holds('1,12.5');
  const [, offset] = /binlog.000007:(\d+)/.exec(first.status().summary);
  mysql.write(...insert(2).slice(0, -1));
  await sleep(100);
  await first.stop();
  mysql.write(...insert(3));
  await start();
  await holds('1,12.5,3,12.5');
  assert.deepEqual(mysql.dumps, [{ offset: 1000 }, { offset: Number(offset) }]);
  assert.deepEqual(
    mysql.queries.filter((sql) => /LOCK TABLES/.test(sql)),
    ['LOCK TABLES `app`.`t` READ', 'UNLOCK TABLES'],
  );
});

test('compressed transactions and partial JSON are refused at the start, and stop the pipeline later', async (t) => {
  const variables = { gtid_mode: 'ON', binlog_transaction_compression: 'ON', binlog_row_value_options: 'PARTIAL_JSON' };
  const { mysql, start } = await setUp(t, { version: '8.0.40', variables });
  await assert.rejects(
    start(),
    /SET GLOBAL binlog_transaction_compression = 'OFF'; SET GLOBAL binlog_row_value_options = '';/,
  );
  Object.assign(variables, { binlog_transaction_compression: 'OFF', binlog_row_value_options: '' });
  const pipeline = await start();
  mysql.write(events.compressed());
  await assert.rejects(pipeline.done, { code: 'SOURCE_FAILED', message: /with binlog_transaction_compression set/ });
});

test('an incident, by which the server owns up to lost events, stops the pipeline', async (t) => {
  const { mysql, start } = await setUp(t, { version: '8.0.40' });
  const pipeline = await start();
  mysql.write(events.incident());
  await assert.rejects(pipeline.done, /the server could not log some changes/);
});

test('binary JSON reads as MySQL prints it', () => {
  const packed = (value) => hex(BigInt.asUintN(64, value).toString(16).padStart(16, '0')).reverse().toString('hex');
  const datetime = ((((2024n * 13n + 2n) << 5n) | 29n) << 17n) | (23n << 12n) | (59n << 6n) | 58n;
  for (const [bytes, text] of [
    ['', 'null'],
    ['04 02', 'false'],
    ['09 ffffffffffffff7f', '9223372036854775807'],
    ['0a ffffffffffffffff', '18446744073709551615'],
    ['0b 000000000000f03f', '1.0'],
    [`0c 8101 ${'61'.repeat(129)}`, `"${'a'.repeat(129)}"`],
    ['0f f6 04 0402 8c32', '12.50'],
    ['0f f6 09 0e04 7ef204c72dfb2d', '-1234567890.1234'],
    [`0f 0c 08 ${packed((datetime << 24n) | 7n)}`, '"2024-02-29 23:59:58.000007"'],
    [`0f 0b 08 ${packed(-(100n << 36n))}`, '"-100:00:00.000000"'],
    ['0f 0f 02 cafe', '"base64:type15:yv4="'],
    ['02 0300 1100 05ffff 070d00 040000 a0860100', '[-1, 100000, null]'],
    ['03 01000000 0d000000 07a0860100', '[100000]'],
    ['00 0100 1800 0b000900 021400 5f5f70726f746f5f5f 00000400', '{"__proto__": []}'],
  ]) {
    assert.equal(binaryJsonToText(hex(bytes)), text);
  }
});
