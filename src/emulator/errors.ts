/** A failure that StarRocks reports to its client. `status` is the name that the transaction interface gives it. */
export class ServerError extends Error {
  constructor(
    message: string,
    readonly status: string = 'INTERNAL_ERROR',
  ) {
    super(message);
  }
}

/** For what StarRocks may well support, so that nobody takes the emulator's limit for the server's. */
export function notEmulated(what: string): ServerError {
  return new ServerError(`${what} is not emulated`, 'NOT_IMPLEMENTED_ERROR');
}

export function analysisError(message: string): ServerError {
  return new ServerError(message, 'ANALYSIS_ERROR');
}

/** A bug in the emulator is answered like any server error, and says whose it is. */
export function asServerError(error: unknown): ServerError {
  return error instanceof ServerError ? error : new ServerError(`emulator failure: ${String(error)}`);
}
