// The quick readers of text against the general parser, on rows that are damaged at random.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { SPARE_ROW } from '../../dist/src/encode/kernels/abi.js';
import { Kernels } from '../../dist/src/encode/kernels/kernels.js';
import { compileEncoder } from '../../dist/src/encode/kernels/programs.js';
import { RowSlots } from '../../dist/src/encode/row-slots.js';
import { Outlet, PACKED } from '../../dist/src/encode/slots.js';
import { resolveLayout } from '../../dist/src/encode/text/layout.js';
import { TextReader } from '../../dist/src/encode/text/text-reader.js';
import { Target } from '../../dist/src/engine/intake/intake.js';
import { RawPacker } from '../../dist/src/engine/intake/text-feeds.js';
import { resolveSettings } from '../../dist/src/options/settings.js';
import { planTable } from '../../dist/src/schema/table-plan.js';

const TYPES = {
  id: 'BIGINT',
  at: 'DATETIME',
  day: 'DATE',
  price: 'DECIMAL(6,2)',
  ratio: 'DOUBLE',
  ok: 'BOOLEAN',
  note: 'VARCHAR(4)',
  count: 'TINYINT',
};
const SAMPLES = {
  csv: [
    '1234567890123456789,2024-02-29 23:59:59.123Z,2024-12-31,-1234.5,0.12345678901234567,true,"a,b",127',
    '10,"2000-01-01T00:00:00.000001",,\\N,-1.5,0,ab,-12',
  ],
  json: [
    '{"id":9007199254740991,"at":"2024-02-29 23:59:59.123456","day":"2024-12-31","price":-1234.5,"ratio":1.25,"ok":false,"note":"ab","count":-12,"x":12}',
    '{"id":10, "y":{"id":2},"note": "\\u00e9","price":"1.5","at":"1999-12-31T00:00:00Z","day":"2000-02-29","ok":1,"ratio":null,"__op":0}',
  ],
};

const MEANINGS = {
  id: BigInt,
  count: BigInt,
  price: (text) => Number(text) || 0,
  ratio: (text) => Number(text) || 0,
  at: (text) => `${text.slice(0, 10)} ${text.slice(11, 19)}.${text.slice(20).padEnd(6, '0')}`,
};

function damaged(sample) {
  const edit = fc.tuple(fc.nat(sample.length), fc.nat(2), fc.constantFrom(...'0129 ,."-:TZe\\N{}é', '', 'null'));
  const apply = (text, [at, length, put]) => text.slice(0, at) + put + text.slice(at + length);
  const runs = { seed: Number(process.env.PROPERTY_SEED ?? 1), numRuns: 5 * Number(process.env.PROPERTY_ROWS ?? 300) };
  return fc.sample(fc.array(edit, { minLength: 1, maxLength: 2 }), runs).map((edits) => edits.reduce(apply, sample));
}

/** Gives a function from a row's text to what the quick way and the general way each make of it. */
function readersFor(format, primaryKey, timeZone) {
  const settings = resolveSettings({ loadUrl: 'unused:1', database: 'd', username: 'u', maxRowBytes: 10_000 });
  const schema = { columns: Object.entries(TYPES).map(([name, type]) => ({ name, type })), primaryKey };
  const plan = planTable({ id: 0, database: 'd', table: 't', schema, properties: {}, timeZone }, settings);
  const kernels = new Kernels(settings.maxRowBytes, 10_000);
  const { u8, i32 } = kernels.memory;
  const [block, spare] = [new Outlet(kernels.memory, 1), new Outlet(kernels.memory, 1)];
  block.limits[0] = kernels.outputAt;
  spare.limits[0] = kernels.spareEnd;
  const layout = resolveLayout(plan, { format }, true);
  const packer = new RawPacker(new Target(plan, block), layout, undefined);
  const reader = new TextReader(new RowSlots(plan, spare), layout, kernels);
  kernels.useEncoder(compileEncoder(plan, 'json'));
  const outcome = (status) => {
    if (status !== PACKED) return spare.reason;
    const row = JSON.parse(u8.toString('utf8', kernels.outputAt, kernels.run.encode(SPARE_ROW, kernels.outputAt)));
    // A scanner may leave a value as it is spelt, and keeps the other values of a delete.
    const names = row.__op ? primaryKey : Object.keys(TYPES);
    const values = [
      row.__op,
      ...names.map((name) => (row[name] === null ? null : (MEANINGS[name] ?? String)(row[name]))),
    ];
    return { values, hash: i32[SPARE_ROW / 4 + 1] };
  };
  return (text) => {
    block.heads[0] = kernels.blockAt;
    packer.pack(Buffer.from(text), undefined, 0, Buffer.byteLength(text), 1);
    return { quick: outcome(reader.read(kernels.blockAt)), general: outcome(reader.readUnusual(kernels.blockAt)) };
  };
}

for (const [format, samples] of Object.entries(SAMPLES)) {
  for (const [primaryKey, timeZone] of [
    [['id'], 'UTC'],
    [['id', 'at', 'note'], 'Europe/Berlin'],
  ]) {
    test(`${format} rows with the key (${primaryKey}) get the same values, hash and verdict either way`, () => {
      const read = readersFor(format, primaryKey, timeZone);
      const verdicts = [...samples, ...samples.flatMap(damaged)].map((text) => {
        const { quick, general } = read(text);
        assert.deepEqual(quick, general, text);
        return typeof quick;
      });
      for (const kind of ['string', 'object']) assert.ok(verdicts.filter((verdict) => verdict === kind).length > 100);
    });
  }
}
