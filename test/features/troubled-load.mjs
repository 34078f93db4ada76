// A program that meets all that a logger would be told of. Its one argument is the sink's options, as JSON.
import assert from 'node:assert/strict';
import { createSink } from '../../dist/src/index.js';

const options = { ...JSON.parse(process.argv[2]), username: 'root', parallelism: 1, retryIntervalMs: 1 };
const sink = await createSink({ ...options, properties: { ...options.properties, max_filter_ratio: 0.5 } });
await sink.write([{ id: 1 }, { id: 2 }, { id: 100 }, { id: 'bad' }]);
await sink.flush();
const { totalRetries, totalFilteredRows, totalRejectedRows } = sink.metrics();
assert.deepEqual([totalRetries, totalFilteredRows, totalRejectedRows], [1, 1, 1]);
await assert.rejects(sink.write({ id: 'bad' }).then(() => sink.close()));
