import { type IngestError, invalidOption } from '../../errors.js';
import { looksMisspelt } from '../../util/nearest.js';

const UNIT_MS = new Map(Object.entries({ '': 1, ms: 1, s: 1e3, sec: 1e3, m: 6e4, min: 6e4, h: 36e5, d: 864e5 }));
const MAX_TIMER_MS = 2 ** 31 - 1;

export function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** One section of a pipeline file. It remembers the keys that were asked for, so that the others can be refused. */
export class Section {
  private readonly values: Map<string, unknown> = new Map();
  private readonly asked: Set<string> = new Set();

  constructor(
    readonly name: string,
    mapping: unknown,
  ) {
    if (!isMapping(mapping)) throw invalidOption(`"${name}" must be a mapping of keys to values.`, 'Correct it.');
    this.add('', mapping);
  }

  /** `a: { b: 1 }` and `a.b: 1` are the same key. */
  private add(prefix: string, mapping: Record<string, unknown>): void {
    for (const [name, value] of Object.entries(mapping)) {
      const key = prefix + name;
      if (isMapping(value) && Object.keys(value).length > 0) this.add(`${key}.`, value);
      else if (this.values.has(key)) throw this.invalid(key, 'is given twice');
      else if (value !== undefined) this.values.set(key, value);
    }
  }

  invalid(key: string, problem: string, nextStep: string = 'Correct the pipeline file.'): IngestError {
    return invalidOption(`"${key}" in "${this.name}" ${problem}.`, nextStep);
  }

  text(key: string): string | undefined {
    this.asked.add(key);
    const value = this.values.get(key);
    if (typeof value === 'object') throw this.invalid(key, 'must be a single value', 'Put it in quotes.');
    return value === undefined ? undefined : String(value);
  }

  required(key: string): string {
    const text = this.text(key);
    if (text?.trim()) return text;
    const near = [...this.values.keys()].find((given) => given !== key && looksMisspelt(given, key));
    throw this.invalid(key, 'is missing', near ? `Is "${near}" meant to be it?` : 'Add it.');
  }

  /** A YAML list, or one text split at commas. */
  list(key: string): string[] | undefined {
    const value = this.values.get(key);
    this.asked.add(key);
    const items = Array.isArray(value) ? value.map(String) : this.text(key)?.split(',');
    return items?.map((item) => item.trim()).filter((item) => item !== '');
  }

  choice<T extends string>(key: string, choices: readonly T[]): T | undefined {
    const text = this.text(key);
    const chosen = choices.find((choice) => choice.toLowerCase() === text?.trim().toLowerCase());
    if (text !== undefined && !chosen) throw this.invalid(key, `must be one of ${choices.join(', ')}, not "${text}"`);
    return chosen;
  }

  boolean(key: string): boolean | undefined {
    const chosen = this.choice(key, ['true', 'false']);
    return chosen && chosen === 'true';
  }

  integer(key: string, min: number, max: number = Number.MAX_SAFE_INTEGER): number | undefined {
    const text = this.text(key);
    if (text === undefined) return undefined;
    const value = /^\s*-?\d+\s*$/.test(text) ? Number(text) : Number.NaN;
    if (value >= min && value <= max) return value;
    const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
    throw this.invalid(key, `must be a whole number ${range}, not "${text}"`);
  }

  /** In milliseconds, from `500ms`, `30 s`, `5min`, `1h`, or a bare number of milliseconds. */
  duration(key: string): number | undefined {
    const text = this.text(key);
    if (text === undefined) return undefined;
    const parts = /^\s*(\d+(?:\.\d+)?)\s*([a-z]*)\s*$/.exec(text.toLowerCase());
    const ms = parts ? Math.round(Number(parts[1]) * (UNIT_MS.get(parts[2]) ?? Number.NaN)) : Number.NaN;
    if (ms >= 1 && ms <= MAX_TIMER_MS) return ms;
    throw this.invalid(key, `must be a duration from 1ms to 24d, such as 30s or 5min, not "${text}"`);
  }

  /** The keys that start with `prefix` and have not been asked for, without the prefix. */
  prefixed(prefix: string): Record<string, string> {
    const keys = [...this.values.keys()].filter((key) => key.startsWith(prefix) && !this.asked.has(key));
    return Object.fromEntries(keys.map((key) => [key.slice(prefix.length), this.text(key)!]));
  }

  /** Call it last. */
  refuseOthers(): void {
    const key = [...this.values.keys()].find((given) => !this.asked.has(given));
    if (key === undefined) return;
    const near = [...this.asked].find((known) => looksMisspelt(key, known));
    throw this.invalid(key, 'is not supported', near ? `Did you mean "${near}"?` : 'Remove it.');
  }
}
