// The baseline, in a process of its own: csv-parse feeding the plain client.
import { createReadStream } from 'node:fs';
import { parse } from 'csv-parse';
import { PLAIN_BATCH_ROWS, plainLoad } from '../plain-client.mjs';

const [file, loadUrl, database, table] = process.argv.slice(2);
let batch = [];
let rows = 0;

async function send() {
  await plainLoad({ loadUrl, database, table }, batch);
  rows += batch.length;
  batch = [];
}

for await (const row of createReadStream(file).pipe(parse({ columns: true }))) {
  if (batch.push(row) === PLAIN_BATCH_ROWS) await send();
}
if (batch.length > 0) await send();
console.log(JSON.stringify({ rows }));
