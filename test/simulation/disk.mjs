import { world } from './world.mjs';

/** What outlives a run: the record with its position, and the saved batches. */
export class Disk {
  record = undefined;
  /** The highest position that was ever durable. */
  highestPosition = 0;
  batches = new Map();

  constructor(trouble, note) {
    Object.assign(this, { trouble, note });
  }

  async call(run, effect) {
    const fault = this.trouble.atStore();
    await world.sleep(10 * world.latency());
    const result = !fault || fault.lands ? effect() : undefined;
    if (fault?.way === 'fails') throw new Error('the disk broke');
    if (fault?.way === 'kills') run.kill();
    if (fault) await new Promise(() => {});
    await world.sleep(10 * world.latency());
    return result;
  }

  storeFor(run, keepsBatches) {
    const call = (effect) => this.call(run, effect);
    const { batches, note } = this;
    let isSaving = false;
    const batchStore = {
      async save(name, bytes) {
        const chunks = [];
        for await (const chunk of bytes) chunks.push(Buffer.from(chunk));
        note('a batch is saved', name);
        await call(() => batches.set(name, chunks));
      },
      async *read(name) {
        yield* await call(() => batches.get(name));
      },
      list: () => call(() => [...batches.keys()]),
      remove: (name) => call(() => batches.delete(name)),
    };
    return {
      batches: keepsBatches ? batchStore : undefined,
      load: () => call(() => this.record),
      save: async (record, position) => {
        if (isSaving) run.broke(new Error('The store was given two records at once.'));
        isSaving = true;
        await call(() => {
          note('a record is saved', record);
          this.record = record;
          this.highestPosition = Math.max(this.highestPosition, position ?? 0);
        });
        isSaving = false;
      },
    };
  }
}
