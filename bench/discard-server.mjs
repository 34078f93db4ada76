// The discarding emulator, in a process of its own.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

const file = fileURLToPath(import.meta.url);

/** Starts the server, runs `statements` on it, and returns { loadUrl, queryUrl, stop }. */
export async function startDiscardServer(statements = []) {
  const child = fork(file, [JSON.stringify(statements)]);
  const [addresses] = await once(child, 'message', { signal: AbortSignal.timeout(30_000) });
  return { ...addresses, stop: () => child.kill() };
}

if (process.argv[1] === file) {
  const { startEmulator } = await import('../dist/src/emulator/index.js');
  const emulator = await startEmulator({ discard: true });
  for (const statement of JSON.parse(process.argv[2])) await emulator.query(statement);
  process.on('disconnect', () => process.exit());
  process.send({ loadUrl: emulator.loadUrl, queryUrl: emulator.queryUrl });
}
