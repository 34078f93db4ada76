import { type Deferred, deferred, ignore } from '../util/promises.js';
import type { Gauges } from './shared-memory.js';

/**
 * Caps the transactions that are open at once. Batches that could also wait get half of the cap at most, so those
 * that something waits for always get on.
 */
export class Permits {
  open = 0;
  /** Below `max` for a while after the server's own limit was met. */
  private cap: number;
  private waiting: (Deferred<boolean> & { epoch: number })[] = [];
  /** Exactly once: the epoch whose checkpoint is under way. Later ones wait. */
  private epoch = -1;
  /**
   * Exactly once: a saved batch needs room on the server, which a later batch would hold until after its load. So no
   * batch overtakes a barrier, and once one has been refused, all are until the checkpoint is committed.
   */
  private openBarriers = 0;
  private refusing = false;
  private givenSinceShrink = false;

  /**
   * With `untilCommit`, permits come back only when a checkpoint commits, so a batch of that checkpoint that finds
   * none is refused. If such batches can be saved, one permit is kept for loading them.
   */
  constructor(
    private readonly max: number,
    private readonly gauges: Gauges,
    private readonly untilCommit: { canSave: boolean } | undefined,
  ) {
    this.cap = max;
    this.serve();
  }

  private get free(): number {
    return this.cap - this.open;
  }

  /** How many saved batches may load at once, whatever spare permits are given out meanwhile. */
  get forSavedBatches(): number {
    return Math.min(this.free, Math.ceil(this.cap / 2));
  }

  takeSpare(): boolean {
    const granted = this.gauges.sparePermits > 0;
    if (granted) this.open++;
    this.serve();
    return granted;
  }

  take(epoch: number): Promise<boolean> {
    const request = { ...deferred<boolean>(), epoch };
    this.waiting.push(request);
    this.serve();
    return request.promise;
  }

  give(): void {
    this.open--;
    this.givenSinceShrink = true;
    this.cap = Math.min(this.max, this.cap + 1);
    this.serve();
  }

  /** Takes a permit back and lowers the cap to what is left, unless that leaves nothing to wait for. */
  shrink(): boolean {
    // The transaction that was in the way may have been committed while the refusal was on its way here.
    const justFreed = this.givenSinceShrink && !this.untilCommit;
    this.givenSinceShrink = false;
    if ((this.open <= 1 && !justFreed) || this.untilCommit?.canSave === false) return false;
    this.cap = Math.max(1, Math.min(this.cap, --this.open));
    this.serve();
    return true;
  }

  /** Call it when a barrier goes to the lanes. */
  holdSparesUntil(reached: Promise<unknown>): void {
    if (!this.untilCommit) return;
    this.openBarriers++;
    this.serve();
    reached.then(() => {
      this.openBarriers--;
      this.serve();
    }, ignore);
  }

  checkpointCommitted(): void {
    this.refusing = false;
    this.serve();
  }

  startEpoch(epoch: number): void {
    this.epoch = epoch;
    this.serve();
  }

  private serve(): void {
    const { untilCommit } = this;
    this.waiting = this.waiting.filter((request) => {
      const granted = !this.refusing && this.free > (untilCommit?.canSave ? 1 : 0);
      if (untilCommit ? request.epoch > this.epoch : !granted) return true;
      if (granted) this.open++;
      else this.refusing = true;
      request.resolve(granted);
      return false;
    });
    this.gauges.sparePermits = this.refusing || this.openBarriers > 0 ? 0 : Math.floor(this.cap / 2) - this.open;
  }
}
