// The sink's metrics as OpenTelemetry instruments. They are read at each export, at no cost per row.
import { MeterProvider, PeriodicExportingMetricReader } from '@opentelemetry/sdk-metrics';
import { createSink } from 'starrocks-ingest';
import { startEmulator } from 'starrocks-ingest/emulator';

const emulator = await startEmulator();
await emulator.query('CREATE DATABASE test');
await emulator.query('CREATE TABLE test.scores (id INT NOT NULL, score INT) PRIMARY KEY (id)');
const { loadUrl, queryUrl } = emulator;
const sink = await createSink({ loadUrl, queryUrl, database: 'test', table: 'scores', username: 'root' });

// A service would use its OTLP exporter here.
const exporter = {
  export({ scopeMetrics }, done) {
    for (const { descriptor, dataPoints } of scopeMetrics.flatMap((scope) => scope.metrics)) {
      console.log(descriptor.name, dataPoints[0].value);
    }
    done({ code: 0 });
  },
  async forceFlush() {},
  async shutdown() {},
};
const provider = new MeterProvider({ readers: [new PeriodicExportingMetricReader({ exporter })] });
const meter = provider.getMeter('starrocks-ingest');

for (const [name, value] of Object.entries(sink.metrics())) {
  if (typeof value !== 'number') continue;
  const create = name.startsWith('total') ? 'createObservableCounter' : 'createObservableGauge';
  meter[create](`starrocks.${name}`).addCallback((result) => result.observe(sink.metrics()[name]));
}

await sink.write([1, 2, 3].map((id) => ({ id, score: 100 })));
await sink.flush();

await provider.shutdown();
await sink.close();
await emulator.close();
