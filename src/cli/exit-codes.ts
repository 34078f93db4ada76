import { IngestError } from '../errors.js';

export const EXIT = {
  failed: 1,
  /** A wrong flag, option or pipeline file. */
  usage: 2,
  /** The cluster cannot be reached, refuses the login or lacks the table. */
  connection: 3,
  /** Bad rows or unreadable input. */
  data: 4,
  /** A threshold or a verification of `stress` failed. */
  threshold: 5,
  interrupted: 130,
} as const;

export function exitCodeOf(error: unknown): number {
  switch (error instanceof IngestError ? error.code : undefined) {
    case 'INVALID_OPTION':
    case 'INVALID_CALL':
      return EXIT.usage;
    case 'ACCESS_DENIED':
    case 'UNREACHABLE':
    case 'TABLE_NOT_FOUND':
      return EXIT.connection;
    case 'ROW_REJECTED':
    case 'ROWS_FILTERED':
    case 'INVALID_INPUT':
      return EXIT.data;
    default:
      return EXIT.failed;
  }
}
