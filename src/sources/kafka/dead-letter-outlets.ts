import { isUtf8 } from 'node:buffer';
import { open } from 'node:fs/promises';
import { dirname } from 'node:path';
import { IngestError, invalidOption, messageOf } from '../../errors.js';
import { ignore } from '../../util/promises.js';
import { asBuffer } from './message.js';
import { toFailure } from './protocol/client.js';
import { type Cluster, type Partition, REQUEST_TIMEOUT_MS } from './protocol/cluster.js';

export interface Origin extends Partition {
  offset: number;
}

export interface BadMessage {
  /** Unknown for a row that the server filtered. */
  origin?: Origin;
  table: string;
  column?: string;
  reason: string;
  key?: Uint8Array;
  value: Uint8Array | null;
  /** False when `value` is only the sink's account of the row. */
  original: boolean;
}

export interface Outlet {
  /** Resolves once the letters are durable. */
  send(letters: BadMessage[]): Promise<void>;
  close(): Promise<void>;
}

function bytesField(name: string, bytes: Uint8Array | null | undefined): object {
  if (!bytes) return { [name]: null };
  return isUtf8(bytes)
    ? { [name]: asBuffer(bytes).toString() }
    : { [`${name}Base64`]: asBuffer(bytes).toString('base64') };
}

function toLine({ origin, table, column, reason, key, value }: BadMessage): string {
  const letter = { version: 1, ...origin, table, column, reason, ...bytesField('key', key) };
  return `${JSON.stringify({ ...letter, ...bytesField('value', value) })}\n`;
}

async function openFile(path: string): Promise<Outlet> {
  const failed = (cause: unknown): never => {
    const problem = `The dead-letter file ${path} cannot be written: ${messageOf(cause)}.`;
    throw new IngestError('SOURCE_FAILED', problem, 'Check the folder and the disk.', { cause });
  };
  const file = await open(path, 'a+', 0o600).catch(failed);
  const { size } = await file.stat();
  // A crash may have cut the last line short. Its message comes again, since its offset was not committed.
  const { buffer } = await file.read(Buffer.from('\n'), 0, 1, Math.max(size - 1, 0));
  if (buffer.toString() !== '\n') await file.appendFile('\n').catch(failed);
  // Not every system can sync a folder.
  await open(dirname(path))
    .then((folder) => folder.sync().finally(() => folder.close()))
    .catch(ignore);
  return {
    send: (letters) =>
      file
        .appendFile(letters.map(toLine).join(''))
        .then(() => file.datasync())
        .catch(failed),
    close: () => file.close(),
  };
}

async function openTopic(cluster: Cluster, topic: string): Promise<Outlet> {
  if ((await cluster.describe([topic])).length === 0) {
    throw invalidOption(`The dead-letter topic "${topic}" does not exist.`, 'Create it first.');
  }
  const producer = new cluster.client.Producer({ ...cluster.clientOptions, timeout: REQUEST_TIMEOUT_MS, acks: -1 });
  const headersOf = ({ origin, table, column, reason }: BadMessage): Map<Buffer, Buffer> =>
    new Map(
      Object.entries({ ...origin, table, column, reason })
        .filter(([, text]) => text !== undefined)
        .map(([name, text]) => [Buffer.from(`starrocks-ingest.${name}`), Buffer.from(`${text}`)]),
    );
  return {
    async send(letters: BadMessage[]): Promise<void> {
      const messages = letters.map((letter) => ({
        topic,
        key: letter.key && asBuffer(letter.key),
        value: letter.value ? asBuffer(letter.value) : undefined,
        headers: headersOf(letter),
      }));
      await producer.send({ messages }).catch((error: unknown) => {
        throw toFailure(`take dead letters into "${topic}"`, error);
      });
    },
    close: () => producer.close(),
  };
}

export async function openOutlet(cluster: Cluster, to: { topic?: string; file?: string }): Promise<Outlet | undefined> {
  if (to.topic) return openTopic(cluster, to.topic);
  return to.file ? openFile(to.file) : undefined;
}
