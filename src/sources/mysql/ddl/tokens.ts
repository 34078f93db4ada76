import { NotUnderstood } from './types.js';

export interface Token {
  /** A `word` is bare and may be a keyword. A `string` in double quotes is a name under ANSI_QUOTES. */
  kind: 'word' | 'name' | 'string' | 'number' | 'symbol';
  text: string;
}

// A comment that starts with an exclamation mark holds SQL that the server runs, so only its markers are skipped.
const SKIPPED = /\s+|#.*|--(?:[^\S\n].*|(?=\n)|$)|\/\*M?!\d*|\*\/|\/\*[\s\S]*?\*\//y;
const NUMBER = /(?:\d+\.?\d*|(?<![\w`"$\x80-\uffff])\.\d+)(?:e[+-]?\d+)?(?![\w$\x80-\uffff])/iy;
const WORD = /[\w$\x80-\uffff]+/y;
const ESCAPES: Record<string, string> = {
  0: '\0',
  b: '\b',
  n: '\n',
  r: '\r',
  t: '\t',
  Z: '\x1a',
  '%': '\\%',
  _: '\\_',
};

function matchAt(pattern: RegExp, sql: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.exec(sql)?.[0];
}

function readQuoted(sql: string, start: number, escapes: boolean): { text: string; end: number } | undefined {
  const quote = sql[start];
  let text = '';
  for (let at = start + 1; at < sql.length; at++) {
    if (sql[at] === '\\' && escapes) text += ESCAPES[sql[++at]] ?? sql[at];
    else if (sql[at] !== quote || sql[++at] === quote) text += sql[at];
    else return { text, end: at };
  }
  return undefined;
}

function scan(sql: string, backslashEscapes: boolean): Token[] | undefined {
  const tokens: Token[] = [];
  for (let at = 0; at < sql.length; ) {
    if ('\'"`'.includes(sql[at])) {
      const kind = sql[at] === '`' ? 'name' : 'string';
      const quoted = readQuoted(sql, at, backslashEscapes && kind === 'string');
      if (!quoted) return undefined;
      tokens.push({ kind, text: quoted.text });
      at = quoted.end;
      continue;
    }
    const skipped = matchAt(SKIPPED, sql, at);
    const number = matchAt(NUMBER, sql, at);
    const word = matchAt(WORD, sql, at);
    const text = skipped ?? number ?? word ?? sql[at];
    if (!skipped) tokens.push({ kind: number ? 'number' : word ? 'word' : 'symbol', text });
    at += text.length;
  }
  return tokens;
}

/** A cursor over one MySQL or MariaDB statement. */
export class Cursor {
  readonly tokens: Token[];
  /** The session may have had NO_BACKSLASH_ESCAPES, so a string's value is not certain. */
  readonly hasBackslash: boolean;
  private at = 0;

  constructor(sql: string) {
    this.tokens = scan(sql, true) ?? scan(sql, false) ?? [];
    this.hasBackslash = sql.includes('\\');
  }

  get next(): Token | undefined {
    return this.tokens[this.at];
  }

  get atEnd(): boolean {
    return this.next === undefined || this.sees(';');
  }

  /** `phrase` is keywords and symbols between spaces. `A|B` is either. */
  sees(phrase: string): boolean {
    return phrase.split(' ').every((choices, index) => {
      const token = this.tokens[this.at + index];
      const bare = token?.kind === 'word' || token?.kind === 'symbol';
      return bare && choices.split('|').includes(token.text.toUpperCase());
    });
  }

  take(phrase: string): boolean {
    const found = this.sees(phrase);
    if (found) this.at += phrase.split(' ').length;
    return found;
  }

  expect(phrase: string): void {
    if (!this.take(phrase)) throw this.unexpected();
  }

  unexpected(): NotUnderstood {
    return new NotUnderstood(this.next ? `"${this.next.text.slice(0, 64)}" is not known here` : 'it ends early');
  }

  shift(): Token {
    if (!this.next) throw this.unexpected();
    return this.tokens[this.at++];
  }

  /** A name, or any other single value. */
  name(): string {
    if (this.next?.kind === 'symbol') throw this.unexpected();
    return this.shift().text;
  }

  /** Takes one token, or a whole group in parentheses, and returns its words. */
  skip(): string {
    const words: string[] = [];
    let depth = 0;
    do {
      if (this.sees('(')) depth++;
      if (this.sees(')')) depth--;
      words.push(this.shift().text);
    } while (depth > 0);
    return words.join(' ');
  }

  /** True at the end of an item in a list. */
  get atItemEnd(): boolean {
    return this.atEnd || this.sees(',|)');
  }

  skipItem(): void {
    while (!this.atItemEnd) this.skip();
  }

  /** Reads `(a, b, ...)`. */
  list<T>(read: () => T): T[] {
    const items: T[] = [];
    this.expect('(');
    do items.push(read());
    while (this.take(','));
    this.expect(')');
    return items;
  }
}
