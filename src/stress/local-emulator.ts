import { fork } from 'node:child_process';
import { join } from 'node:path';
import { IngestError } from '../errors.js';
import { withDeadline } from '../util/promises.js';

export interface Addresses {
  loadUrl: string;
  queryUrl: string;
}

const ENTRY = join(__dirname, '../../workers/stress-emulator.js');
const START_TIMEOUT_MS = 30_000;

/**
 * Runs `use` against an emulator in a process of its own, whose work then counts as the cluster's.
 * `onExit` is told if that process ends first.
 */
export async function withLocalEmulator<T>(
  { database, keepsRows, onExit }: { database: string; keepsRows: boolean; onExit(message: string): void },
  use: (addresses: Addresses) => Promise<T>,
): Promise<T> {
  const child = fork(ENTRY, [database, keepsRows ? 'keep' : 'discard'], { stdio: 'ignore', execArgv: [] });
  const notStarted = (): Error =>
    new IngestError('WORKER_FAILED', 'The emulator did not start.', 'Run "starrocks-ingest emulator" to see why.');
  const started = new Promise<Addresses>((resolve, reject) => {
    child.once('message', resolve).once('error', reject);
    child.once('exit', () => reject(notStarted()));
  });
  try {
    const addresses = await withDeadline(started, START_TIMEOUT_MS, notStarted);
    child.once('exit', () => onExit('The emulator has stopped. If it ran out of memory, use fewer --rows.'));
    return await use(addresses);
  } finally {
    child.removeAllListeners('exit').kill('SIGKILL');
  }
}
