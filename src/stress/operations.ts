import type { Generator, Row } from './generator.js';
import { Random, zipf } from './random.js';

export const DISTRIBUTIONS = ['sequential', 'uniform', 'zipf'] as const;

export interface Shard {
  /** From 1 to `count`. */
  index: number;
  count: number;
}

export interface KeyPlan {
  seed: number;
  distribution: (typeof DISTRIBUTIONS)[number];
  zipfExponent: number;
  /** Of all shards together. */
  keys: number;
  deletePercent: number;
  shard: Shard;
}

/** How many of the numbers below `total` fall to one of `ways` takers who take turns. */
export function shareOf(total: number, taker: number, ways: number): number {
  return Math.max(0, Math.ceil((total - taker) / ways));
}

/** A lane without a key of its own stays idle. */
export function busyLanes({ keys, shard }: KeyPlan, lanes: number): number {
  return Math.min(lanes, shareOf(keys, shard.index - 1, shard.count));
}

/**
 * What one lane does at each step. Keys are dealt to shards in turn, and a shard's keys to its lanes, so no two
 * lanes anywhere share a key, even if hosts have different numbers of them. A slot numbers a key within its lane.
 */
export class LaneOperations {
  readonly slots: number;
  /** Set by `choose`. */
  isDelete = false;
  private readonly random: Random;
  private readonly first: number;
  private readonly stride: number;
  private readonly draw: ((random: Random) => number) | undefined;

  constructor(
    private readonly plan: KeyPlan,
    lane: number,
    lanes: number,
  ) {
    this.first = lane * plan.shard.count + plan.shard.index - 1;
    this.stride = lanes * plan.shard.count;
    this.slots = shareOf(plan.keys, this.first, this.stride);
    this.random = new Random(plan.seed + 2);
    if (plan.distribution === 'zipf') this.draw = zipf(this.slots, plan.zipfExponent);
    if (plan.distribution === 'uniform') this.draw = (random) => random.below(this.slots);
  }

  /** The number, among those of all lanes and shards, of one of this lane's slots or steps. */
  overall(local: number): number {
    return this.first + local * this.stride;
  }

  /** The slot that a step touches. */
  choose(step: number): number {
    const random = this.random.jump(this.overall(step));
    this.isDelete = random.fraction() * 100 < this.plan.deletePercent;
    if (this.draw) return this.draw(random);
    // The next key in sequence has no row yet, so a delete goes to an earlier one.
    if (this.isDelete) return random.below(Math.min(step + 1, this.slots));
    return step < this.slots ? step : step % this.slots;
  }

  row(generator: Generator, step: number): Row {
    const key = this.overall(this.choose(step));
    return this.isDelete ? generator.remove(key) : generator.upsert(key, this.overall(step));
  }
}
