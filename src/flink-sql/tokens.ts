import { IngestError } from '../errors.js';

export interface Token {
  /** A `word` is bare and may be a keyword; a `name` was in backticks. */
  kind: 'word' | 'name' | 'text' | 'hex' | 'number' | 'symbol' | 'end';
  /** Without its quotes. */
  value: string;
  line: number;
}

const MAX_DEPTH = 32;
const QUOTES: Record<string, 'text' | 'name'> = { "'": 'text', '`': 'name' };
const PATTERNS = [
  ['space', /\s+|--.*|\/\*[\s\S]*?\*\//y],
  ['hex', /x'[^']*'/iy],
  ['number', /(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?/iy],
  ['word', /[\p{L}_][\p{L}\p{N}_$]*/uy],
  ['symbol', /./suy],
] as const;

export function sqlError(line: number, problem: string, nextStep: string = 'Correct the statement.'): IngestError {
  return new IngestError('INVALID_INPUT', `Line ${line}: ${problem}`, nextStep);
}

/** A cursor over Flink SQL, in which a quote is escaped by doubling it and a backslash is an ordinary character. */
export class Tokens {
  next: Token;
  private at = 0;
  private line = 1;
  private depth = 0;

  constructor(private readonly sql: string) {
    this.next = this.scan();
  }

  private scan(): Token {
    while (this.at < this.sql.length) {
      const { line } = this;
      const [kind, source] = this.lexeme();
      this.at += source.length;
      for (let i = source.indexOf('\n'); i >= 0; i = source.indexOf('\n', i + 1)) this.line++;
      if (kind === 'space') continue;
      if (kind === 'hex') return { kind, value: source.slice(2, -1), line };
      if (kind !== 'text' && kind !== 'name') return { kind, value: source, line };
      return { kind, value: source.slice(1, -1).replaceAll(source[0].repeat(2), source[0]), line };
    }
    return { kind: 'end', value: '', line: this.line };
  }

  private lexeme(): [Token['kind'] | 'space', string] {
    const { sql, at } = this;
    const quoted = QUOTES[sql[at]];
    if (quoted) {
      let end = sql.indexOf(sql[at], at + 1);
      while (end >= 0 && sql[end + 1] === sql[at]) end = sql.indexOf(sql[at], end + 2);
      if (end < 0) throw sqlError(this.line, `the ${sql[at]} that opens here is never closed.`);
      return [quoted, sql.slice(at, end + 1)];
    }
    if (sql.startsWith('/*', at)) {
      if (sql[at + 2] === '+') throw sqlError(this.line, 'hints are not supported.', 'Move the options into WITH.');
      if (!sql.includes('*/', at + 2)) throw sqlError(this.line, 'the comment that opens here is never closed.');
    }
    for (const [kind, pattern] of PATTERNS) {
      pattern.lastIndex = at;
      const match = pattern.exec(sql);
      if (match) return [kind, match[0]];
    }
    throw new Error('The last pattern matches any character.');
  }

  advance(): Token {
    const token = this.next;
    this.next = this.scan();
    return token;
  }

  /** Whether a keyword, in upper case, or a symbol comes next. */
  sees(word: string): boolean {
    return (this.next.kind === 'word' || this.next.kind === 'symbol') && this.next.value.toUpperCase() === word;
  }

  /** Consumes `phrase` if it comes next, and nothing otherwise. */
  take(...phrase: string[]): boolean {
    const { next, at, line } = this;
    for (const word of phrase) {
      if (!this.sees(word)) {
        Object.assign(this, { next, at, line });
        return false;
      }
      this.advance();
    }
    return true;
  }

  need(...phrase: string[]): void {
    if (!this.take(...phrase)) throw this.unexpected(`"${phrase.join(' ')}"`);
  }

  value(kind: Token['kind'], description: string): string {
    if (this.next.kind !== kind) throw this.unexpected(description);
    return this.advance().value;
  }

  name(): string {
    return this.value(this.next.kind === 'name' ? 'name' : 'word', 'a name');
  }

  /** Reads `open item, item ... close`. */
  list<T>(open: string, close: string, item: () => T): T[] {
    this.need(open);
    const items = [];
    do items.push(item());
    while (this.take(','));
    if (!this.take(close)) throw this.unexpected(`"," or "${close}"`);
    return items;
  }

  nested<T>(read: () => T): T {
    if (++this.depth > MAX_DEPTH) throw sqlError(this.next.line, `nesting is limited to ${MAX_DEPTH} levels.`);
    const result = read();
    this.depth--;
    return result;
  }

  /** Literals are described, never quoted: they may be a password or row data. */
  unexpected(wanted: string, nextStep?: string): IngestError {
    const { kind, value, line } = this.next;
    const described = { end: 'the end of the file', text: 'a string', hex: 'a binary string', number: 'a number' };
    const found = kind in described ? described[kind as keyof typeof described] : `"${value.slice(0, 64)}"`;
    return sqlError(line, `expected ${wanted}, but found ${found}.`, nextStep);
  }
}
