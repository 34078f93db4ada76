import type { ColumnType } from '../schema/column-type.js';
import { canonicalCell, canonicalValue } from './cells.js';
import {
  codeDomain,
  type Domain,
  listDomain,
  MAX_DOMAIN_SIZE,
  numberDomain,
  numberLimits,
  patternDomain,
  timeDomain,
  toUnits,
  wallClockMs,
} from './domains.js';
import { Random } from './random.js';
import { badRule, type Rule, type Span } from './rules.js';
import { TextPools } from './text-pools.js';

export interface ValueOptions {
  seed: number;
  /** Bytes of a string that has no rule. */
  stringSize?: Span;
  /** DATETIME values as text, which no time zone changes, instead of Dates. */
  timesAsText?: boolean;
}

/** `key` needs distinct values, and `wide-key` as many of them as the type holds. */
export type Role = 'value' | 'key' | 'wide-key';

type Stringy = ColumnType & { maxBytes: number };

// A short, fixed span: rows must not depend on today's date, and each day may be a partition.
const [FIRST_DAY, WEEK_END, LAST_DAY] = ['2026-01-01', '2026-01-07 23:59:59', '9999-12-31'].map(wallClockMs);
const NESTED_POOL_SIZE = 1024;

/** Chooses the domain of each column from its type and its rule. */
export class Values {
  private readonly pools: TextPools;
  private readonly random: Random;

  constructor(private readonly options: ValueOptions) {
    this.pools = new TextPools(options.seed);
    this.random = new Random(options.seed);
  }

  domain(column: string, type: ColumnType, rule: Rule, role: Role): Domain {
    if (rule.kind === 'range') return this.range(column, type, rule.from, rule.to);
    if (rule.kind === 'oneof') return this.oneOf(column, type, rule.values, role);
    if (rule.kind === 'auto' || rule.kind === 'omit') return this.auto(type, role, this.options.timesAsText ?? false);
    if (type.kind !== 'char' && type.kind !== 'varchar' && type.kind !== 'binary') {
      throw badRule(column, `makes text, but the column's type is ${type.kind}`);
    }
    return this.text(column, type, rule, role);
  }

  private text(column: string, type: Stringy, rule: Rule, role: Role): Domain {
    if (rule.kind === 'pattern') {
      checkFits(column, type, Buffer.byteLength(rule.prefix + rule.suffix) + rule.digits);
      return patternDomain(rule.prefix, rule.digits, rule.suffix);
    }
    const { size } = rule as { size: Span };
    if (rule.kind === 'words') return listDomain(this.pools.words(size, rule.unicodePercent ?? 0, type.maxBytes));
    checkFits(column, type, size.max);
    return role === 'value' ? listDomain(this.pools.letters(size)) : codeDomain(size.max || 1, MAX_DOMAIN_SIZE);
  }

  private range(column: string, type: ColumnType, from: string, to: string): Domain {
    const domain = this.ordered(type, from, to);
    if (domain) return domain;
    throw badRule(column, `needs values that fit its type (${type.kind}), and a range needs the smaller one first`);
  }

  private ordered(type: ColumnType, from: string, to: string): Domain | undefined {
    if (type.kind === 'date' || type.kind === 'datetime') {
      const [fromMs, toMs] = [wallClockMs(from), wallClockMs(to)];
      if (!(fromMs <= toMs) || (type.kind === 'date' && from.length > 10)) return undefined;
      const unit = type.kind === 'date' ? 'day' : (from + to).includes('.') ? 'ms' : 'second';
      return timeDomain(fromMs, toMs, unit, this.options.timesAsText ?? false);
    }
    if (type.kind === 'bitmap' || type.kind === 'hll') return this.ordered({ kind: 'integer', bits: 64 }, from, to);
    if (type.kind === 'float' || type.kind === 'double' || type.kind === 'percentile') {
      const scale = Math.max(2, ...[from, to].map((end) => end.split('.')[1]?.length ?? 0));
      const exact = this.ordered({ kind: 'decimal', precision: 30 + scale, scale }, from, to);
      const round = type.kind === 'float' ? Math.fround : Number;
      return exact && { size: exact.size, at: (index) => round(Number(exact.at(index))) };
    }
    if (type.kind !== 'integer' && type.kind !== 'decimal') return undefined;
    const [least, greatest, scale] = numberLimits(type);
    const [min, max] = [toUnits(from, scale), toUnits(to, scale)];
    const fits = min !== undefined && max !== undefined && least <= min && min <= max && max <= greatest;
    return fits ? numberDomain(min, max, scale) : undefined;
  }

  private oneOf(column: string, type: ColumnType, texts: string[], role: Role): Domain {
    const values = texts.map((text) => this.constant(column, type, text));
    if (role === 'value' || type.kind === 'json') return listDomain(values);
    const distinct = new Map(values.map((value) => [canonicalValue(type, value), value]));
    const indexes = new Map([...distinct.keys()].map((text, index) => [text, index]));
    return { ...listDomain([...distinct.values()]), indexOf: (text) => indexes.get(canonicalCell(type, text)) ?? -1 };
  }

  private constant(column: string, type: ColumnType, text: string): unknown {
    if (type.kind === 'char' || type.kind === 'varchar' || type.kind === 'binary') {
      checkFits(column, type, Buffer.byteLength(text));
      return text;
    }
    if (type.kind === 'boolean' && /^(true|false|0|1)$/i.test(text)) return /^(true|1)$/i.test(text);
    if (type.kind !== 'json') return this.range(column, type, text, text).at(0);
    try {
      JSON.parse(text);
      return text;
    } catch {
      throw badRule(column, 'has a value that is not JSON');
    }
  }

  private auto(type: ColumnType, role: Role, timesAsText: boolean): Domain {
    switch (type.kind) {
      case 'boolean':
        return { ...listDomain([false, true]), indexOf: Number };
      case 'integer':
      case 'decimal':
        return autoNumbers(type, role);
      case 'float':
      case 'double':
      case 'percentile':
        return this.ordered(type, '0', '9999.99')!;
      case 'bitmap':
      case 'hll':
        return numberDomain(0n, 999_999n, 0);
      case 'date':
      case 'datetime': {
        const unit = type.kind === 'date' ? 'day' : 'second';
        return timeDomain(FIRST_DAY, role === 'wide-key' ? LAST_DAY : WEEK_END, unit, timesAsText);
      }
      case 'char':
      case 'varchar':
        if (role === 'value') return listDomain(this.letters(type));
        return codeDomain(Math.min(type.maxBytes, 10), role === 'key' ? 1000 : MAX_DOMAIN_SIZE);
      case 'binary':
        return listDomain(this.letters(type).map((text) => Buffer.from(text)));
      default:
        return listDomain(Array.from({ length: NESTED_POOL_SIZE }, this.compound(type, 0)));
    }
  }

  private letters(type: Stringy): string[] {
    const { min, max } = this.options.stringSize ?? { min: 8, max: 32 };
    return this.pools.letters({ min: Math.min(min, type.maxBytes), max: Math.min(max, type.maxBytes) });
  }

  /** Makes values of a JSON or nested type. Lists shrink with depth, so that size does not explode. */
  private compound(type: ColumnType, depth: number): () => unknown {
    const { random } = this;
    const count = (): number => (depth < 2 ? random.between(1, 6) : 1);
    if (type.kind === 'array') {
      const element = this.compound(type.element, depth + 1);
      return () => Array.from({ length: count() }, element);
    }
    if (type.kind === 'map') {
      const [key, value] = [type.key, type.value].map((part) => this.compound(part, depth + 1));
      return () => new Map(Array.from({ length: count() }, () => [key(), value()]));
    }
    if (type.kind === 'struct') {
      const fields = type.fields.map((field) => [field.name, this.compound(field.type, depth + 1)] as const);
      return () => Object.fromEntries(fields.map(([name, value]) => [name, value()]));
    }
    if (type.kind === 'json') {
      const tag = this.compound({ kind: 'varchar', maxBytes: 65_533 }, depth + 1);
      return () => ({ count: random.below(1000), ok: random.below(2) === 1, tags: [tag(), tag()] });
    }
    const domain = this.auto(type, 'value', true);
    return () => domain.at(random.below(domain.size));
  }
}

function checkFits(column: string, type: Stringy, bytes: number): void {
  if (bytes > type.maxBytes) throw badRule(column, `makes ${bytes} bytes, and the column holds ${type.maxBytes}`);
}

function autoNumbers(type: ColumnType & { kind: 'integer' | 'decimal' }, role: Role): Domain {
  const [, greatest, scale] = numberLimits(type);
  const valueDigits = type.kind === 'decimal' ? scale + 5 : ({ 64: 12, 128: 24 }[type.bits] ?? 6);
  const max = 10n ** BigInt({ 'wide-key': 15, key: 3, value: valueDigits }[role]) - 1n;
  return numberDomain(0n, max < greatest ? max : greatest, scale);
}
