import { isBoxedPrimitive, isMap, isSet } from 'node:util/types';

/** A JSON number beyond 2^53, or one whose text a JavaScript number would not give back, such as `1.50`. */
export class ExactNumber {
  constructor(readonly text: string) {}
}

export const MAX_JSON_DEPTH = 100;
const TOO_DEEP = `nested more than ${MAX_JSON_DEPTH} levels deep`;
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const STRING_STOP = /["\\\x00-\x1f]/g;
const LITERALS = [true, false, null];

class JsonReader {
  at = 0;

  constructor(
    private readonly text: string,
    private readonly isIgnored?: (name: string) => boolean,
  ) {}

  /** The next character that is not white space. */
  peek(): string | undefined {
    let char = this.text[this.at];
    while (char === ' ' || char === '\n' || char === '\r' || char === '\t') char = this.text[++this.at];
    return char;
  }

  invalid(): SyntaxError {
    return new SyntaxError(`not valid JSON at character ${this.at + 1}`);
  }

  private take(char: string): boolean {
    if (this.peek() !== char) return false;
    this.at++;
    return true;
  }

  private need(char: string): void {
    if (!this.take(char)) throw this.invalid();
  }

  value(depth: number): unknown {
    const first = this.peek();
    if (first === '"') return this.string();
    if (first !== '{' && first !== '[') return this.scalar();
    if (depth >= MAX_JSON_DEPTH) throw new SyntaxError(TOO_DEEP);
    this.at++;
    return first === '{' ? this.object(depth + 1) : this.array(depth + 1);
  }

  private scalar(): unknown {
    NUMBER.lastIndex = this.at;
    const token = NUMBER.exec(this.text)?.[0];
    if (token !== undefined) {
      this.at += token.length;
      const number = Number(token);
      const exact = Math.abs(number) <= Number.MAX_SAFE_INTEGER && String(number) === token;
      return exact ? number : new ExactNumber(token);
    }
    const literal = LITERALS.find((word) => this.text.startsWith(String(word), this.at));
    if (literal === undefined) throw this.invalid();
    this.at += String(literal).length;
    return literal;
  }

  private string(): string {
    const start = this.at;
    let escaped = false;
    for (STRING_STOP.lastIndex = start + 1; STRING_STOP.test(this.text); STRING_STOP.lastIndex++) {
      const end = STRING_STOP.lastIndex;
      if (this.text[end - 1] === '"') {
        try {
          const value = escaped ? JSON.parse(this.text.slice(start, end)) : this.text.slice(start + 1, end - 1);
          this.at = end;
          return value;
        } catch {
          break;
        }
      }
      if (this.text[end - 1] !== '\\') break;
      escaped = true;
    }
    throw this.invalid();
  }

  private array(depth: number): unknown[] {
    const items: unknown[] = [];
    if (this.take(']')) return items;
    do items.push(this.value(depth));
    while (this.take(','));
    this.need(']');
    return items;
  }

  private object(depth: number): Record<string, unknown> {
    const members: Record<string, unknown> = {};
    if (this.take('}')) return members;
    do {
      if (this.peek() !== '"') throw this.invalid();
      const name = this.string();
      // StarRocks would keep the first value and JSON.parse the last.
      if (Object.hasOwn(members, name) && !(depth === 1 && this.isIgnored?.(name))) {
        throw new SyntaxError(`JSON that repeats a name, at character ${this.at}`);
      }
      this.need(':');
      const value = this.value(depth);
      if (name === '__proto__') Object.defineProperty(members, name, { value, enumerable: true, writable: true });
      else members[name] = value;
    } while (this.take(','));
    this.need('}');
    return members;
  }
}

/**
 * `JSON.parse` that keeps every digit, and refuses a repeated name unless it is at the top and `isIgnored`.
 * Its SyntaxError completes "it is ..." and holds none of the text.
 */
export function parseJsonExact(text: string, isIgnored?: (name: string) => boolean): unknown {
  const reader = new JsonReader(text, isIgnored);
  const value = reader.value(0);
  if (reader.peek() !== undefined) throw reader.invalid();
  return value;
}

function quote(text: string): string {
  if (!text.isWellFormed()) throw new SyntaxError('an object that holds half of a surrogate pair');
  return JSON.stringify(text);
}

function stringify(value: unknown, depth: number, checkNumber?: (text: string) => void): string {
  if (typeof value === 'string') return quote(value);
  if (value === null || value === undefined) return 'null';
  if (typeof value === 'boolean' || Number.isFinite(value)) return String(value);
  if (typeof value === 'bigint' || value instanceof ExactNumber) {
    const text = typeof value === 'bigint' ? String(value) : value.text;
    checkNumber?.(text);
    return text;
  }
  if (typeof value !== 'object') {
    throw new SyntaxError(
      `an object that holds ${typeof value === 'number' ? 'NaN or Infinity' : `a ${typeof value}`}`,
    );
  }
  if (depth >= MAX_JSON_DEPTH) throw new SyntaxError(`circular, or ${TOO_DEEP}`);
  const inner = (item: unknown): string => stringify(item, depth + 1, checkNumber);
  if (value instanceof Date && Number.isNaN(value.getTime())) throw new SyntaxError('an invalid Date');
  if ('toJSON' in value && typeof value.toJSON === 'function') return inner(value.toJSON());
  if (Array.isArray(value)) return `[${Array.from(value, inner).join()}]`;
  const plain = Object.getPrototypeOf(value) === Object.prototype;
  if (!plain && isBoxedPrimitive(value)) return inner(value.valueOf());
  if (!plain && (isSet(value) || ArrayBuffer.isView(value))) return inner([...(value as Iterable<unknown>)]);
  let members = '';
  for (const [name, item] of !plain && isMap(value) ? namedEntries(value) : Object.entries(value)) {
    if (item !== undefined) members += `${members && ','}${quote(name)}:${inner(item)}`;
  }
  return `{${members}}`;
}

function namedEntries(map: ReadonlyMap<unknown, unknown>): Map<string, unknown> {
  const named = new Map([...map].map(([key, item]) => [String(key), item]));
  if (named.size === map.size && [...map.keys()].every((key) => typeof key !== 'object')) return named;
  throw new SyntaxError('a Map whose keys are not distinct names');
}

/** `JSON.stringify` that keeps bigints, Maps and Sets, and throws a SyntaxError where it would write something else. */
export function stringifyJsonExact(value: unknown, checkNumber?: (text: string) => void): string {
  return stringify(value, 0, checkNumber);
}

/** The same JSON in ASCII alone. */
export function escapeNonAscii(json: string): string {
  return json.replace(/[\x7f-\uffff]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
}
