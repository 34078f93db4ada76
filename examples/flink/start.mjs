// What the examples in this folder share: an emulator with the tables of starrocks-tables.sql.
import { readFileSync } from 'node:fs';
import { startEmulator } from 'starrocks-ingest/emulator';

export async function startWithTables() {
  const emulator = await startEmulator();
  const statements = readFileSync(new URL('starrocks-tables.sql', import.meta.url), 'utf8').split(';');
  for (const statement of statements) if (statement.trim()) await emulator.query(statement);
  return emulator;
}

export async function printQuery(emulator, title, query) {
  const rows = await emulator.query(query);
  console.log(`${title}: ${rows.map((row) => Object.values(row).join(' ')).join(', ')}`);
}
