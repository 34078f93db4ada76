import type { Rejection } from './types.js';

/** Stable across releases. docs/errors.md says what each one means. */
export type ErrorCode =
  | 'INVALID_OPTION'
  | 'INVALID_CALL'
  | 'SINK_CLOSED'
  | 'ACCESS_DENIED'
  | 'UNREACHABLE'
  | 'TABLE_NOT_FOUND'
  | 'SQL_FAILED'
  | 'ROW_REJECTED'
  | 'INVALID_INPUT'
  | 'ROWS_FILTERED'
  | 'LOAD_REFUSED'
  | 'LOAD_FAILED'
  | 'OUTCOME_UNKNOWN'
  | 'TRANSACTION_LOST'
  | 'TOO_MANY_TRANSACTIONS'
  | 'UNCOMMITTED_ROWS'
  | 'STORE_LOCKED'
  | 'STORE_DAMAGED'
  | 'STORE_FAILED'
  | 'SPILL_FAILED'
  | 'WORKER_NOT_FOUND'
  | 'WORKER_FAILED'
  | 'CALLBACK_FAILED'
  | 'SOURCE_FAILED'
  | 'TIMEOUT';

export interface ErrorDetails {
  label?: string;
  serverMessage?: string;
  rowCount?: number;
  rejections?: Rejection[];
  cause?: unknown;
}

/** Every failure that this package reports. The message holds no password and no row data. */
export class IngestError extends Error {
  override readonly name: string = 'IngestError';
  /** The transaction concerned, if any. */
  readonly label: string | undefined;
  readonly serverMessage: string | undefined;
  /** How many rows the error is about, where that is known. */
  readonly rowCount: number | undefined;
  /** The rows at fault. Not enumerable, so that loggers leave row data out. */
  declare readonly rejections: Rejection[];

  constructor(
    readonly code: ErrorCode,
    /** What went wrong, as a sentence. */
    readonly problem: string,
    /** What to do about it, as a sentence. */
    readonly nextStep: string,
    details: ErrorDetails = {},
  ) {
    super(`${problem} ${nextStep}`, details.cause === undefined ? undefined : { cause: details.cause });
    this.label = details.label;
    this.serverMessage = details.serverMessage;
    this.rowCount = details.rowCount;
    Object.defineProperty(this, 'rejections', { value: details.rejections ?? [] });
  }
}

export function invalidOption(problem: string, nextStep: string = 'Correct the options.'): IngestError {
  return new IngestError('INVALID_OPTION', problem, nextStep);
}

export function invalidCall(problem: string, nextStep: string): IngestError {
  return new IngestError('INVALID_CALL', problem, nextStep);
}

export function messageOf(error: unknown): string {
  // Node reports a failed connection to a name with several addresses as an AggregateError with no message.
  if (error instanceof AggregateError && !error.message) return error.errors.map(messageOf).join('; ');
  return error instanceof Error ? error.message : String(error);
}
