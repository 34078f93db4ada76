// The real Flink connector and this sink load the same rows into the emulator, and must leave the same tables.
import assert from 'node:assert/strict';
import { after, describe, test } from 'node:test';
import { formatOptions, loadWorkload, obtainConnector, startDriver } from '../../../bench/flink/driver.mjs';
import { workloads } from '../../../bench/workloads.mjs';
import { createSink } from '../../../dist/src/index.js';
import { fromFlinkOptions } from '../../../dist/src/options/flink.js';
import { exampleSql, range, SEMANTICS, startCluster } from '../../features/cluster.mjs';
import { ALL_TYPES } from '../../flink/all-types.mjs';
import { runSqlCommand, withClause } from '../../flink/command.mjs';

await obtainConnector();
const flink = await startDriver(['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC']);
after(flink.stop);

// Two emulators with the same tables, so that both sides can run the same text.
const theirs = await startCluster();
const ours = await startCluster();

const CHECKPOINTS = { 'execution.checkpointing.interval': '300ms' };
const MODES = {
  V1: { 'sink.version': 'V1' },
  V2: { 'sink.version': 'V2' },
  'exactly-once': { 'sink.semantic': 'exactly-once' },
};

async function createOnBoth(definition) {
  await theirs.create(definition);
  return ours.create(definition);
}

/** The connector writes the members of a MAP or ROW in the order of a hash table, and this sink in the order given. */
function withSortedMembers(line) {
  return line.replace(/(?<=\|)\{[^|]*/g, (cell) => JSON.stringify(Object.entries(JSON.parse(cell)).sort()));
}

async function assertSame(query, rowCount) {
  const expected = (await theirs.lines(query)).map(withSortedMembers);
  assert.equal(expected.length, rowCount);
  assert.deepEqual((await ours.lines(query)).map(withSortedMembers), expected);
}

function runInFlink(sql, settings = CHECKPOINTS) {
  const { loadUrl, queryUrl } = theirs.emulator;
  const local = sql.replace(/'jdbc:mysql:[^']*'/, `'jdbc:${queryUrl}'`).replace(/(?<='load-url' = ')[^']*/, loadUrl);
  return flink.ask({ command: 'sql', flink: settings, statements: local.split(/;\s*$/m).filter((s) => s.trim()) });
}

async function runOnBoth(sql) {
  await runInFlink(sql);
  const { code, stderr } = await runSqlCommand(sql, ours.emulator);
  assert.equal(code, 0, stderr);
}

async function writeWithSink(flinkOptions, rows) {
  const { options } = fromFlinkOptions(flinkOptions);
  const sink = await createSink({ ...options, ...SEMANTICS[options.semantic](), parallelism: 2 });
  try {
    await sink.write(rows);
    await sink.checkpoint();
  } finally {
    await sink.close();
  }
}

async function compareWorkload(workload, more) {
  const table = await createOnBoth(workload.ddl('').replace('CREATE TABLE', ''));
  const options = { 'sink.label-prefix': table, ...more };
  const rows = [...workload.generate(workload.name === 'cdc' ? 10_000 : 500)];
  await loadWorkload(flink, workload, rows);
  await flink.ask({
    command: 'push',
    flink: { ...CHECKPOINTS, 'parallelism.default': 2 },
    options: { ...theirs.flinkOptions(table), ...options },
    repeat: 1,
  });
  await writeWithSink({ ...ours.flinkOptions(table), ...options }, rows);
  const lastChange = new Map(rows.map((row) => [row.id, row.__op]));
  await assertSame(`SELECT * FROM ${table} ORDER BY id`, [...lastChange.values()].filter((op) => op !== 1).length);
}

for (const [mode, options] of Object.entries(MODES)) {
  describe(mode, () => {
    for (const format of ['csv', 'json']) {
      const withFormat = { ...options, ...formatOptions(format) };

      test(`inserts, updates and deletes as ${format}`, () => compareWorkload(workloads.cdc, withFormat));

      test(`every mapped type through SQL as ${format}`, async () => {
        const table = await createOnBoth(ALL_TYPES.starrocks);
        const inserts = ALL_TYPES.rows.map((row) => `INSERT INTO t VALUES ${row};`);
        const create = `CREATE TABLE ${table} ${ALL_TYPES.flink} ${withClause({ ...ours.flinkOptions(table), ...withFormat })};`;
        await runOnBoth([create, ...inserts].join('\n').replaceAll('INTO t ', `INTO ${table} `));
        await assertSame(`SELECT * FROM ${table} ORDER BY id`, 2);
      });
    }
  });
}

test('exactly-once over several checkpoints leaves each row once in a table that keeps duplicates', async () => {
  const table = await createOnBoth('(id INT, name STRING) DUPLICATE KEY (id)');
  const options = { 'sink.semantic': 'exactly-once', 'sink.label-prefix': 'counted' };
  const source = { connector: 'datagen', 'rows-per-second': 200, 'fields.id.kind': 'sequence' };
  await runInFlink(`
    CREATE TABLE t (id INT, name STRING) ${withClause({ ...theirs.flinkOptions(table), ...options })};
    CREATE TABLE numbers (id INT) ${withClause({ ...source, 'fields.id.start': 0, 'fields.id.end': 999 })};
    INSERT INTO t SELECT id, CONCAT('n', CAST(id AS STRING)) FROM numbers;`);
  await writeWithSink(
    { ...ours.flinkOptions(table), ...options },
    range(1000, (id) => ({ id, name: `n${id}` })),
  );
  await assertSame(`SELECT * FROM ${table} ORDER BY id`, 1000);
  const transactions = theirs.emulator.transactions().filter(({ label }) => label.startsWith('counted'));
  assert.ok(transactions.length > 1, 'the job spans several checkpoints');
});

describe("the benchmark's other workloads", () => {
  for (const name of ['orders', 'narrow', 'wide', 'text', 'nested']) {
    test(name, () => compareWorkload(workloads[name], { 'sink.properties.format': 'json' }));
  }
});

describe('compression and merge commit', () => {
  const mergeCommit = { 'sink.properties.enable_merge_commit': true, 'sink.properties.merge_commit_interval_ms': 100 };
  for (const [name, options] of Object.entries({
    'lz4 CSV': { 'sink.properties.compression': 'lz4_frame' },
    'lz4 JSON': { 'sink.properties.compression': 'lz4_frame', 'sink.properties.format': 'json' },
    'merge commit, async': mergeCommit,
    'merge commit, sync': { ...mergeCommit, 'sink.properties.merge_commit_async': false },
  })) {
    const skip = name !== 'lz4 JSON' && !process.env.FLINK_CONNECTOR_JAR && 'needs a connector newer than 1.2.10';
    test(name, { skip }, () => compareWorkload(workloads.orders, options));
  }
});

describe("the manual's SQL", () => {
  for (const example of ['partial-update', 'conditional-update']) {
    test(example, async () => {
      await runOnBoth(exampleSql('score-board'));
      await runOnBoth(exampleSql(example));
      await assertSame('SELECT * FROM score_board ORDER BY id', 2);
    });
  }
  for (const [example, table] of Object.entries({ bitmap: 'page_uv', hll: 'hll_uv' })) {
    test(example, async () => {
      await runOnBoth(exampleSql(example));
      await assertSame(`SELECT page_id, COUNT(DISTINCT visit_users) FROM ${table} GROUP BY page_id ORDER BY 1`, 2);
    });
  }
});
