import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { IngestError, messageOf } from '../errors.js';
import type { LaneSetup } from './protocol.js';

/** Where lanes run. Tests run them in their own thread. */
export interface LaneHost {
  /** Settles only when the lane has ended. */
  run(setup: LaneSetup): Promise<unknown>;
  destroy(): Promise<void>;
}

function findWorkerFile(given: string | URL | undefined): string {
  const isUrl = given instanceof URL || given?.startsWith('file:');
  // In an ESM bundle there is no __dirname.
  const own = typeof __dirname === 'string' ? join(__dirname, '../../workers/lane.js') : 'workers/lane.js';
  const file = isUrl ? fileURLToPath(given!) : resolve((given as string | undefined) ?? own);
  if (existsSync(file)) return file;
  throw new IngestError(
    'WORKER_NOT_FOUND',
    `The worker file ${file} does not exist. A bundler leaves it out.`,
    "Mark starrocks-ingest as external, or set workerFile to the installed package's dist/workers/lane.js.",
  );
}

/** Workers inherit Node's flags, but those that describe the main script would break them. */
function workerFlags(): { execArgv?: string[] } {
  return process.execArgv.some((flag) => /^(?:--input-type|--eval|--print|-e|-p)\b/.test(flag)) ? { execArgv: [] } : {};
}

export function startWorkerPool(lanes: number, workerFile: string | URL | undefined): LaneHost {
  const filename = findWorkerFile(workerFile);
  // Piscina has a worker file of its own, so it is loaded from beside ours, where no bundler has moved it.
  const { Piscina } = createRequire(filename)('piscina') as typeof import('piscina');
  // A lane is one task that lasts as long as the sink, so its timers and sockets stay alive and on one thread.
  const pool = new Piscina({
    filename,
    name: 'runLane',
    minThreads: lanes,
    maxThreads: lanes,
    atomics: 'disabled',
    recordTiming: false,
    ...workerFlags(),
  });
  const broken = new Promise<never>((_, reject) => pool.on('error', reject));
  return {
    run: (setup) =>
      Promise.race([pool.run(setup, { transferList: [setup.port] as never }), broken]).catch((cause) => {
        const problem = `The worker of lane ${setup.index} died: ${messageOf(cause)}.`;
        throw new IngestError('WORKER_FAILED', problem, 'Write the uncommitted rows to a new sink.', { cause });
      }),
    destroy: () => pool.destroy(),
  };
}
