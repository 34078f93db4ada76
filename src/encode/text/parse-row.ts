// The general reading of one row of text. Scanners come here for whatever is unusual, and for every rejection.
import { parseJsonExact } from '../json-text.js';
import { OP_COLUMN } from '../kernels/abi.js';
import type { Field, TablePlan } from '../plan.js';
import { asJson, Problem } from '../problem.js';
import type { CsvLayout, TextLayout } from './layout.js';

type Row = Record<string, unknown>;

/** Text that is not base64 stays text, which a VARBINARY column then rejects. */
export function decodeBinary(field: Field, value: unknown): unknown {
  if (field.type.kind !== 'binary' || typeof value !== 'string') return value;
  const bytes = Buffer.from(value, 'base64');
  const again = bytes.toString('base64');
  return again === value.padEnd(again.length, '=') ? bytes : value;
}

export function csvValue(field: Field, text: string | null): unknown {
  return text === '' && !('maxBytes' in field.type) ? null : decodeBinary(field, text);
}

class CsvSplitter {
  private at = 0;

  constructor(
    private readonly layout: CsvLayout,
    private readonly text: string,
  ) {}

  private skipSpaces(): void {
    while (this.layout.trim && this.text[this.at] === ' ' && !this.atFieldEnd()) this.at++;
  }

  private atFieldEnd(): boolean {
    return this.at >= this.text.length || this.text.startsWith(this.layout.separator, this.at);
  }

  /** Takes the text up to the next `stop` that is not escaped. */
  private takeUntil(stop: string): string {
    const { text } = this;
    let value = '';
    if (this.layout.escape === undefined) {
      const end = text.indexOf(stop, this.at);
      value = text.slice(this.at, end === -1 ? undefined : end);
      this.at += value.length;
    }
    for (; this.at < text.length && !text.startsWith(stop, this.at); this.at++) {
      if (text[this.at] === this.layout.escape && this.at + 1 < text.length) this.at++;
      value += text[this.at];
    }
    return value;
  }

  private quoted(quote: string): string {
    const parts: string[] = [];
    while (this.text[this.at] === quote) {
      this.at++;
      parts.push(this.takeUntil(quote));
      if (this.text[this.at++] !== quote) throw new Problem('a quote is never closed');
    }
    this.skipSpaces();
    if (!this.atFieldEnd()) throw new Problem('text follows a closing quote');
    return parts.join(quote);
  }

  private plain(): string | null {
    const { separator, trim, nullText, lines } = this.layout;
    const start = this.at;
    let value = this.takeUntil(separator);
    let length = value.length;
    while (trim && value[length - 1] === ' ') length--;
    value = value.slice(0, length);
    if (lines && value.includes('\n')) throw new Problem('a quote stands in the middle of a field');
    return value === nullText || this.text.slice(start, this.at) === nullText ? null : value;
  }

  fields(): (string | null)[] {
    const { quote, separator } = this.layout;
    const fields = [];
    for (; this.at <= this.text.length; this.at += separator.length) {
      this.skipSpaces();
      fields.push(quote !== undefined && this.text[this.at] === quote ? this.quoted(quote) : this.plain());
    }
    return fields;
  }
}

function parseCsvRow(plan: TablePlan, layout: CsvLayout, text: string): Row {
  const cells = new CsvSplitter(layout, text).fields();
  if (cells.length !== layout.columns.length) {
    throw new Problem(`the row's count of fields is ${cells.length}, not ${layout.columns.length}`);
  }
  const row: Row = Object.create(null);
  layout.columns.forEach((column, at) => {
    if (column === OP_COLUMN) row[plan.opPath[0]] = cells[at] || null;
    else if (column >= 0) row[plan.fields[column].name] = csvValue(plan.fields[column], cells[at]);
  });
  return row;
}

export function valueAt(row: unknown, path: string[]): unknown {
  const step = (owner: unknown, name: string): unknown =>
    typeof owner === 'object' && owner !== null && Object.hasOwn(owner, name) ? (owner as Row)[name] : undefined;
  return path.reduce(step, row);
}

export function isIgnoredMember({ fields, opPath, generated }: TablePlan, name: string): boolean {
  return (
    name !== opPath[0] && !generated.includes(name) && fields.every(({ path }) => path.length > 0 && path[0] !== name)
  );
}

function parseJsonRow(plan: TablePlan, text: string): Row {
  const row = asJson(() => parseJsonExact(text, (name) => isIgnoredMember(plan, name))) as Row;
  if (row === null || Object.getPrototypeOf(row) !== Object.prototype) throw new Problem('it is not a JSON object');
  for (const field of plan.fields) {
    const value = field.type.kind === 'binary' && valueAt(row, field.path);
    if (typeof value !== 'string') continue;
    (valueAt(row, field.path.slice(0, -1)) as Row)[field.path.at(-1)!] = decodeBinary(field, value);
  }
  return row;
}

/** The object that `write` would have been given. Throws a Problem. */
export function parseRow(plan: TablePlan, layout: TextLayout, text: string): Row {
  return layout.format === 'json' ? parseJsonRow(plan, text) : parseCsvRow(plan, layout, text);
}
