// Before anything is timed: each of our ways in must give the table that the plain client gives, on the full emulator.
import assert from 'node:assert/strict';
import { startEmulator } from '../dist/src/emulator/index.js';
import { contenders } from './contenders.mjs';
import { workloads } from './workloads.mjs';

const ROWS = 2000;

/** Each entry has the names of a workload and of a contender, and a format. */
export async function checkContenders(entries) {
  const emulator = await startEmulator();
  const { loadUrl, queryUrl } = emulator;
  let tables = 0;
  async function tableOf({ workload: name, contender, ...settings }) {
    const workload = workloads[name];
    const target = { ...settings, workload, loadUrl, queryUrl, database: 'bench', table: `t${tables++}` };
    await emulator.query(workload.ddl(`bench.${target.table}`));
    const { prepare, open } = contenders[contender];
    const { pass, close } = await open(prepare([...workload.generate(ROWS)], target), target);
    await pass(1).finally(close);
    return emulator.query(`SELECT * FROM bench.${target.table} ORDER BY id`);
  }
  try {
    await emulator.query('CREATE DATABASE bench');
    const expected = {};
    for (const entry of entries) {
      expected[entry.workload] ??= await tableOf({ workload: entry.workload, contender: 'plain' });
      assert.ok(expected[entry.workload].length > ROWS / 2);
      assert.deepEqual(
        await tableOf(entry),
        expected[entry.workload],
        `${entry.workload}, ${entry.contender}: the table is wrong`,
      );
    }
  } finally {
    await emulator.close();
  }
}
