import { invalidOption } from '../errors.js';

export type FlinkOptions = Record<string, string | number | boolean>;

/** Reads typed values from the connector's options, which are all text, and remembers the names it was asked for. */
export class FlinkReader {
  readonly values: Map<string, string> = new Map();
  readonly asked: Set<string> = new Set();

  constructor(options: FlinkOptions) {
    if (typeof options !== 'object' || options === null || Array.isArray(options)) {
      throw invalidOption('The connector options must be an object of names and values.');
    }
    for (const [name, value] of Object.entries(options)) {
      if (value === undefined) continue;
      if (!['string', 'number', 'boolean'].includes(typeof value)) {
        throw invalidOption(`"${name}" must be a string, a number or a boolean.`);
      }
      this.values.set(name, String(value));
    }
  }

  text(name: string): string | undefined {
    this.asked.add(name);
    return this.values.get(name);
  }

  choice<T extends string>(name: string, choices: readonly T[]): T | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    const chosen = choices.find((choice) => choice.toLowerCase() === text.trim().toLowerCase());
    if (chosen === undefined) throw invalidOption(`"${name}" must be ${choices.join(' or ')}, not "${text}".`);
    return chosen;
  }

  boolean(name: string): boolean | undefined {
    const chosen = this.choice(name, ['true', 'false']);
    return chosen === undefined ? undefined : chosen === 'true';
  }

  integer(name: string, min: number): number | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    const value = /^\s*[+-]?\d+\s*$/.test(text) ? Number(text) : Number.NaN;
    if (Number.isSafeInteger(value) && value >= min) return value;
    throw invalidOption(`"${name}" must be a whole number of at least ${min}, not "${text}".`);
  }
}
