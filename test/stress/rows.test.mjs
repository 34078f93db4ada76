import assert from 'node:assert/strict';
import { test } from 'node:test';
import { compileGenerator } from '../../dist/src/stress/generator.js';
import { LaneOperations } from '../../dist/src/stress/operations.js';
import { makePlan } from '../../dist/src/stress/plan.js';
import { runStress } from '../../dist/src/stress/run.js';
import { Verifier } from '../../dist/src/stress/verify.js';
import { WORKLOADS } from '../../dist/src/stress/workloads.js';
import { cluster } from './support.mjs';

const SCHEMA = {
  columns: [
    { name: 'id', type: 'BIGINT', nullable: false },
    { name: 'text', type: 'VARCHAR(40)' },
    { name: 'n', type: 'TINYINT', nullable: false },
  ],
  primaryKey: ['id'],
};

function generate(wishes, count, lane = 0, lanes = 1) {
  const [plan, layout] = makePlan(SCHEMA, undefined, wishes);
  const [operations, generator] = [new LaneOperations(plan, lane, lanes), compileGenerator(layout, plan.seed)];
  return Array.from({ length: count }, (_, step) => operations.row(generator, step));
}

function assertShare(rows, matches, expected) {
  const share = rows.filter(matches).length / rows.length;
  assert.ok(Math.abs(share - expected) < 0.015, `${share} is not near ${expected}`);
}

test('a seed decides the rows', () => {
  assert.deepEqual(generate({ seed: 5 }, 50), generate({ seed: 5 }, 50));
  assert.notDeepEqual(generate({ seed: 5 }, 50), generate({ seed: 6 }, 50));
});

test('keys follow their distribution, and deletes their share', () => {
  assert.deepEqual(
    generate({ keys: 3 }, 5).map(({ id }) => id),
    [0, 1, 2, 0, 1],
  );
  const uniform = generate({ distribution: 'uniform', keys: 10, deletePercent: 25 }, 20_000);
  for (let key = 0; key < 10; key++) assertShare(uniform, ({ id }) => id === key, 0.1);
  assertShare(uniform, (row) => row.__op === 1, 0.25);
  for (const zipfExponent of [0.5, 1, 2]) {
    const weights = Array.from({ length: 100 }, (_, i) => (i + 1) ** -zipfExponent);
    const rows = generate({ distribution: 'zipf', keys: 100, zipfExponent }, 20_000);
    for (const key of [0, 1, 9])
      assertShare(rows, ({ id }) => id === key, weights[key] / weights.reduce((a, b) => a + b));
  }
});

test('no two lanes share a key, even on hosts with different numbers of them', () => {
  const keys = [1, 2, 3].flatMap((index) =>
    Array.from({ length: index }, (_, lane) => {
      const rows = generate({ distribution: 'uniform', keys: 50, shard: { index, count: 3 } }, 500, lane, index);
      return [...new Set(rows.map(({ id }) => id))];
    }).flat(),
  );
  assert.deepEqual(
    keys.sort((a, b) => a - b),
    [...Array(50).keys()],
  );
});

test('string sizes and column rules shape the values', () => {
  const lengths = generate({ stringSize: { min: 39, max: 99 } }, 500).map(({ text }) => text?.length);
  assert.deepEqual(new Set(lengths), new Set([39, 40, undefined]));
  const rows = generate({ columns: { N: 'range:-1..1', text: 'pattern:A-##,nulls=50' } }, 10_000);
  assert.deepEqual(new Set(rows.map(({ n }) => n)), new Set([-1, 0, 1]));
  assertShare(rows, ({ text }) => /^A-\d\d?$/.test(text), 0.5);
});

test('a wish that cannot be met is refused with its cause', () => {
  for (const [wishes, message] of [
    [{ columns: { txet: 'null' } }, /Did you mean "text"/],
    [{ columns: { n: 'range:0..999' } }, /fit its type/],
    [{ columns: { n: 'null' } }, /NOT NULL/],
    [{ columns: { text: 'text:41' } }, /holds 40/],
    [{ columns: { text: 'random' } }, /is not one of/],
    [{ columns: { id: 'range:1..5' }, keys: 6 }, /only 5 keys/],
  ]) {
    assert.throws(() => generate(wishes, 1), { code: 'INVALID_OPTION', message });
  }
});

test('verification finds each kind of fault', () => {
  const [plan] = makePlan(SCHEMA, undefined, {});
  const stored = generate({}, 5).map(({ id, text, n }) => ({ id: String(id), text, n: String(n) }));
  const verifier = new Verifier(plan, [4], true);
  for (const row of [stored[0], stored[0], { ...stored[1], text: 'other' }, stored[3], stored[4]]) verifier.check(row);
  const { ok, missing, different, unexpected } = verifier.finish();
  assert.deepEqual({ ok, missing, different, unexpected }, { ok: false, missing: 1, different: 1, unexpected: 2 });
});

const TYPES =
  `BOOLEAN;TINYINT;SMALLINT;INT;BIGINT;LARGEINT;FLOAT;DOUBLE;DECIMAL(38,30);DECIMAL(3,3);DATE;DATETIME;CHAR(1)
  STRING;VARBINARY;JSON;ARRAY<ARRAY<DATETIME>>;MAP<INT,DECIMAL(9,2)>;STRUCT<a BOOLEAN, b ARRAY<FLOAT>>`.split(/;|\n */);
const TABLES = {
  'every type, under a composite key': `(d DATE, k TINYINT, s VARCHAR(3), ${TYPES.map((type, i) => `c${i} ${type}`)},
    \`a "b"; \${c}\` INT, g BIGINT AS c3 + 1) PRIMARY KEY (d, k, s)`,
  'no key': '(b BOOLEAN, x DOUBLE, s STRING) DUPLICATE KEY (b)',
  aggregates:
    '(k INT, n BIGINT SUM, b BITMAP BITMAP_UNION, h HLL HLL_UNION, p PERCENTILE PERCENTILE_UNION) AGGREGATE KEY (k)',
};

for (const name of [...Object.keys(WORKLOADS).filter((workload) => workload !== 'cdc'), ...Object.keys(TABLES)]) {
  test(`rows are valid and read back as generated: ${name}`, async (t) => {
    const { emulator } = await cluster(t);
    if (TABLES[name]) await emulator.query(`CREATE TABLE t ${TABLES[name]}`);
    const choice = TABLES[name] ? { table: 't', writeToExistingTable: true } : { workload: name };
    const { loadUrl, queryUrl } = emulator;
    const sink = { loadUrl, queryUrl, database: 'test', username: 'root', parallelism: 1 };
    const { signal } = new AbortController();
    const controls = { stop: signal, abort: signal, onSnapshot() {}, onStatus() {}, onWarning() {} };
    const { report, error } = await runStress({ ...choice, sink, rows: 200, verify: true }, controls);
    assert.ifError(error);
    assert.deepEqual([report.verification.examples, report.verification.expected], [[], 200]);
  });
}
