import type { SqlRow } from '../schema/sql-client.js';
import { canonicalCell, canonicalValue } from './cells.js';
import type { Field, Layout } from './layout.js';
import { Random } from './random.js';

export type Row = Record<string, unknown>;

/** Rows as pure functions of the seed, a key's number and an operation's number. */
export interface Generator {
  upsert(key: number, operation: number): Row;
  remove(key: number): Row;
  /** The number of a stored row's key, or -1 if no key that could be generated is spelt so. */
  keyOf(stored: SqlRow): number;
}

/** Names reach generated code as string literals only. A literal `__proto__` would set the prototype. */
function property(name: string): string {
  return name === '__proto__' ? '["__proto__"]' : JSON.stringify(name);
}

function strides(keys: Field[]): number[] {
  return keys.map((_, i) => keys.slice(0, i).reduce((product, key) => product * key.domain.size, 1));
}

/**
 * A key's number is written in mixed radix. Each further digit is turned by a hash of the digits before it, which
 * keeps keys distinct and still spreads the columns that a small number would leave at zero.
 */
function keyCode(keys: Field[]): string[] {
  return strides(keys).map((stride, i) => {
    const { name, domain } = keys[i];
    const digit = i === 0 ? 'key' : `(Math.floor(key / ${stride}) + turn(key % ${stride}, ${domain.size}))`;
    return `${property(name)}: key${i}(${keys.length === 1 ? digit : `${digit} % ${domain.size}`})`;
  });
}

function valueCode({ name, domain, nullShare }: Field, i: number): string {
  const draw = `value${i}(random.below(${domain.size}))`;
  return `${property(name)}: ${nullShare > 0 ? `random.fraction() < ${nullShare} ? null : ${draw}` : draw}`;
}

/** One object literal per table gives every row one shape, and every column a call site that V8 can inline. */
export function compileGenerator({ keys, values }: Layout, seed: number): Generator {
  const turns = new Random(seed + 1);
  const turn = (lower: number, size: number): number => turns.jump(lower).below(size);
  const source = `
    ${keys.map((_, i) => `const key${i} = keys[${i}].domain.at;`).join('\n')}
    ${values.map((_, i) => `const value${i} = values[${i}].domain.at;`).join('\n')}
    return {
      upsert(key, operation) {
        random.jump(operation);
        return { ${[...keyCode(keys), ...values.map(valueCode)].join(',\n')} };
      },
      remove: (key) => ({ ${[...keyCode(keys), '__op: 1'].join(', ')} }),
    };`;
  const compile = new Function('keys', 'values', 'random', 'turn', source);
  const made = compile(keys, values, new Random(seed), turn) as Omit<Generator, 'keyOf'>;
  const keyStrides = strides(keys);

  function keyOf(stored: SqlRow): number {
    let key = 0;
    for (const [i, { name, type, domain }] of keys.entries()) {
      const text = stored[name];
      const index = text === null ? -1 : domain.indexOf!(text);
      if (!Number.isInteger(index) || index < 0 || index >= domain.size) return -1;
      if (canonicalValue(type, domain.at(index)) !== canonicalCell(type, text)) return -1;
      key += (i === 0 ? index : (index + domain.size - turn(key, domain.size)) % domain.size) * keyStrides[i];
    }
    return key;
  }
  return { ...made, keyOf };
}
