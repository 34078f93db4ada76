import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { describe, test } from 'node:test';
import { cluster, folder, stress } from './support.mjs';

function assertOneSentence({ code, stdout, stderr }, expectedCode, pattern) {
  assert.equal(code, expectedCode, stderr);
  assert.match(stderr.trimEnd().split('\n').at(-1), pattern);
  assert.doesNotMatch(stderr, /^\s+at /m);
  assert.equal(stdout, '');
}

describe('starrocks-ingest stress', { concurrency: 3 }, () => {
  test('runs on the emulator when no cluster is given, and every output says so', async (t) => {
    const file = folder(t);
    const run = await stress('--workload cdc --rows 3k --verify', ['--json', file('r.json'), '--html', file('r.html')]);
    assert.equal(run.code, 0, run.stderr);
    const report = JSON.parse(readFileSync(file('r.json'), 'utf8'));
    assert.deepEqual([report.emulator, report.rows, report.verification.ok], [true, 3000, true]);
    assert.ok(report.deletes > 200 && report.serverTimes.LoadTimeMs.count === report.commits);
    for (const text of [run.stdout, readFileSync(file('r.html'), 'utf8')]) assert.match(text, /built-in emulator/);
  });

  test('writes into an existing table only when told to, and never drops it', async (t) => {
    const { emulator, flags } = await cluster(t);
    await emulator.query(
      "CREATE TABLE mine (id INT, v VARCHAR(9)) PRIMARY KEY (id); INSERT INTO mine VALUES (-1, 'a')",
    );
    assertOneSentence(await stress(flags, '--table mine --workload narrow'), 2, /--write-to-existing-table/);
    assert.equal(emulator.transactions().filter(({ label }) => label.startsWith('stress')).length, 0);
    const run = await stress(flags, '--table mine --write-to-existing-table --rows 50 --column v=oneof:x --verify');
    assert.equal(run.code, 0, run.stderr);
    assert.deepEqual(await emulator.query('SELECT v, count(*) AS n FROM mine GROUP BY v ORDER BY v'), [
      { v: 'a', n: '1' },
      { v: 'x', n: '50' },
    ]);
  });

  test('counts retries by kind, passes sink options on, and fails on a missed threshold', async (t) => {
    const { emulator, flags, tables } = await cluster(t);
    emulator.inject({ on: 'load', drop: { afterBytes: 100 } });
    const sink = '--sink retryIntervalMs=5 --sink labelPrefix=007 --format json --compression gzip';
    const { code, report } = await stress(flags, sink, '--rows 500 --verify --max-retry-count 0 --max-p99 1h --json');
    assert.deepEqual([code, report.retries, report.verification.ok], [5, { network: 1 }, true]);
    assert.deepEqual(
      report.checks.map(({ ok }) => ok),
      [true, false],
    );
    const { label, headers } = emulator.transactions().at(-1);
    assert.deepEqual([label.slice(0, 3), headers.format], ['007', 'json']);
    assert.deepEqual(await tables(), []);
  });

  test('a stall shows in the latency of the rows that fell due during it', async (t) => {
    const { emulator, flags } = await cluster(t);
    emulator.inject({ on: 'commit', delayMs: 700 });
    const { report } = await stress(
      flags,
      '--rate 1k --rows 400 --exactly-once --checkpoint-interval 200ms --verify --json',
    );
    assert.deepEqual([report.rowLatency.count, report.verification.ok], [400, true]);
    assert.ok(report.rowLatency.p50 >= 500, `p50 is ${report.rowLatency.p50}`);
  });

  test('--verify fails when the table is not what was generated', async (t) => {
    const { emulator, flags } = await cluster(t);
    emulator.inject({ on: 'commit', after: () => emulator.query('DELETE FROM t WHERE id = 7') });
    const run = await stress(flags, '--table t --workload narrow --rows 100 --workers 1 --verify');
    assert.equal(run.code, 5);
    assert.match(run.stdout, /1 missing, 0 different, 0 unexpected. The row id = 7 is missing/);
  });

  test('a sweep names its best setting, and lists one that fails', async (t) => {
    const { emulator, flags, tables } = await cluster(t);
    emulator.inject(({ call, headers, final }) =>
      final && call === 'load' && headers.format === 'json' ? { fail: 'No JSON today.' } : undefined,
    );
    const { code, report } = await stress(
      flags,
      '--rows 300 --workers 1 --sink maxRetries=0 --sweep format=json,csv --json',
    );
    assert.equal(code, 0);
    assert.deepEqual(
      report.sweep.map(({ format, best }) => [format, best]),
      [
        ['json', false],
        ['csv', true],
      ],
    );
    assert.match(report.sweep[0].failure, /No JSON today/);
    assert.deepEqual(await tables(), []);
  });

  test('shards share a table, and their results merge', async (t) => {
    const { emulator, flags } = await cluster(t);
    const file = folder(t);
    assert.equal((await stress(flags, '--table t --workload narrow --create-only')).code, 0);
    const shard = (i) =>
      stress(flags, `--table t --write-to-existing-table --rows 500 --verify --shard ${i}/2 --workers ${i} --json`, [
        file(`${i}`),
      ]);
    assert.deepEqual(
      (await Promise.all([1, 2].map(shard))).map(({ code }) => code),
      [0, 0],
    );
    assert.deepEqual(await emulator.query('SELECT count(*) AS n FROM t'), [{ n: '1000' }]);
    const { report } = await stress('--json --merge', [file('1'), file('2')]);
    assert.deepEqual([report.rows, report.verification.expected, report.shards.length], [1000, 1000, 2]);
    assert.equal(report.commitLatency.count, report.commits);
    assertOneSentence(await stress('--merge', [file('1'), file('1')]), 4, /shard 1\/2 is there twice/);
    writeFileSync(file('2'), JSON.stringify({ ...report, rows: 'many' }));
    assertOneSentence(await stress('--merge', [file('2')]), 4, /result.rows is missing or wrong/);
  });

  test('Ctrl-C commits what was written, reports it and drops the scratch table', async (t) => {
    const { emulator, flags, tables } = await cluster(t);
    const running = stress(flags, '--rate 500 --duration 1h --sink flushIntervalMs=50 --json');
    emulator.inject({ on: 'commit', after: () => running.child.kill('SIGINT') });
    const { code, report } = await running;
    assert.deepEqual([code, report.interrupted, await tables()], [130, true, []]);
    assert.equal(
      report.rows,
      emulator.transactions().reduce((sum, { rows }) => sum + rows, 0),
    );
  });

  test('a second Ctrl-C gives up on a server that hangs, and still drops the scratch table', async (t) => {
    const { emulator, flags, tables } = await cluster(t);
    const running = stress(flags, '--rows 10 --workers 1 --json');
    running.child.stderr.on('data', (text) => text.includes('Stopping') && running.child.kill('SIGINT'));
    emulator.inject({ on: 'prepare', before: () => running.child.kill('SIGINT'), hang: 'after' });
    const { code, report } = await running;
    assert.deepEqual([code, report.rows, await tables()], [130, 0, []]);
  });

  test('a run that fails midway keeps its figures, and counts the error by its code', async (t) => {
    const { emulator, flags, tables } = await cluster(t);
    emulator.inject({
      on: 'commit',
      after: () => emulator.inject({ on: 'load', fail: 'Disk is full.', times: Infinity }),
    });
    const { code, report } = await stress(
      flags,
      '--rate 500 --duration 1h --sink flushRows=50 --sink maxRetries=0 --json',
    );
    assert.deepEqual([code, report.errors, report.limit.side, await tables()], [1, { LOAD_FAILED: 1 }, 'unknown', []]);
    assert.match(report.failure, /Disk is full/);
  });

  test('explains a wrong password, a wrong port and a missing table', async (t) => {
    const guarded = await cluster(t, { password: 'secret' });
    assertOneSentence(await stress(guarded.flags), 3, /Check the username and the password/);
    const { emulator, flags, tables } = await cluster(t);
    assertOneSentence(await stress(flags, '--table nothing'), 3, /nothing/);
    await emulator.stopFrontend(0);
    assertOneSentence(await stress(flags, '--sink maxRetries=0'), 3, /8030/);
    assert.deepEqual(await tables(), []);
  });

  test('explains a BE that cannot be reached', async (t) => {
    const gone = await cluster(t);
    await gone.emulator.stopFrontend(0);
    const announcedBackend = new URL(gone.emulator.loadUrl).host;
    const { flags, tables } = await cluster(t, { announcedBackend });
    assertOneSentence(await stress(flags, '--rows 10 --sink maxRetries=0'), 3, new RegExp(announcedBackend));
    assert.deepEqual(await tables(), []);
  });

  test('refuses wrong flags before it runs', async (t) => {
    assertOneSentence(await stress('--table orders'), 2, /no cluster/);
    assertOneSentence(await stress('--html', [folder(t)('missing/r.html')]), 2, /cannot be written/);
  });
});
