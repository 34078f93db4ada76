import { analysisError, notEmulated } from '../errors.js';

export interface Token {
  kind: 'word' | 'name' | 'string' | 'hex' | 'number' | 'variable' | 'symbol' | 'end';
  /** For names and strings, the text without quotes and escapes. */
  text: string;
  start: number;
  end: number;
}

const SKIPPED = /(?:[ \t\r\n]+|--[^\n]*|\/\*[\s\S]*?\*\/)*/y;
const PATTERNS: [Token['kind'], RegExp][] = [
  ['hex', /[xX]'[0-9a-fA-F]*'/y],
  ['number', /(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?![\w$])/y],
  ['word', /[\w$\u0080-\uffff]+/y],
  ['name', /`[^`]*(?:``[^`]*)*`/y],
  ['string', /'[^'\\]*(?:(?:\\[\s\S]|'')[^'\\]*)*'|"[^"\\]*(?:(?:\\[\s\S]|"")[^"\\]*)*"/y],
  ['variable', /@@[\w.]+/y],
  ['symbol', /<=>|<=|>=|<>|!=|->|[^'"`]/y],
];
const ESCAPES: Record<string, string> = {
  0: '\0',
  b: '\b',
  n: '\n',
  r: '\r',
  t: '\t',
  Z: '\x1a',
  _: '\\_',
  '%': '\\%',
};

function unquote(kind: Token['kind'], text: string): string {
  if (kind === 'name') return text.slice(1, -1).replaceAll('``', '`');
  if (kind !== 'string') return text;
  const escapes = text[0] === '"' ? /\\([\s\S])|""/g : /\\([\s\S])|''/g;
  return text.slice(1, -1).replace(escapes, (_, letter?: string) => (letter ? (ESCAPES[letter] ?? letter) : text[0]));
}

function tokenAt(sql: string, from: number): Token {
  SKIPPED.lastIndex = from;
  SKIPPED.test(sql);
  const start = SKIPPED.lastIndex;
  if (start >= sql.length) return { kind: 'end', text: '', start, end: start };
  for (const [kind, pattern] of PATTERNS) {
    pattern.lastIndex = start;
    const end = pattern.test(sql) ? pattern.lastIndex : start;
    if (end > start) return { kind, text: unquote(kind, sql.slice(start, end)), start, end };
  }
  throw analysisError(`Getting syntax error. Detail message: unclosed quote at position ${start}`);
}

/** The words that StarRocks takes as a name only in backticks. */
const RESERVED = new Set(
  `ADD ALL ALTER ANALYZE AND ARRAY AS ASC BETWEEN BIGINT BITMAP BOTH BY CASE CHAR CHARACTER CHECK COLLATE COLUMN
  COMPACTION CONVERT CREATE CROSS CUBE CURRENT_DATE CURRENT_ROLE CURRENT_TIME CURRENT_TIMESTAMP CURRENT_USER DATABASE
  DATABASES DECIMAL DEFAULT DELETE DENSE_RANK DESC DESCRIBE DISTINCT DOUBLE DROP DUAL ELSE EXCEPT EXISTS EXPLAIN FALSE
  FIRST_VALUE FLOAT FOR FORCE FROM FULL FUNCTION GRANT GROUP GROUPING GROUPS HAVING HLL IF IGNORE IN INDEX INFILE INNER
  INSERT INT INTEGER INTERSECT INTO IS JOIN JSON KEY KEYS KILL LAG LARGEINT LAST_VALUE LATERAL LEAD LEFT LIKE LIMIT LOAD
  LOCALTIME LOCALTIMESTAMP MAXVALUE MINUS MOD NOT NTILE NULL ON OR ORDER OUTER OUTFILE OVER PARTITION PERCENTILE PRIMARY
  PROCEDURE QUALIFY RANGE RANK READ REGEXP RELEASE RENAME REPLACE REVOKE RIGHT RLIKE ROW ROWS ROW_NUMBER SCHEMA SCHEMAS
  SELECT SET SHOW SMALLINT SYSTEM TABLE TERMINATED THEN TINYINT TO TRUE UNION UNIQUE UNSIGNED UPDATE USE USING VALUES
  VARCHAR WHEN WHERE WITH`.split(/\s+/),
);

/** A cursor over SQL text. Phrases are given in upper case, their tokens separated by spaces. */
export class Tokens {
  next: Token;
  private consumedTo = 0;

  constructor(private readonly sql: string) {
    this.next = tokenAt(sql, 0);
  }

  take(): Token {
    const token = this.next;
    this.consumedTo = token.end;
    this.next = tokenAt(this.sql, token.end);
    return token;
  }

  second(): Token {
    return tokenAt(this.sql, this.next.end);
  }

  sees(phrase: string): boolean {
    let token: Token | undefined;
    return phrase.split(' ').every((word) => {
      token = token ? tokenAt(this.sql, token.end) : this.next;
      return (token.kind === 'word' || token.kind === 'symbol') && token.text.toUpperCase() === word;
    });
  }

  accept(phrase: string): boolean {
    if (!this.sees(phrase)) return false;
    for (const _ of phrase.split(' ')) this.take();
    return true;
  }

  acceptAny<Phrase extends string>(phrases: readonly Phrase[]): Phrase | undefined {
    return phrases.find((phrase) => this.accept(phrase));
  }

  expect(phrase: string): void {
    if (!this.accept(phrase)) throw this.unexpected();
  }

  seesName(): boolean {
    return this.next.kind === 'name' || (this.next.kind === 'word' && !RESERVED.has(this.next.text.toUpperCase()));
  }

  name(): string {
    if (!this.seesName()) throw this.unexpected();
    return this.take().text;
  }

  string(): string {
    if (this.next.kind !== 'string') throw this.unexpected();
    return this.take().text;
  }

  integer(): number {
    if (this.next.kind !== 'number' || !/^\d+$/.test(this.next.text)) throw this.unexpected();
    return Number(this.take().text);
  }

  list<T>(readItem: () => T): T[] {
    const items = [readItem()];
    while (this.accept(',')) items.push(readItem());
    return items;
  }

  enclosedList<T>(readItem: () => T, open = '(', close = ')'): T[] {
    this.expect(open);
    const items = this.sees(close) ? [] : this.list(readItem);
    this.expect(close);
    return items;
  }

  /** Runs `read`, and gives the text that it consumed too. */
  withText<T>(read: () => T): [T, string] {
    const start = this.next.start;
    return [read(), this.sql.slice(start, this.consumedTo)];
  }

  atStatementEnd(): boolean {
    return this.next.kind === 'end' || this.sees(';');
  }

  /** Each statement calls this before it changes anything, so that a clause is never ignored. */
  endStatement(): void {
    if (!this.atStatementEnd()) throw this.unexpected();
  }

  unexpected(): Error {
    const near = this.next.kind === 'end' ? '<EOF>' : this.sql.slice(this.next.start, this.next.start + 40);
    return notEmulated(`Getting syntax error. Unexpected input '${near}': it is wrong, or it`);
  }
}
