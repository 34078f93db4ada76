import { IngestError } from '../../errors.js';

/** A file that cannot be read on. `problem` continues a sentence that starts with the place. */
export function inputError(file: string, line: number | undefined, problem: string, nextStep: string): IngestError {
  return new IngestError('INVALID_INPUT', `${file}${line === undefined ? '' : `, line ${line}`}: ${problem}`, nextStep);
}

export function rowTooLong(file: string, line: number, maxRowBytes: number): IngestError {
  const problem = `the row is longer than the limit of ${maxRowBytes} bytes, perhaps because a quote is not closed.`;
  return inputError(file, line, problem, 'Mend the row, or raise --max-row-bytes.');
}

export function unclosedQuote(file: string, line: number): IngestError {
  return inputError(file, line, 'a quote in the row that starts here is never closed.', 'Mend the row.');
}

/** Names from a file, made safe and short for a terminal. */
export function listNames(names: readonly string[]): string {
  const shown = names.slice(0, 12).map((name) => JSON.stringify(name.slice(0, 64)));
  return shown.join(', ') + (names.length > shown.length ? ` and ${names.length - shown.length} more` : '');
}
