// examples/checkpoint-store.mjs, against a real MariaDB.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { after, test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { exactlyOnce, failure, rows, setUp } from '../../faults/support.mjs';
import { startMariadb } from './support/mariadb.mjs';

// Before the import, which would otherwise run the example against that database.
delete process.env.CHECKPOINT_DB;
const EXAMPLE = new URL('../../../examples/checkpoint-store.mjs', import.meta.url);
const { openMysqlStore } = await import(EXAMPLE);

const server = await startMariadb();
after(() => server.remove());
const sql = await server.connect();
await sql('CREATE DATABASE app');
sql.close();
const url = `mysql://root@127.0.0.1:${server.port}/app`;

test('each run of the example goes on from the position in the database', async () => {
  const options = { env: { ...process.env, CHECKPOINT_DB: url }, timeout: 120_000 };
  for (const line of ['loaded 0 to 99\n', 'loaded 100 to 199\n'])
    assert.equal((await promisify(execFile)(process.execPath, [fileURLToPath(EXAMPLE)], options)).stdout, line);
});

test('a second sink finishes the decision of the first, and a sink that was replaced commits nothing', async (t) => {
  const { emulator, open, assertLoaded } = await setUp(t);
  const start = async () => open({ ...exactlyOnce(await openMysqlStore(url, 'job')), maxRetries: 0 });
  const first = await start();
  emulator.inject({ on: 'commit', drop: 'before' });
  await first.write(rows(0, 3));
  await failure(first.checkpoint(3), 'OUTCOME_UNKNOWN');

  const second = await start();
  assert.equal(second.position, 3);
  await second.checkpoint(3);
  const third = await start();
  await second.write(rows(3, 6));
  assert.match((await failure(second.checkpoint(6), 'STORE_FAILED')).message, /taken over/);
  await third.write(rows(3, 6));
  await third.checkpoint(6);
  // The replaced sink cannot know that its save failed for good, so its transaction is left to expire.
  emulator.advanceClock(86_400_000);
  await assertLoaded(6);
});
