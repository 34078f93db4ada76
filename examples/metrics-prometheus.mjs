// The sink's metrics in Prometheus' format, through prom-client. They are read at each scrape, at no cost per row.
import { Counter, Gauge, register } from 'prom-client';
import { createSink } from 'starrocks-ingest';
import { startEmulator } from 'starrocks-ingest/emulator';

const emulator = await startEmulator();
await emulator.query('CREATE DATABASE test');
await emulator.query('CREATE TABLE test.scores (id INT NOT NULL, score INT) PRIMARY KEY (id)');
const { loadUrl, queryUrl } = emulator;
const sink = await createSink({ loadUrl, queryUrl, database: 'test', table: 'scores', username: 'root' });

function expose(Metric, name, help, read) {
  new Metric({
    name: `starrocks_${name}`,
    help,
    collect() {
      this.reset();
      this.inc(read(sink.metrics()));
    },
  });
}

expose(Counter, 'flush_rows_total', 'Rows committed', (m) => m.totalFlushRows);
expose(Counter, 'flush_bytes_total', 'Bytes committed', (m) => m.totalFlushBytes);
expose(Counter, 'flush_failures_total', 'Failed attempts', (m) => m.totalFlushFailedTimes);
expose(Gauge, 'buffered_bytes', 'Bytes held in memory', (m) => m.bufferedBytes);
expose(Gauge, 'oldest_row_age_seconds', 'Alert when this grows', (m) => m.oldestUncommittedRowAgeMs / 1000);

await sink.write([1, 2, 3].map((id) => ({ id, score: 100 })));
await sink.flush();

// A service would answer GET /metrics with this text.
console.log(await register.metrics());

await sink.close();
await emulator.close();
