import assert from 'node:assert/strict';
import { test } from 'node:test';
import { errorLogOf, setUp } from './client.mjs';

const COMMA = { column_separator: ',' };
const WITH_OP = { ...COMMA, columns: 'k,v,__op' };

/** The table after the loads, each a body and its headers, as CSV with `|` between rows. */
async function after(t, definition, loads, options) {
  const { streamLoad, rows } = await setUp(t, definition, options);
  for (const [body, headers] of loads) assert.equal((await streamLoad(body, { ...COMMA, ...headers })).Message, 'OK');
  return (await rows()).join('|');
}

test('only a primary key makes __op a delete', async (t) => {
  const loads = [['1,a,0\n2,b,0\n1,c,1', WITH_OP]];
  assert.equal(await after(t, '(k INT, v STRING) PRIMARY KEY (k)', loads), '2,b');
  assert.equal(await after(t, '(k INT, v STRING) UNIQUE KEY (k)', loads), '1,c|2,b');
  assert.equal(await after(t, '(k INT, v STRING) DUPLICATE KEY (k)', loads), '1,a|1,c|2,b');
});

test('aggregates merge within a load and across loads', async (t) => {
  const definition =
    '(k INT, a INT SUM, b INT MIN, c INT MAX, d INT REPLACE, e INT REPLACE_IF_NOT_NULL) AGGREGATE KEY (k)';
  assert.equal(await after(t, definition, [['1,1,1,1,1,1\n1,2,2,2,2,2'], ['1,\\N,\\N,\\N,\\N,\\N']]), '1,3,1,2,,2');
});

test('BITMAP and HLL columns need their functions', async (t) => {
  const { streamLoad, rows } = await setUp(t, '(k INT, b BITMAP BITMAP_UNION, h HLL HLL_UNION) AGGREGATE KEY (k)');
  assert.match((await streamLoad('1\t1', { columns: 'k,u,b=to_bitmap(u),h=u' })).Message, /must use hll_hash/);
  await streamLoad('1\t7\n1\t8\n1\t7', { columns: 'k,u,b=to_bitmap(u),h=hll_hash(u)' });
  assert.deepEqual(await rows('SELECT k, COUNT(DISTINCT b), COUNT(DISTINCT h) FROM t GROUP BY k'), [['1', '2', '2']]);
});

test('on shared data, a delete outlives a later upsert in its transaction', async (t) => {
  const loads = [['1,a,1\n1,b,0\n2,c,0', WITH_OP]];
  assert.equal(await after(t, undefined, loads), '1,b|2,c');
  assert.equal(await after(t, undefined, loads, { sharedData: true }), '2,c');
  const config = { lake_enable_pk_preserve_txn_delete_order: true };
  assert.equal(await after(t, undefined, loads, { sharedData: true, config }), '1,b|2,c');
});

test('a partial update keeps stored values, even past a delete in the same load', async (t) => {
  const definition = '(k INT, v STRING, a INT DEFAULT "7", b INT NOT NULL) PRIMARY KEY (k)';
  const loads = [['1,old,1,1'], ['1,x,1\n1,new,0\n2,new,0', { ...WITH_OP, partial_update: true }]];
  assert.equal(await after(t, definition, loads), '1,new,1,1|2,new,7,0');
});

test('a conditional update applies from an equal value up', async (t) => {
  const loads = [['1,5,old\n2,5,old'], ['1,4,new\n2,5,new\n3,9,high\n3,8,low', { merge_condition: 'c' }]];
  assert.equal(await after(t, '(k INT, c INT, v STRING) PRIMARY KEY (k)', loads), '1,5,old|2,5,new|3,9,high');
});

test('AUTO_INCREMENT and generated columns are not among the default fields, and a misspelt name is dropped', async (t) => {
  const definition = '(id BIGINT AUTO_INCREMENT, v INT, twice BIGINT AS v * 2) PRIMARY KEY (id)';
  assert.equal(await after(t, definition, [['4'], ['5', { columns: 'typo' }]]), '1,4,8|2,,');
});

test('what fails a whole load', async (t) => {
  const partial = { partial_update: true };
  const keyed = '(k INT, v INT) PRIMARY KEY (k)';
  for (const [definition, body, headers, message] of [
    ['(k INT, v INT)', '1', { ...partial, columns: 'k' }, /Only primary key table support partial update/],
    [keyed, '1', { ...partial, columns: 'v' }, /key column k not in partial update columns/],
    ['(k BIGINT AUTO_INCREMENT, v INT) PRIMARY KEY (k)', '1', { ...partial, columns: 'v' }, /key column k not in/],
    [`${keyed} ORDER BY (v)`, '1', { ...partial, columns: 'k' }, /sort key do not support partial update/],
    [keyed, '1,1', { merge_condition: 'k' }, /should not be primary key/],
    [keyed, '1,1,1', { ...WITH_OP, merge_condition: 'v' }, /delete with condition column v/],
    ['(k INT, v INT NOT NULL) PRIMARY KEY (k)', '1,\\N,1', WITH_OP, /too many filtered rows/],
    ['(k STRING) PRIMARY KEY (k)', 'x'.repeat(129), { max_filter_ratio: 1 }, /primary key size exceed the limit/],
    ['(k INT, v INT AS k + 1)', '1,2', { columns: 'k,v' }, /can not be specified/],
  ]) {
    const { streamLoad } = await setUp(t, definition);
    assert.match((await streamLoad(body, { ...COMMA, ...headers })).Message, message);
  }
});

test('a row outside the fixed partitions is filtered', async (t) => {
  const body = '2024-01-15\n2024-03-15';
  for (const [clause, loaded] of [
    ['RANGE (d) (PARTITION a VALUES LESS THAN ("2024-02-01"))', 1],
    ['RANGE (d) (PARTITION a VALUES [("2024-02-01"), ("2024-03-01")), PARTITION b VALUES LESS THAN MAXVALUE)', 1],
    ['RANGE (d) (START ("2024-01-01") END ("2024-03-15") EVERY (INTERVAL 1 DAY))', 1],
    ['LIST (d) (PARTITION a VALUES IN ("2024-03-15", "2024-04-15"))', 1],
    ['RANGE (d) () PROPERTIES ("dynamic_partition.time_unit" = "DAY")', 2],
    ["date_trunc('month', d)", 2],
  ]) {
    const { streamLoad } = await setUp(t, `(d DATE) PARTITION BY ${clause}`);
    assert.equal((await streamLoad(body)).NumberLoadedRows, loaded, clause);
  }
  const { emulator, streamLoad } = await setUp(t, '(d DATE) PARTITION BY RANGE (d) ()');
  assert.match(await errorLogOf(await streamLoad(body)), /out of partition ranges.*Row: \[2024-01-15\]/);
  await emulator.query('ALTER TABLE t ADD PARTITION a VALUES LESS THAN ("2025-01-01")');
  assert.equal((await streamLoad(body)).Status, 'Success');
});
