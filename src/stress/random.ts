const TWO_32 = 2 ** 32;

function mix(word: number): number {
  const a = Math.imul(word ^ (word >>> 16), 0x21f0aaad);
  const b = Math.imul(a ^ (a >>> 15), 0x735a2d97);
  return b ^ (b >>> 15);
}

/** A generator that can jump to any numbered stream, so that a row can be made again without those before it. */
export class Random {
  private counter = 0;
  private stream = 0;
  private readonly seed: number;

  constructor(seed: number) {
    this.seed = mix(seed + 1);
    this.jump(0);
  }

  jump(stream: number): this {
    this.counter = mix((stream | 0) ^ this.seed);
    this.stream = mix(this.counter + ((stream / TWO_32) | 0) + this.seed);
    return this;
  }

  /** In [0, 1). */
  fraction(): number {
    this.counter = (this.counter + 0x9e3779b9) | 0;
    return (mix(this.counter ^ this.stream) >>> 0) / TWO_32;
  }

  below(size: number): number {
    if (size <= 2 ** 24) return Math.floor(this.fraction() * size);
    return Math.min(size - 1, Math.floor((this.fraction() + this.fraction() / TWO_32) * size));
  }

  between(min: number, max: number): number {
    return min + this.below(max - min + 1);
  }
}

/**
 * Draws from 0 to `size` - 1, rank k (from 1) with a weight of k ** -exponent. This is Hörmann and Derflinger's
 * rejection-inversion, which needs no table, so the number of keys costs nothing.
 */
export function zipf(size: number, exponent: number): (random: Random) => number {
  const power = 1 - exponent;
  const area = (x: number): number => (power === 0 ? Math.log(x) : Math.expm1(power * Math.log(x)) / power);
  const inverse = (a: number): number => Math.exp(power === 0 ? a : Math.log1p(Math.max(-1, power * a)) / power);
  const low = area(1.5) - 1;
  const span = area(size + 0.5) - low;
  const safeDistance = 2 - inverse(area(2.5) - 2 ** -exponent);
  return (random) => {
    for (;;) {
      const a = low + (random.fraction() + random.fraction() / TWO_32) * span;
      const x = inverse(a);
      const rank = Math.max(1, Math.min(size, Math.round(x)));
      if (rank - x <= safeDistance || a >= area(rank + 0.5) - rank ** -exponent) return rank - 1;
    }
  };
}
