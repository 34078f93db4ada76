import { Random } from './random.js';
import type { Span } from './rules.js';

const ALPHABET = Buffer.from('abcdefghijklmnopqrstuvwxyz0123456789');
const WORDS = 'fast gift wrap leave door call fragile box blue order please ring back desk late thanks'.split(' ');
const FOREIGN_WORDS = ['数据仓库', '请尽快发货', '小心轻放', '谢谢'];
const POOL_BYTES = 4 * 2 ** 20;
const MAX_POOL_SIZE = 8192;

/** Making a string costs several times more than encoding it, so rows draw theirs from pools that columns share. */
export class TextPools {
  private readonly pools = new Map<string, string[]>();

  constructor(private readonly seed: number) {}

  private pool(name: string, maxBytes: number, make: (random: Random) => Buffer): string[] {
    let pool = this.pools.get(name);
    if (!pool) {
      const random = new Random(this.seed);
      const length = Math.max(16, Math.min(MAX_POOL_SIZE, Math.floor(POOL_BYTES / maxBytes)));
      // Through a Buffer, which gives flat strings.
      pool = Array.from({ length }, () => make(random).toString());
      this.pools.set(name, pool);
    }
    return pool;
  }

  letters(bytes: Span): string[] {
    return this.pool(`letters ${bytes.min} ${bytes.max}`, bytes.max, (random) => {
      const text = Buffer.allocUnsafe(random.between(bytes.min, bytes.max));
      for (let i = 0; i < text.length; i++) text[i] = ALPHABET[random.below(ALPHABET.length)];
      return text;
    });
  }

  /** Words that would pass `maxBytes` are left off. */
  words(count: Span, unicodePercent: number, maxBytes: number): string[] {
    const name = `words ${count.min} ${count.max} ${unicodePercent} ${maxBytes}`;
    return this.pool(name, Math.min(maxBytes, count.max * 8), (random) => {
      const foreign = random.fraction() * 100 < unicodePercent;
      const words: string[] = [];
      for (let left = random.between(count.min, count.max), bytes = -1; left > 0; left--) {
        const list = foreign && words.length % 6 === 0 ? FOREIGN_WORDS : WORDS;
        const word = list[random.below(list.length)];
        bytes += 1 + Buffer.byteLength(word);
        if (bytes > maxBytes) break;
        words.push(word);
      }
      return Buffer.from(words.join(' '));
    });
  }
}
