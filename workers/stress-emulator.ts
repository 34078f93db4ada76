import { startEmulator } from '../src/emulator/index.js';
import { quoteName } from '../src/schema/sql-client.js';

// Ctrl-C reaches the whole process group, and the parent still needs this server to finish its run.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
process.on('disconnect', () => process.exit());

const [database, mode] = process.argv.slice(2);
void startEmulator({ discard: mode === 'discard' }).then(async (emulator) => {
  await emulator.query(`CREATE DATABASE ${quoteName(database)}`);
  process.send!({ loadUrl: emulator.loadUrl, queryUrl: emulator.queryUrl });
});
