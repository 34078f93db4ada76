// Metrics against the server's own counts, and what does and does not reach a log.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { inspect, promisify } from 'node:util';
import pino from 'pino';
import { range, SEMANTICS, startCluster } from './cluster.mjs';

const password = 'hunter2-password';
const { emulator, create, open } = await startCluster({ password });
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

/** The server filters an id of 100 or more, which the client cannot foresee. */
const PARTITIONED = `(id INT NOT NULL, name VARCHAR(16), score INT) PRIMARY KEY (id)
  PARTITION BY RANGE (id) (PARTITION p VALUES LESS THAN ("100"))`;

for (const [semantic, optionsOf] of Object.entries(SEMANTICS)) {
  for (const version of ['V1', 'V2']) {
    test(`the totals agree with the server, ${semantic} on ${version}`, async (t) => {
      const table = await create(PARTITIONED);
      const properties = { max_filter_ratio: 0.5 };
      const sink = await open(t, { table, version, parallelism: 2, properties, ...optionsOf() });
      const { rowsPerLane, commitLatencyMs, ...numbers } = sink.metrics();
      assert.deepEqual(new Set([...rowsPerLane, ...Object.values({ ...numbers, ...commitLatencyMs })]), new Set([0]));

      // Only loads of rows have a columns header.
      const faults = range(2, () => ({ fail: 'No backend alive.' }));
      t.after(emulator.inject(({ headers, final }) => (final && headers.columns ? faults.pop() : undefined)));
      await sink.write([...range(103, (id) => ({ id, name: '数据' })), { id: 1, score: 'bad' }]);
      await sink.delete({ id: 0 });
      await sink.checkpoint();

      const loads = emulator.transactions().filter((load) => load.table === table && load.state === 'VISIBLE');
      const { rowsPerLane: lanes, commitLatencyMs: latency, ...totals } = sink.metrics();
      assert.deepEqual(totals, {
        ...numbers,
        totalFlushBytes: sum(loads.map(({ bytes }) => bytes)),
        totalFlushRows: 104,
        totalFlushSucceededTimes: loads.length,
        totalFlushFailedTimes: 2,
        totalFilteredRows: 3,
        totalRejectedRows: 1,
        totalRetries: 2,
      });
      assert.equal(sum(lanes), 104);
      assert.ok(latency.p50 <= latency.p99 && latency.p99 <= latency.max);
    });
  }

  test(`while a commit is stuck, rows age and bytes stay buffered, ${semantic}`, async (t) => {
    const sink = await open(t, { table: await create(), ...optionsOf() });
    let stuck;
    const before = async () => {
      await sleep(60);
      stuck = sink.metrics();
    };
    t.after(emulator.inject({ on: 'commit', before }));
    await sink.write(range(10, (id) => ({ id })));
    assert.ok(sink.metrics().bufferedBytes > 0);
    await sink.checkpoint();
    assert.ok(stuck.oldestUncommittedRowAgeMs >= 50 && stuck.oldestUncommittedRowAgeMs < 600_000, inspect(stuck));
    assert.deepEqual([stuck.openTransactions, stuck.totalFlushRows], [1, 0]);
    await sink.close();
    const after = sink.metrics();
    assert.deepEqual([after.oldestUncommittedRowAgeMs, after.bufferedBytes, after.totalFlushRows], [0, 0, 10]);
    assert.ok(after.commitLatencyMs.max >= 50);
  });
}

const MARKER = 'private-marker';
const SECRETS = new RegExp([MARKER, password, Buffer.from(`root:${password}`).toString('base64')].join('|'));
const filteredRows = (sink) => sink.write([{ id: 1 }, { id: 100, name: MARKER }]);

/** Each gives the options, what is written, and the code of the error if it ends in one. */
const TROUBLES = {
  'a row that the client rejects': [{}, (sink) => sink.write({ id: 1, score: MARKER }), 'ROW_REJECTED'],
  'a broken record': [{}, (sink) => sink.writeRecords(`{"${MARKER}": ${MARKER}}`, { format: 'json' }), 'ROW_REJECTED'],
  'a tolerated bad row': [
    { properties: { max_filter_ratio: 1 } },
    (sink) => sink.write([{ id: 1 }, { id: 2, name: MARKER.repeat(2) }]),
  ],
  'a row that the server filters, on V1': [{ version: 'V1' }, filteredRows, 'ROWS_FILTERED'],
  'a row that the server filters, as JSON': [{ properties: { format: 'json' } }, filteredRows, 'ROWS_FILTERED'],
  'a filtered row that is handed over': [{ onRejectedRow() {} }, filteredRows],
  'a lost connection': [
    { maxRetries: 1 },
    (sink, t) => {
      t.after(emulator.inject({ on: 'load', drop: 'after', times: 2 }));
      return sink.write({ id: 1, name: MARKER });
    },
    'LOAD_FAILED',
  ],
};

for (const [name, [options, write, code]] of Object.entries(TROUBLES)) {
  test(`${name} is logged with no row data and no password`, async (t) => {
    const log = [];
    const logger = pino({ level: 'debug' }, { write: (line) => log.push(line) });
    const sink = await open(t, { table: await create(PARTITIONED), logger, ...options });
    const error = await write(sink, t)
      .then(() => sink.flush())
      .catch((thrown) => thrown);
    assert.equal(error?.code, code, error?.message);
    assert.ok(log.some((line) => JSON.parse(line).level >= pino.levels.values.warn));
    logger.info({ err: error, sink });
    assert.doesNotMatch(log.join('') + inspect([error, sink], { depth: 8 }), SECRETS);
  });
}

test('a refused login names no password', async (t) => {
  const schema = { columns: [{ name: 'id', type: 'INT' }] };
  for (const options of [{}, { schema }, { schema, version: 'V1' }]) {
    const error = await open(t, { table: 'score_board', password: MARKER, ...options })
      .then((sink) => sink.write({ id: 1 }).then(() => sink.flush()))
      .catch((thrown) => thrown);
    assert.equal(error.code, 'ACCESS_DENIED');
    assert.doesNotMatch(inspect(error, { depth: 8 }), SECRETS);
  }
});

for (const [name, properties] of [
  ['retries, rejections and a failure', {}],
  ['a property that this client does not know', { some_future_header: 1 }],
]) {
  test(`without a logger, nothing is printed for ${name}, and the process ends by itself`, async (t) => {
    const { loadUrl, queryUrl } = emulator;
    const options = { loadUrl, queryUrl, database: 'test', table: await create(PARTITIONED), password, properties };
    t.after(emulator.inject({ on: 'load', drop: 'before' }));
    const program = fileURLToPath(new URL('troubled-load.mjs', import.meta.url));
    const output = await promisify(execFile)(process.execPath, [program, JSON.stringify(options)], { timeout: 60_000 });
    assert.deepEqual(output, { stdout: '', stderr: '' });
  });
}
