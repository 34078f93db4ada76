import { IngestError } from '../../errors.js';
import { ignore } from '../../util/promises.js';
import type { BadMessage, Outlet } from './dead-letter-outlets.js';
import { type Cluster, nameOf } from './protocol/cluster.js';
import { fetchBatchAt } from './protocol/fetcher.js';
import type { Messages } from './protocol/record-batch.js';

/** Well under a broker's default limit for one batch. */
const SEND_BYTES = 2 ** 19;
const LETTER_OVERHEAD_BYTES = 512;
const MAX_WAITING = 1000;

/** One generation's bad messages, written in batches. After one failure, every later wait fails too. */
export class DeadLetters {
  private readonly waiting: BadMessage[] = [];
  private written: Promise<void> = Promise.resolve();
  private refetched: { name: string; messages: Messages } | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly outlet: Outlet | undefined,
    private readonly onWritten: (count: number) => void,
  ) {}

  /** Resolves once this letter and all before it are durable. With nowhere to write them, it rejects. */
  add(letter: BadMessage): Promise<void> {
    if (this.waiting.push(letter) === 1) {
      this.written = this.written.then(() => this.write(this.waiting.splice(0)));
      this.written.catch(ignore);
    }
    return this.written;
  }

  /** Resolves once every letter so far is durable. */
  settled(): Promise<void> {
    return this.written;
  }

  get full(): boolean {
    return this.waiting.length >= MAX_WAITING;
  }

  private async write(letters: BadMessage[]): Promise<void> {
    if (!this.outlet) throw stopFor(letters[0]);
    let batch: BadMessage[] = [];
    let bytes = 0;
    for (const given of letters) {
      const letter = await this.withOriginal(given);
      const size = (letter.key?.length ?? 0) + (letter.value?.length ?? 0) + LETTER_OVERHEAD_BYTES;
      if (batch.length > 0 && bytes + size > SEND_BYTES) {
        await this.outlet.send(batch);
        [batch, bytes] = [[], 0];
      }
      batch.push(letter);
      bytes += size;
    }
    await this.outlet.send(batch);
    this.onWritten(letters.length);
  }

  /** Good messages are not kept while they load, so a rejected one is fetched again, for its key and exact bytes. */
  private async withOriginal(letter: BadMessage): Promise<BadMessage> {
    const { origin } = letter;
    if (!origin || letter.original) return letter;
    const name = nameOf(origin);
    if (this.refetched?.name !== name || !this.refetched.messages.offsets.includes(origin.offset)) {
      this.refetched = { name, messages: await fetchBatchAt(this.cluster, origin, origin.offset) };
    }
    const { offsets, keys, values } = this.refetched.messages;
    const index = offsets.indexOf(origin.offset);
    return index < 0 ? letter : { ...letter, key: keys.get(index), value: values[index] };
  }
}

function stopFor({ origin, table, column, reason }: BadMessage): IngestError {
  const what = origin ? `The message at offset ${origin.offset} of ${nameOf(origin)}` : 'A row';
  const where = column === undefined ? table : `${table}, column "${column}"`;
  // The server's reason can quote the row.
  const why = origin ? reason.replace(/\.$/, '') : 'the server filtered it';
  const nextStep = 'Name a dead-letter topic or file to set such messages aside, or change the table.';
  return new IngestError('ROW_REJECTED', `${what} cannot be loaded into ${where}: ${why}.`, nextStep);
}
