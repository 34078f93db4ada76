import { ExactNumber } from './json-text.js';

/** Thrown for a value that cannot arrive exactly. It is not an Error, which would cost a stack trace per bad row. */
export class Problem {
  /** Holds no row data. */
  constructor(readonly reason: string) {}
}

export function wrongKind(value: unknown, wanted: string): Problem {
  const kind = Array.isArray(value)
    ? 'array'
    : value instanceof Date
      ? 'Date'
      : value instanceof ExactNumber
        ? 'number'
        : typeof value;
  return new Problem(kind === 'string' ? `it is not ${wanted}` : `this ${kind} is not ${wanted}`);
}

/** Runs a function of json-text.ts, and turns its complaint into a Problem. */
export function asJson<T>(convert: () => T): T {
  try {
    return convert();
  } catch (error) {
    throw error instanceof SyntaxError ? new Problem(`it is ${error.message}`) : error;
  }
}
