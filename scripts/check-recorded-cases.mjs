// Replays results that StarRocks itself has published against the emulator.
// Usage: node scripts/check-recorded-cases.mjs FILE
// FILE is a JSON list of { name, ddl: [sql], loads: [{ headers, body, status }], query, rows }.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { startEmulator } from '../dist/src/emulator/index.js';
import { clientFor } from '../test/emulator/client.mjs';

/** The file gives an ARRAY cell as a list of texts. */
function comparable(cell, isList) {
  if (!isList || cell === null) return cell;
  return JSON.parse(cell).map((item) => (item === null ? null : String(item)));
}

async function runLoads(client, table, loads) {
  const oneTransaction = loads.every((load) => load.status === 'OK');
  if (oneTransaction) await client.call('begin', 'recorded', { table });
  for (const { headers, body, status } of loads) {
    const reply = oneTransaction
      ? await client.load('recorded', body, { ...headers, table })
      : await client.streamLoad(body, headers, table);
    assert.equal(reply.Status, status, `${reply.Status}: ${reply.Message}`);
  }
  if (oneTransaction) assert.equal((await client.call('commit', 'recorded')).Status, 'OK');
}

async function check({ ddl, loads, query, rows }) {
  // The recorded transaction comes from a development version, whose transaction interface reads the CSV headers.
  const emulator = await startEmulator({ config: { transaction_reads_csv_options: true } });
  try {
    for (const sql of ['CREATE DATABASE db', 'USE db', ...ddl]) await emulator.query(sql);
    const [{ Tables_in_db: table }] = await emulator.query('SHOW TABLES');
    await runLoads(clientFor(emulator), table, loads);
    const isList = (at) => rows.some((row) => Array.isArray(row[at]));
    const found = (await emulator.query(query)).map((row) =>
      Object.values(row).map((cell, at) => comparable(cell, isList(at))),
    );
    const arranged = (list) => (/order by/i.test(query) ? list : list.map((row) => JSON.stringify(row)).sort());
    assert.deepEqual(arranged(found), arranged(rows));
  } finally {
    await emulator.close();
  }
}

const path = process.argv[2];
if (!path) {
  console.error('Usage: node scripts/check-recorded-cases.mjs FILE');
  process.exit(2);
}
const cases = JSON.parse(readFileSync(path, 'utf8'));
let passed = 0;
for (const recorded of cases) {
  try {
    await check(recorded);
    passed++;
  } catch (error) {
    console.error(`FAILED ${recorded.name}\n${error.message}\n`);
  }
}
console.log(`${passed} of ${cases.length} recorded cases reproduced`);
process.exitCode = cases.length > 0 && passed === cases.length ? 0 : 1;
