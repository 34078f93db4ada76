import type { TextLayout } from '../encode/text/layout.js';
import type { Coordinator } from './coordinator.js';
import type { Target } from './intake/intake.js';
import type { RawPacker } from './intake/text-feeds.js';

const MAX_INPUTS = 4096;
/** An id has 23 bits in a row's header. */
const ID_LIMIT = 2 ** 23;

/** Tells the lanes about each text input once, and has them forget the oldest. */
export class TextInputs {
  private readonly ids = new Map<string, number>();
  private nextId = 0;

  constructor(private readonly core: Coordinator) {}

  /** Call it in the packer's turn, before it packs. */
  register(packer: RawPacker): void {
    packer.id = this.idOf(packer.target, packer.layout, packer.source);
  }

  private idOf({ plan }: Target, layout: TextLayout, source: string | undefined): number {
    const { ids } = this;
    const { lanes, intake } = this.core;
    const key = JSON.stringify([plan.id, layout, source]);
    let id = ids.get(key);
    if (id !== undefined) return id;
    if (ids.size >= MAX_INPUTS) {
      const [[oldestKey, oldest]] = ids;
      intake.publish();
      lanes.notify('closeInput', oldest);
      ids.delete(oldestKey);
    }
    id = this.nextId++ % ID_LIMIT;
    ids.set(key, id);
    lanes.notify('openInput', id, plan.id, layout, source);
    return id;
  }
}
