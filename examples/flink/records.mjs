// The three kinds of record of the Flink connector, and its change rows, with its options unchanged.
import { createSink, fromFlinkOptions } from 'starrocks-ingest';
import { printQuery, startWithTables } from './start.mjs';

const emulator = await startWithTables();

async function load(title, moreOptions, write) {
  const { options, notices } = fromFlinkOptions({
    'jdbc-url': `jdbc:${emulator.queryUrl}`,
    'load-url': emulator.loadUrl,
    'database-name': 'test',
    'table-name': 'score_board',
    username: 'root',
    password: '',
    ...moreOptions,
  });
  for (const notice of notices) console.warn(notice);
  const sink = await createSink(options);
  await write(sink);
  await sink.close();
  await printQuery(emulator, title, 'SELECT * FROM test.score_board ORDER BY id');
}

await load('CSV', { 'sink.properties.format': 'csv', 'sink.properties.column_separator': '\t' }, (sink) =>
  sink.writeRecords(['1\tstarrocks-csv\t100', '2\tflink-csv\t100']),
);

await load('JSON', { 'sink.properties.format': 'json', 'sink.properties.strip_outer_array': 'true' }, (sink) =>
  sink.writeRecords(['{"id":1, "name":"starrocks-json", "score":100}', '{"id":2, "name":"flink-json", "score":100}']),
);

class Score {
  constructor(id, name, score) {
    this.id = id;
    this.name = name;
    this.score = score;
  }
}

await load('objects', {}, (sink) =>
  sink.write([new Score(1, 'starrocks-rowdata', 100), new Score(2, 'flink-rowdata', 100)]),
);

// The update changes a key, so its old row has to be deleted.
await load('changes', { 'sink.ignore.update-before': 'false' }, (sink) =>
  sink.writeChanges([
    { kind: 'delete', row: { id: 1 } },
    { kind: 'update-before', row: new Score(2, 'flink-rowdata', 100) },
    { kind: 'update-after', row: new Score(3, 'node', 100) },
  ]),
);

await emulator.close();
