// The sink at the end of a Node stream. The source is paused while the sink's buffers are full.
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createSink } from 'starrocks-ingest';
import { startEmulator } from 'starrocks-ingest/emulator';

const emulator = await startEmulator();
await emulator.query('CREATE DATABASE test');
await emulator.query('CREATE TABLE test.scores (id INT NOT NULL, score INT) PRIMARY KEY (id)');
const { loadUrl, queryUrl } = emulator;
const sink = await createSink({ loadUrl, queryUrl, database: 'test', table: 'scores', username: 'root' });

const ids = Readable.from(Array(1000).keys());
await pipeline(
  ids.map((id) => ({ id, score: id % 10 })),
  sink.writable(),
);

// The pipeline ends once its rows are committed. The sink stays open for more.
const [{ total, points }] = await emulator.query('SELECT COUNT(*) AS total, SUM(score) AS points FROM test.scores');
console.log(`${total} rows, ${points} points`);

await sink.close();
await emulator.close();
