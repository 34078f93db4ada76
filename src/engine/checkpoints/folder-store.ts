import { createReadStream } from 'node:fs';
import { mkdir, open, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import type { BatchStore, CheckpointStore } from '../../types.js';
import { lockFolder } from './folder-lock.js';
import { storeDamaged } from './record.js';

const RECORD_FILE = 'checkpoint';
/** Written after the first record, so that a folder whose record has vanished is not taken for a new one. */
const MARK_FILE = 'checkpoint-was-saved';
const BATCH_FILE = /^(.+)\.batch(?:\.new)?$/;

async function syncFolder(folder: string): Promise<void> {
  // Windows cannot open a folder, and journals a rename by itself.
  if (process.platform === 'win32') return;
  const handle = await open(folder, 'r');
  await handle.sync().finally(() => handle.close());
}

async function replaceDurably(path: string, content: string | AsyncIterable<Uint8Array>): Promise<void> {
  await writeFile(`${path}.new`, content, { flush: true, mode: 0o600 });
  await rename(`${path}.new`, path);
  await syncFolder(dirname(path));
}

function batchesIn(folder: string): BatchStore {
  const pathOf = (name: string): string => join(folder, `${name}.batch`);
  return {
    save: (name, bytes) => replaceDurably(pathOf(name), bytes),
    read: (name) => createReadStream(pathOf(name), { highWaterMark: 256 * 1024 }),
    list: async () => (await readdir(folder)).flatMap((file) => BATCH_FILE.exec(file)?.[1] ?? []),
    async remove(name) {
      for (const path of [pathOf(name), `${pathOf(name)}.new`]) await rm(path, { force: true });
    },
  };
}

/** The default store. It holds the folder's lock until it is closed. */
export async function openFolderStore(path: string): Promise<CheckpointStore> {
  const folder = resolve(path);
  const firstMade = await mkdir(folder, { recursive: true });
  for (let made = folder; firstMade && made.length >= firstMade.length; made = dirname(made))
    await syncFolder(dirname(made));
  const unlock = await lockFolder(folder);
  let marked = false;
  return {
    batches: batchesIn(folder),
    close: unlock,
    async load() {
      const files = await readdir(folder);
      marked = files.includes(MARK_FILE);
      if (files.includes(RECORD_FILE)) return readFile(join(folder, RECORD_FILE), 'utf8');
      if (marked) throw storeDamaged(`The checkpoint folder ${folder} has lost its file "${RECORD_FILE}".`);
      return undefined;
    },
    async save(record) {
      await replaceDurably(join(folder, RECORD_FILE), `${record}\n`);
      if (!marked) await writeFile(join(folder, MARK_FILE), '');
      marked = true;
    },
  };
}
