import { IngestError, messageOf } from '../../errors.js';
import { ignore, withDeadline } from '../../util/promises.js';
import type { PipelineConfig } from './config.js';
import { serveStatus } from './status-server.js';
import type { PipelineStatus, RunningPipeline } from './types.js';

export interface Source {
  /** Connects and checks. What it throws is thrown to whoever starts the pipeline. */
  open(): Promise<void>;
  /** Runs until the input ends or `stop` is aborted, and then takes a last checkpoint and closes. */
  run(stop: AbortSignal): Promise<void>;
  /** Rolls back and releases everything at once. Called after any failure, and when stopping takes too long. */
  abort(): Promise<void>;
  /** May be called at any time, also before `open` has finished. */
  status(): PipelineStatus;
}

const ABORT_TIMEOUT_MS = 3000;

function lateStop(timeoutMs: number): IngestError {
  return new IngestError(
    'TIMEOUT',
    `The pipeline did not reach a last checkpoint within ${timeoutMs} ms.`,
    'Nothing is lost: the next start resumes from the checkpoint before.',
  );
}

/** Gives a source its status server and its handle. */
export async function runPipeline(config: PipelineConfig, source: Source): Promise<RunningPipeline> {
  for (const notice of config.sink.notices) config.logger.warn({}, notice);
  let ending: Partial<PipelineStatus> = {};
  const status = (): PipelineStatus => ({ ...source.status(), ...ending });
  const server = config.status && (await serveStatus(config.status.host, config.status.port, status));
  const fail = async (error: unknown): Promise<never> => {
    ending = { phase: 'failed', problem: messageOf(error) };
    server?.close();
    await withDeadline(source.abort(), ABORT_TIMEOUT_MS, () => new Error()).catch(ignore);
    throw error;
  };
  await source.open().catch(fail);

  const stopping = new AbortController();
  let giveUp: (error: unknown) => void = ignore;
  const running = new Promise<void>((resolve, reject) => {
    giveUp = reject;
    source.run(stopping.signal).then(resolve, reject);
  });
  const done = running.then(() => {
    ending = { phase: 'stopped' };
    server?.close();
  }, fail);
  // A caller who only awaits stop() hears of a failure there.
  done.catch(ignore);
  const stop: RunningPipeline['stop'] = ({ timeoutMs = config.shutdownTimeoutMs } = {}) => {
    stopping.abort();
    withDeadline(running, timeoutMs, () => lateStop(timeoutMs)).catch(giveUp);
    return done;
  };
  return { done, statusUrl: server?.url, status, stop, [Symbol.asyncDispose]: () => stop() };
}
