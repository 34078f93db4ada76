import type { ColumnBatch } from '../../encode/columns/column-batch.js';
import type { Packer } from '../../encode/packer.js';
import { DELETE } from '../../encode/row-layout.js';
import { PACKED } from '../../encode/slots.js';
import type { Change, Many } from '../../types.js';
import { END, type Feed, type Intake, ROWS_PER_STEP, type RowPlace, type Target } from './intake.js';

/** Counts the items that callers' iterables have given, and says whether one is being waited for. */
export interface SourceWatch {
  items: number;
  waiting: boolean;
}

/** How items become rows, and how a bad one is described. */
export interface ItemKind<Item> {
  pack: Packer<Item>;
  flags: number;
  place(item: Item): RowPlace;
  /** Whether something iterable is one item all the same. */
  isItem?(given: unknown): boolean;
}

class ArrayFeed<Item> implements Feed {
  private next = 0;

  constructor(
    private readonly target: Target,
    private readonly kind: ItemKind<Item>,
    private readonly items: readonly Item[],
  ) {}

  step(): number {
    const { items, next } = this;
    const { pack, flags } = this.kind;
    const stop = Math.min(items.length, next + ROWS_PER_STEP);
    let status = PACKED;
    let at = next;
    try {
      for (; at < stop; at++) {
        status = pack(items[at], flags);
        if (status !== PACKED) break;
      }
    } finally {
      this.target.offered += at - next;
      this.next = at;
    }
    return at >= items.length ? END : status;
  }

  skip(): RowPlace {
    return this.kind.place(this.items[this.next++]);
  }
}

/** Packs each item before it asks for the next, since a generator may reuse one object. */
class IteratorFeed<Item> implements Feed {
  private current: IteratorResult<Item> | undefined;

  constructor(
    private readonly target: Target,
    private readonly kind: ItemKind<Item>,
    private readonly iterator: Iterator<Item>,
  ) {}

  step(): number {
    const { pack, flags } = this.kind;
    for (let count = 0; count < ROWS_PER_STEP; count++) {
      this.current ??= this.iterator.next();
      if (this.current.done) return END;
      const status = pack(this.current.value, flags);
      if (status !== PACKED) return status;
      this.current = undefined;
      this.target.offered++;
    }
    return PACKED;
  }

  skip(): RowPlace {
    const item = this.current!.value;
    this.current = undefined;
    return this.kind.place(item);
  }
}

/** Calls `take` for each item in turn, and waits for whatever it returns. */
export async function forEachAsync<Item>(
  items: AsyncIterable<Item> | Iterable<Item>,
  watch: SourceWatch,
  take: (item: Item) => Promise<void> | undefined,
): Promise<void> {
  try {
    watch.waiting = true;
    for await (const item of items) {
      watch.waiting = false;
      watch.items++;
      const wait = take(item);
      if (wait !== undefined) await wait;
      watch.waiting = true;
    }
  } finally {
    watch.waiting = false;
  }
}

export function feedItems<Item>(
  intake: Intake,
  target: Target,
  kind: ItemKind<Item>,
  given: Many<Item>,
): Promise<void> | undefined {
  const feedOne = (item: Item): Promise<void> | undefined => intake.run(target, new ArrayFeed(target, kind, [item]));
  if (Array.isArray(given)) return intake.run(target, new ArrayFeed(target, kind, given));
  if (typeof given !== 'object' || given === null || kind.isItem?.(given)) return feedOne(given as Item);
  if (Symbol.asyncIterator in given) return forEachAsync(given as AsyncIterable<Item>, intake.source, feedOne);
  if (!(Symbol.iterator in given)) return feedOne(given as Item);
  const iterator = (given as Iterable<Item>)[Symbol.iterator]();
  const close = (error: unknown): never => {
    iterator.return?.();
    throw error;
  };
  try {
    return intake.run(target, new IteratorFeed(target, kind, iterator))?.catch(close);
  } catch (error) {
    return close(error);
  }
}

const placeOfRow = (row: unknown): RowPlace => ({ row });

export function feedRows(intake: Intake, target: Target, rows: unknown, flags: number): Promise<void> | undefined {
  return feedItems(intake, target, { pack: target.pack, flags, place: placeOfRow }, rows);
}

export function changeKind(target: Target): ItemKind<Change<unknown>> {
  const { pack, plan, slots } = target;
  return {
    flags: 0,
    place: (change) => ({ row: change?.row ?? change }),
    pack: (change) => {
      const kind = change?.kind;
      if (kind === 'insert' || kind === 'update-after') return pack(change.row, 0);
      if (kind === 'delete' || (kind === 'update-before' && !plan.ignoreUpdateBefore)) return pack(change.row, DELETE);
      if (kind !== 'update-before') {
        return slots.outlet.reject(undefined, 'its kind is not insert, update-before, update-after or delete');
      }
      // It is passed over, and so must not count as a row.
      target.offered--;
      return PACKED;
    },
  };
}

export class ColumnFeed implements Feed {
  private next = 0;

  constructor(
    private readonly target: Target,
    private readonly batch: ColumnBatch,
    private readonly pack: Packer<number>,
  ) {}

  step(): number {
    const { pack, next } = this;
    const stop = Math.min(this.batch.length, next + ROWS_PER_STEP);
    let status = PACKED;
    let at = next;
    for (; at < stop; at++) {
      status = pack(at, 0);
      if (status !== PACKED) break;
    }
    this.target.offered += at - next;
    this.next = at;
    return at === this.batch.length ? END : status;
  }

  skip(): RowPlace {
    const at = this.next++;
    return { row: Object.fromEntries([...this.batch.columns].map(([name, { read }]) => [name, read(at)])) };
  }
}
