import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startEmulator } from '../../dist/src/emulator/index.js';
import { TableEvolver } from '../../dist/src/schema/evolve.js';
import { commonType } from '../../dist/src/schema/evolve-types.js';

const NAME = { database: 'db', table: 't' };
const columns = (types) => Object.entries(types).map(([name, type]) => ({ name, type }));

async function setUp(t, timeoutMs = 5000) {
  const emulator = await startEmulator();
  t.after(() => emulator.close());
  const evolver = new TableEvolver({ sql: { queryUrl: emulator.queryUrl, username: 'root' }, timeoutMs });
  await evolver.create({
    ...NAME,
    columns: columns({ v: 'INT', b: 'CHAR(3)', a: 'DECIMAL(5,2)' }),
    primaryKey: ['a', 'b'],
  });
  const shape = async () => (await evolver.read(NAME)).columns.map(({ name, type }) => `${name} ${type}`).join(', ');
  return { emulator, evolver, shape };
}

test('keys come first, in types that StarRocks takes, and each change is finished and can be repeated', async (t) => {
  const { evolver, shape } = await setUp(t);
  const keys = 'a varchar(8), b varchar(3)';
  assert.equal(await shape(), `${keys}, v int(11)`);
  for (const [change, expected] of [
    [() => evolver.addColumns(NAME, [{ name: 'w', type: 'VARCHAR(9)', default: 'a"\\' }]), 'v int(11), w varchar(9)'],
    [() => evolver.widenColumn(NAME, 'w', 'VARCHAR(20)'), 'v int(11), w varchar(20)'],
    [() => evolver.renameColumn(NAME, 'w', 'x'), 'v int(11), x varchar(20)'],
    [() => evolver.dropColumn(NAME, 'v'), 'x varchar(20)'],
  ]) {
    await Promise.all([change(), change()]);
    assert.equal(await shape(), `${keys}, ${expected}`);
    await change();
  }
  assert.equal((await evolver.read(NAME)).columns.at(-1).default, 'a"\\');
});

test('a change that waits for an open transaction has a deadline', async (t) => {
  const { emulator, evolver } = await setUp(t, 300);
  const headers = { authorization: `Basic ${btoa('root:')}`, label: 'open', db: 'db', table: 't' };
  const redirect = await fetch(`${emulator.loadUrl}/api/transaction/begin`, {
    method: 'POST',
    headers,
    redirect: 'manual',
  });
  await fetch(redirect.headers.get('location'), { method: 'POST', headers });
  await assert.rejects(evolver.dropColumn(NAME, 'v'), { code: 'TIMEOUT', message: /SHOW ALTER TABLE COLUMN/ });
});

test('two types meet in one that holds both', () => {
  for (const [a, b, common] of [
    ['INT', 'BIGINT', 'BIGINT'],
    ['DECIMAL(5,2)', 'INT', 'DECIMAL(12,2)'],
    ['DATE', 'DATETIME', 'DATETIME'],
    ['LARGEINT', 'DECIMAL(5,2)', 'VARCHAR(80)'],
    ['BIGINT', 'DOUBLE', 'VARCHAR(80)'],
  ]) {
    assert.deepEqual([commonType(a, b), commonType(b, a)], [common, common]);
  }
});
