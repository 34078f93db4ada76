// Each contender gets its rows in memory, and returns `pass(count)`, which loads them that many times and resolves with
// the bytes sent once all is committed. `prepare` runs before memory is measured, and `open` after.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createSink } from '../dist/src/index.js';
import { chunksOf, toArrow, toCsv, toNdjson } from './inputs.mjs';
import { PLAIN_BATCH_ROWS, plainLoad, put } from './plain-client.mjs';
import { stagesOf } from './stages.mjs';

const BATCH_ROWS = 10_000;

function batchesOf(rows, size) {
  return Array.from({ length: Math.ceil(rows.length / size) }, (_, at) => rows.slice(at * size, (at + 1) * size));
}

/** `once` sends the input one time, and returns the bytes sent. */
function repeated(prepare, once) {
  const open = (input, target) => ({
    async pass(count) {
      let bytes = 0;
      for (let done = 0; done < count; done++) bytes += await once(input, target);
      return bytes;
    },
  });
  return { prepare, open };
}

/** `write(sink, input, count, target)` hands the input to a sink with default options, `count` times. */
function withSink(prepare, write, options = {}) {
  async function open(input, target) {
    const { loadUrl, queryUrl, database, table, format, parallelism } = target;
    const checkpoints = options.semantic && mkdtempSync(join(tmpdir(), 'bench-'));
    const properties = format === 'json' ? { format } : {};
    const sink = await createSink({
      loadUrl,
      queryUrl,
      database,
      table,
      username: 'root',
      parallelism,
      properties,
      checkpoints,
      ...options,
    });
    return {
      async pass(count) {
        const before = sink.metrics().totalFlushBytes;
        await write(sink, input, count, target);
        await sink.checkpoint();
        return sink.metrics().totalFlushBytes - before;
      },
      close: () => sink.close().finally(() => checkpoints && rmSync(checkpoints, { recursive: true })),
    };
  }
  return { prepare, open };
}

const times = (write) => async (sink, input, count) => {
  for (let done = 0; done < count; done++) await write(sink, input);
};

const inBatches = (rows) => batchesOf(rows, BATCH_ROWS);

const writeBatches = times(async (sink, batches) => {
  for (const batch of batches) await sink.write(batch);
});

async function writeWithCheckpoints(sink, batches, count) {
  const checkpoints = [];
  const timer = setInterval(() => checkpoints.push(sink.checkpoint(checkpoints.length)), 1000);
  await writeBatches(sink, batches, count).finally(() => clearInterval(timer));
  await Promise.all(checkpoints);
}

async function loadBatches(batches, target) {
  let bytes = 0;
  for (const batch of batches) bytes += await plainLoad(target, batch);
  return bytes;
}

function* parsedBatches(bytes) {
  let batch = [];
  for (let at = 0, end = bytes.indexOf(10); end !== -1; at = end + 1, end = bytes.indexOf(10, at)) {
    if (batch.push(JSON.parse(bytes.toString('utf8', at, end))) < PLAIN_BATCH_ROWS) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

/** Checks, packs and encodes on one thread, and gives each block's text to `take`. */
function encodeAll({ rows, stages }, take) {
  stages.pack(rows, () => take(stages.encodeBlock().text));
}

const forEncoder = (rows, { workload, format }) => ({ rows, stages: stagesOf(workload, format) });

export const contenders = {
  plain: repeated((rows) => batchesOf(rows, PLAIN_BATCH_ROWS), loadBatches),
  'JSON.parse + plain': repeated(toNdjson, (bytes, target) => loadBatches(parsedBatches(bytes), target)),
  'JSON.stringify alone': repeated(
    (rows) => batchesOf(rows, PLAIN_BATCH_ROWS),
    (batches) => batches.reduce((length, batch) => length + JSON.stringify(batch).length, 0),
  ),
  'encoder alone': repeated(forEncoder, (input) => {
    let bytes = 0;
    encodeAll(input, (text) => {
      bytes += text.length;
    });
    return bytes;
  }),
  'socket alone': repeated(
    (rows, target) => {
      const blocks = [];
      encodeAll(forEncoder(rows, target), (text) => blocks.push(Buffer.from(text)));
      return Buffer.concat(blocks);
    },
    (body, { loadUrl, database, table, format }) =>
      put(`${loadUrl}/api/${database}/${table}/_stream_load`, { format, ignore_json_size: 'true' }, body).then(
        () => body.length,
      ),
  ),
  objects: withSink(inBatches, writeBatches),
  'exactly once': withSink(inBatches, writeWithCheckpoints, { semantic: 'exactly-once' }),
  // With no transaction to spare, nothing is prepared early, and all that waits for the checkpoint is kept for replay.
  'exactly once, spilling': withSink(inBatches, writeBatches, { semantic: 'exactly-once', maxOpenTransactions: 4 }),
  'one row at a time': withSink(
    (rows) => rows,
    times(async (sink, rows) => {
      for (let at = 0; at < rows.length; at++) await sink.write(rows[at]);
    }),
  ),
  'one huge array': withSink(
    (rows) => rows,
    times((sink, rows) => sink.write(rows)),
  ),
  'NDJSON bytes': withSink(
    toNdjson,
    times((sink, bytes) => sink.writeBytes(chunksOf(bytes), { format: 'json' })),
  ),
  'CSV bytes': withSink(
    toCsv,
    times((sink, bytes) => sink.writeBytes(chunksOf(bytes), { format: 'csv' })),
  ),
  'Arrow columns': withSink(
    toArrow,
    times((sink, table) => sink.writeColumns(table)),
  ),
  producer: withSink(
    (rows) => rows.length,
    (sink, rowCount, passes, { workload }) =>
      sink.produce(new URL('producer.mjs', import.meta.url), { workload: workload.name, rowCount, passes }),
  ),
};
