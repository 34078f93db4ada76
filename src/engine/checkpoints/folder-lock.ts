// The lock is a listening socket, which the system frees when its process dies, and which works across containers
// that share the folder. Each claimant listens under a name of its own and then looks for another that answers, so
// two can both lose, and try again, but never both win.
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdir, realpath, rename, rm, symlink } from 'node:fs/promises';
import { connect, createServer, type Server } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { IngestError } from '../../errors.js';

const LOCK_NAME = /^lock-[\da-f]{12}$/;
/** With a lock's name after it, a socket's path must stay under 104 bytes. */
const MAX_FOLDER_BYTES = 80;
const CLAIMS = 5;
const MAX_CLAIM_PAUSE_MS = 60;

export type Unlock = () => Promise<void>;

function locked(folder: string): IngestError {
  const problem = `Another live sink uses the checkpoint folder ${folder}.`;
  return new IngestError('STORE_LOCKED', problem, 'Stop it, or give this sink a folder of its own.');
}

async function listen(path: string): Promise<Server> {
  const server = createServer((socket) => socket.destroy());
  await once(server.listen({ path, exclusive: true }).unref(), 'listening');
  return server;
}

async function answers(path: string): Promise<boolean> {
  const socket = connect(path);
  try {
    await once(socket, 'connect', { signal: AbortSignal.timeout(5000) });
    return true;
  } catch (error) {
    return !['ECONNREFUSED', 'ENOENT', 'ENOTSOCK'].includes((error as NodeJS.ErrnoException).code!);
  } finally {
    socket.destroy();
  }
}

async function lockWithPipe(folder: string): Promise<Unlock> {
  const name = createHash('sha256').update(folder.toLowerCase()).digest('hex');
  const server = await listen(`\\\\?\\pipe\\starrocks-ingest-${name}`).catch((error) => {
    throw error.code === 'EADDRINUSE' ? locked(folder) : error;
  });
  return async () => void server.close();
}

/** `shortPath` leads to the folder too. */
async function claim(folder: string, shortPath: string): Promise<Unlock> {
  const name = `lock-${randomBytes(6).toString('hex')}`;
  const server = await listen(join(shortPath, `${name}.new`));
  const unlock = async (): Promise<void> => {
    server.close();
    await rm(join(folder, name), { force: true });
  };
  try {
    // It takes a lock's name only once it answers, so that nobody removes it as dead.
    await rename(join(folder, `${name}.new`), join(folder, name));
    for (const other of await readdir(folder)) {
      if (other === name || !LOCK_NAME.test(other)) continue;
      if (await answers(join(shortPath, other))) throw locked(folder);
      await rm(join(folder, other), { force: true });
    }
    return unlock;
  } catch (error) {
    await unlock();
    throw error;
  }
}

async function lockWithSocket(folder: string, shortPath: string): Promise<Unlock> {
  for (let turn = 1; ; turn++) {
    try {
      return await claim(folder, shortPath);
    } catch (error) {
      if (turn === CLAIMS || !(error instanceof IngestError)) throw error;
    }
    await sleep(Math.random() * MAX_CLAIM_PAUSE_MS);
  }
}

export async function lockFolder(path: string): Promise<Unlock> {
  const folder = await realpath(path);
  if (process.platform === 'win32') return lockWithPipe(folder);
  if (Buffer.byteLength(folder) <= MAX_FOLDER_BYTES) return lockWithSocket(folder, folder);
  const link = join(tmpdir().length < 60 ? tmpdir() : '/tmp', `ingest-${randomBytes(6).toString('hex')}`);
  await symlink(folder, link);
  return lockWithSocket(folder, link).finally(() => rm(link));
}
