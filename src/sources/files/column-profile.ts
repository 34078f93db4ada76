import { ExactNumber } from '../../encode/json-text.js';
import { MAX_VARCHAR_BYTES } from '../../schema/column-type.js';
import { readDate } from './spell-dates.js';
import { readNumber } from './spell-numbers.js';

const STRING_BYTES = 65_533;
const BIGINT_DIGITS = 18;
const MAX_DECIMAL_DIGITS = 38;
/** Postal codes, phone numbers and the like, which a number type would change. */
const CODE = /^(?:0\d|\+)|^\d+-$|^\(\d+\)$|^\d+(?: \d+)+$/;

type Kind = 'boolean' | 'number' | 'date' | 'text' | 'nested';

/** What the values of one field have in common. The type that it names holds each of them unchanged. */
export class ColumnProfile {
  private readonly kinds = new Set<Kind>();
  private maxBytes = 0;
  private wholeDigits = 0;
  private scale = 0;
  private exponent = false;
  private time = false;

  /** A CSV cell. */
  addText(value: string): void {
    this.maxBytes = Math.max(this.maxBytes, Buffer.byteLength(value));
    const text = value.trim();
    if (text === '' || this.kinds.has('text')) return;
    if (/^(?:true|false)$/i.test(text)) this.kinds.add('boolean');
    else if (CODE.test(text) || !this.addNumber(text)) this.addDate(text);
  }

  /** In JSON, a string that holds digits is meant as a string. */
  addJson(value: unknown): void {
    if (value === null) return;
    const number = typeof value === 'number' || value instanceof ExactNumber;
    const text = value instanceof ExactNumber ? value.text : typeof value === 'object' ? '' : String(value);
    if (typeof value === 'object' && !number) this.kinds.add('nested');
    else this.maxBytes = Math.max(this.maxBytes, Buffer.byteLength(text));
    if (typeof value === 'boolean') this.kinds.add('boolean');
    else if (typeof value === 'string') this.addDate(value);
    else if (number) this.addJsonNumber(text);
  }

  private addJsonNumber(text: string): void {
    if (text.length > MAX_DECIMAL_DIGITS * 2) this.kinds.add('text');
    else this.addDigits(text);
  }

  private addNumber(text: string): boolean {
    const readings = /^-?\d+$/.test(text) ? [text] : Object.values(readNumber(text)).filter((plain) => plain);
    // 1e5 without a point or a sign is more often an identifier.
    if (/^\d+e\d+$/i.test(text)) return false;
    // An ambiguous value gets room for both readings; the load settles it or asks.
    for (const plain of readings) this.addDigits(plain!);
    return readings.length > 0;
  }

  private addDigits(plain: string): void {
    const [, whole, fraction = '', exponent] = /^-?(\d*)(?:\.(\d+))?(e.*)?$/i.exec(plain)!;
    this.kinds.add('number');
    this.wholeDigits = Math.max(this.wholeDigits, whole.length);
    this.scale = Math.max(this.scale, fraction.length);
    this.exponent ||= exponent !== undefined;
  }

  private addDate(text: string): void {
    // Versions such as 1.2.10, and bare digits, are no dates to a person.
    const { dmy, mdy, shortYear, dotted } = /^\d+$/.test(text) ? readDate('') : readDate(text);
    const iso = shortYear && dotted ? undefined : (dmy ?? mdy);
    this.kinds.add(iso && !/\.\d{7}/.test(iso) ? 'date' : 'text');
    this.time ||= iso?.includes(' ') ?? false;
  }

  get type(): string {
    const [kind] = this.kinds;
    if (this.kinds.has('nested')) return this.kinds.size === 1 ? 'JSON' : `VARCHAR(${MAX_VARCHAR_BYTES})`;
    const typed = this.kinds.size === 1 ? this.typeOf(kind) : undefined;
    return typed ?? `VARCHAR(${this.maxBytes > STRING_BYTES ? MAX_VARCHAR_BYTES : STRING_BYTES})`;
  }

  private typeOf(kind: Kind): string | undefined {
    if (kind === 'boolean') return 'BOOLEAN';
    if (kind === 'date') return this.time ? 'DATETIME' : 'DATE';
    const digits = this.wholeDigits + this.scale;
    if (kind !== 'number' || digits > MAX_DECIMAL_DIGITS) return undefined;
    if (this.exponent) return 'DOUBLE';
    if (this.scale === 0) return digits > BIGINT_DIGITS ? 'LARGEINT' : 'BIGINT';
    return `DECIMAL(${digits > BIGINT_DIGITS - 3 ? MAX_DECIMAL_DIGITS : BIGINT_DIGITS}, ${this.scale})`;
  }
}
