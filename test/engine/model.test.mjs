// Random upserts and deletes end in the same table as a Map that takes them one at a time.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { connect } from './cluster.mjs';

const clusters = { 'the cluster': await connect(), 'a shared-data cluster': await connect({ sharedData: true }) };
const TABLE =
  '(id BIGINT NOT NULL, region VARCHAR(8) NOT NULL, at DATETIME NOT NULL, note VARCHAR(8) NOT NULL, n INT) PRIMARY KEY (id, region, at)';

/** Each key part in all of its spellings; the first is how it reads back. */
const IDS = [
  ['1', 1, 1n, '+1', '001'],
  ['-7', -7, -7n],
  ['9007199254740993', 9007199254740993n],
  ['4294967297', 4294967297],
];
const REGIONS = [['eu'], ['é"'], ['7', 7]];
const TIMES = [
  ['2026-03-01 10:00:00', new Date('2026-03-01T10:00:00Z'), '2026-03-01T18:00+08:00', '2026-03-01 10:00:00.000'],
  ['2026-03-01 10:00:00.000001', '2026-03-01T10:00:00.000001Z'],
];

const spelt = (parts) =>
  fc.constantFrom(...parts).chain((all) => fc.constantFrom(...all).map((given) => ({ given, text: all[0] })));
const step = fc.record({
  id: spelt(IDS),
  region: spelt(REGIONS),
  at: spelt(TIMES),
  // One note cannot travel as CSV.
  note: fc.constantFrom('a', 'b', 'c', 'd', 'e', 'f', '\\N'),
  isDelete: fc.nat(2).map((n) => n === 0),
  way: fc.constantFrom('object', 'json', 'csv', 'columns'),
  thenFlush: fc.nat(40).map((n) => n === 0),
});

function send(sink, { id, region, at, note, isDelete, way }, n) {
  const key = { id: id.given, region: region.given, at: at.given };
  const row = { ...key, note, n, __op: Number(isDelete) };
  const text = (value) => (value instanceof Date ? value.toISOString() : String(value));
  if (way === 'object') return isDelete ? sink.delete(key) : sink.write(row);
  if (way === 'columns')
    return sink.writeColumns(Object.fromEntries(Object.entries(row).map(([name, value]) => [name, [value]])));
  if (way === 'json') {
    const members = Object.entries(row).map(
      ([name, value]) => `"${name}":${typeof value === 'bigint' ? value : JSON.stringify(value)}`,
    );
    return sink.writeBytes(Buffer.from(`{${members}}`), { format: 'json' });
  }
  const cells = Object.values(row)
    .map(text)
    .map((cell) => (/["\\]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell));
  return sink.writeBytes(Buffer.from(cells.join()), { format: 'csv', columns: Object.keys(row) });
}

for (const [name, { openNew, lines }] of Object.entries(clusters)) {
  for (const parallelism of [1, 2, 3, 4]) {
    test(`the last change to a key wins over ${parallelism} lanes, on ${name}`, async (t) => {
      const version = parallelism === 3 ? 'V1' : 'V2';
      const { sink, table, rejections } = await openNew(t, TABLE, { parallelism, version, flushRows: 25 });
      const model = new Map();
      const check = async (steps) => {
        // Nothing is awaited until the end, so the order of the calls is all that there is.
        const calls = steps.flatMap((one, n) => [send(sink, one, n), one.thenFlush && sink.flush()]);
        await Promise.all([...calls, sink.flush()]);
        steps.forEach(({ id, region, at, note, isDelete }, n) => {
          const key = `${id.text}|${region.text}|${at.text}`;
          if (isDelete) model.delete(key);
          else model.set(key, `${key}|${note}|${n}`);
        });
        assert.deepEqual(rejections, []);
        assert.deepEqual((await lines(`SELECT * FROM ${table}`)).sort(), [...model.values()].sort());
      };
      const runs = { seed: parallelism, numRuns: Number(process.env.MODEL_RUNS ?? 5), endOnFailure: true };
      await fc.assert(fc.asyncProperty(fc.array(step, { minLength: 60, maxLength: 120 }), check), runs);
      const { rowsPerLane, totalFlushRows } = sink.metrics();
      assert.ok(rowsPerLane.every((rows) => rows > 0));
      assert.equal(
        totalFlushRows,
        rowsPerLane.reduce((sum, rows) => sum + rows),
      );
    });
  }
}
