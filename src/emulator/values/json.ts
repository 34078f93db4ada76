// JSON.parse will not do: the server keeps a number's own digits, takes the first of two equal keys,
// and tells a bad value (which costs one row) from broken structure (which costs the load).
import { ServerError } from '../errors.js';
import { type Bytes, toBytes } from './types.js';

export type JsonObject = { kind: 'object'; keys: Bytes[]; values: Json[]; text: Bytes };
export type Json =
  | null
  | boolean
  | Bytes
  | { kind: 'number'; text: Bytes }
  | { kind: 'bad'; text: Bytes }
  | { kind: 'array'; values: Json[]; text: Bytes }
  | JsonObject;

const MAX_DEPTH = 1024;
const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/;
const ATOM = /[^ \t\r\n,:[\]{}"]+/y;
const BROKEN = 'The JSON document has an improper structure: missing or superfluous commas, braces, missing keys, etc.';

export function jsonError(reason: string): ServerError {
  return new ServerError(`Failed to iterate document stream as object. error: ${reason}`, 'DATA_QUALITY_ERROR');
}

export class JsonParser {
  private at = 0;

  constructor(private readonly text: Bytes) {}

  /** The next character that is not white space; empty at the end. */
  peek(): string {
    for (let code = this.text.charCodeAt(this.at); code === 32 || code === 10 || code === 13 || code === 9; ) {
      code = this.text.charCodeAt(++this.at);
    }
    return this.text.charAt(this.at);
  }

  value(depth = 0): Json {
    if (depth > MAX_DEPTH) throw jsonError('The JSON document was too deep (too many nested objects and arrays)');
    const first = this.peek();
    if (first === '"') return this.string();
    const start = this.at;
    const values: Json[] = [];
    if (first === '[') {
      this.list(']', () => values.push(this.value(depth + 1)));
      return { kind: 'array', values, text: this.text.slice(start, this.at) };
    }
    if (first !== '{') return this.atom();
    const keys: Bytes[] = [];
    this.list('}', () => {
      keys.push(this.key());
      values.push(this.value(depth + 1));
    });
    return { kind: 'object', keys, values, text: this.text.slice(start, this.at) };
  }

  /** Steps over the opening bracket, then calls `readItem` at each item up to `close`. */
  list(close: string, readItem: () => void): void {
    this.at++;
    if (this.peek() !== close) {
      for (readItem(); this.peek() === ','; readItem()) this.at++;
      if (this.peek() !== close) throw jsonError(BROKEN);
    }
    this.at++;
  }

  private key(): Bytes {
    const key = this.peek() === '"' ? this.string() : null;
    if (typeof key !== 'string' || this.peek() !== ':') throw jsonError(BROKEN);
    this.at++;
    return key;
  }

  private string(): Json {
    const start = this.at;
    let escaped = false;
    let end = start + 1;
    for (let code = this.text.charCodeAt(end); code !== 34; code = this.text.charCodeAt(++end)) {
      if (Number.isNaN(code)) throw jsonError('A string is opened, but never closed.');
      if (code < 32) throw jsonError('Within strings, some characters must be escaped, we found unescaped characters');
      if (code === 92) {
        escaped = true;
        end++;
      }
    }
    this.at = end + 1;
    return escaped ? unescapeString(this.text.slice(start, this.at)) : this.text.slice(start + 1, end);
  }

  private atom(): Json {
    ATOM.lastIndex = this.at;
    if (!ATOM.test(this.text)) throw jsonError(BROKEN);
    const text = this.text.slice(this.at, ATOM.lastIndex);
    this.at = ATOM.lastIndex;
    if (text === 'null') return null;
    if (text === 'true' || text === 'false') return text === 'true';
    return NUMBER.test(text) ? { kind: 'number', text } : { kind: 'bad', text };
  }
}

function unescapeString(quoted: Bytes): Json {
  try {
    const text: string = JSON.parse(Buffer.from(quoted, 'latin1').toString());
    if (text.isWellFormed()) return toBytes(text);
  } catch {
    // An unknown escape is as bad as a lone surrogate.
  }
  return { kind: 'bad', text: quoted };
}

export function holdsBadValue(json: Json): boolean {
  if (json === null || typeof json !== 'object' || json.kind === 'number') return false;
  return json.kind === 'bad' || json.values.some(holdsBadValue);
}

/** One complete, valid document, or `undefined`. */
export function parseJsonText(text: Bytes): Json | undefined {
  const parser = new JsonParser(text);
  try {
    const json = parser.value();
    return parser.peek() === '' && !holdsBadValue(json) ? json : undefined;
  } catch (error) {
    if (error instanceof ServerError) return undefined;
    throw error;
  }
}

export function isJsonObject(json: Json | undefined): json is JsonObject {
  return typeof json === 'object' && json?.kind === 'object';
}

export function itemsOf(json: Json | undefined): Json[] | undefined {
  return typeof json === 'object' && json?.kind === 'array' ? json.values : undefined;
}

export function memberOf(json: Json | undefined, key: Bytes): Json | undefined {
  return isJsonObject(json) ? json.values[json.keys.indexOf(key)] : undefined;
}

/** Compiles a path such as `$.a."b.c"[0]`. */
export function compileJsonPath(path: Bytes): (json: Json) => Json | undefined {
  const steps = [...path.replace(/^\$/, '').matchAll(/\[(\d+)\]|"([^"]*)"|([^.["]+)/g)];
  return (json) =>
    steps.reduce<Json | undefined>(
      (found, [, index, quoted, plain]) => (index ? itemsOf(found)?.[+index] : memberOf(found, quoted ?? plain)),
      json,
    );
}
