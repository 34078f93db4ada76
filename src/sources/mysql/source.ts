import { setTimeout as sleep } from 'node:timers/promises';
import { type ErrorCode, IngestError } from '../../errors.js';
import { ignore } from '../../util/promises.js';
import type { PipelineConfig } from '../pipeline/config.js';
import { metric } from '../pipeline/metrics.js';
import type { Source } from '../pipeline/run-pipeline.js';
import type { PipelineStatus } from '../pipeline/types.js';
import { loadLibrary } from './binlog/client.js';
import { Session } from './session.js';
import type { MysqlSettings } from './settings.js';
import { sessionStatus } from './status.js';

const PASSING: readonly ErrorCode[] = ['UNREACHABLE', 'LOAD_FAILED', 'OUTCOME_UNKNOWN'];
const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 10_000;

/** The sink's advice names options that a pipeline file does not have. */
function reworded(error: unknown): unknown {
  if (!(error instanceof IngestError) || error.code !== 'ROW_REJECTED') return error;
  const nextStep = 'Alter the StarRocks column so that it fits, or set "on-rejected-row: skip". Then start again.';
  return new IngestError(error.code, error.problem, nextStep, error);
}

/** Runs sessions one after another. A lost connection is handled like a crash: by starting from the last checkpoint. */
export class MysqlSource implements Source {
  private session: Session | undefined;
  private outage: IngestError | undefined;
  private reconnects = 0;
  private readonly aborted: AbortController = new AbortController();

  constructor(
    private readonly config: PipelineConfig,
    private readonly settings: MysqlSettings,
  ) {}

  async open(): Promise<void> {
    await loadLibrary();
    this.aborted.signal.throwIfAborted();
    this.session = new Session(this.config, this.settings);
    await this.session.open();
  }

  async run(stop: AbortSignal): Promise<void> {
    for (let failures = 0; ; failures++) {
      try {
        if (this.outage) {
          await this.open();
          this.outage = undefined;
          this.config.logger.info({}, 'Connected again, and resuming from the last checkpoint.');
        }
        return await this.session!.run(stop);
      } catch (error) {
        if (this.session!.proven) failures = 0;
        const passing = error instanceof IngestError && PASSING.includes(error.code);
        if (!passing || failures >= this.settings.maxReconnects || this.aborted.signal.aborted) throw reworded(error);
        await this.pause(error, Math.min(FIRST_PAUSE_MS * 2 ** failures, LONGEST_PAUSE_MS), stop);
        if (stop.aborted) return;
      }
    }
  }

  private async pause(outage: IngestError, ms: number, stop: AbortSignal): Promise<void> {
    this.outage = outage;
    this.reconnects++;
    this.config.logger.warn({}, `${outage.problem} Trying again in ${ms} ms.`);
    await this.session!.abort().catch(ignore);
    await sleep(ms, undefined, { signal: stop }).catch(ignore);
  }

  async abort(): Promise<void> {
    this.aborted.abort();
    await this.session?.abort();
  }

  status(): PipelineStatus {
    const status = sessionStatus(this.session, this.config.stallTimeoutMs);
    status.metrics.push(metric('mysql_reconnects_total', 'Connections that were lost or refused.', this.reconnects));
    return this.outage ? { ...status, phase: 'reconnecting', problem: this.outage.problem } : status;
  }
}
