import { randomBytes } from 'node:crypto';
import type { Cluster } from '../cluster.js';
import { analysisError, ServerError } from '../errors.js';
import type { Load } from '../load/load.js';
import type { Headers } from '../load/options.js';
import { denial, hasCredentials } from './request.js';

const MAX_ERROR_LOGS = 1000;

export const PUBLISH_TIMEOUT = 'Publish timeout. The data will be visible after a while';

/** What the BE's three ways of loading have in common. */
export class BackendServices {
  private readonly errorLogs = new Map<string, string>();

  constructor(
    readonly cluster: Cluster,
    private readonly url: () => string,
  ) {}

  authenticate(headers: Headers): void {
    if (!hasCredentials(headers)) throw new ServerError('no valid Basic authorization');
    const denied = denial(headers, this.cluster.settings);
    if (denied) throw analysisError(denied);
  }

  /** Only Content-Length counts, so a chunked body escapes both limits here. */
  checkSize(declaredBytes: number, headers: Headers): void {
    const { config } = this.cluster.settings;
    const limit = config.streaming_load_max_mb * 2 ** 20;
    if (declaredBytes > limit) {
      const advice = 'You can increase the limit by setting streaming_load_max_mb in be.conf.';
      throw new ServerError(`body size ${declaredBytes} exceed limit: ${limit}, ${headers.label}. ${advice}`);
    }
    const jsonLimit = config.streaming_load_max_batch_size_mb * 2 ** 20;
    const checksJson = headers.format?.toLowerCase() === 'json' && headers.ignore_json_size?.toLowerCase() !== 'true';
    if (checksJson && declaredBytes > jsonLimit) {
      throw new ServerError(
        `The size of this batch exceed the max size [${jsonLimit}]  of json type data  data [ ${declaredBytes} ]. ` +
          'Set ignore_json_size to skip the check, although it may lead huge memory consuming.',
      );
    }
  }

  /** Keeps the load's error log, if it has one, and gives its address. */
  publishErrorLog(load: Load | undefined): string | undefined {
    if (!load?.errorLog) return undefined;
    const file = `error_log_${randomBytes(8).toString('hex')}_${randomBytes(8).toString('hex')}`;
    this.errorLogs.set(file, load.errorLog);
    if (this.errorLogs.size > MAX_ERROR_LOGS) this.errorLogs.delete(this.errorLogs.keys().next().value!);
    return `${this.url()}/api/_load_error_log?file=${file}`;
  }

  errorLog(file: string): string {
    return this.errorLogs.get(file) ?? `Unable to canonicalize be/storage/error_log/${file}: No such file or directory`;
  }
}

export function declaredBytes(headers: Headers): number {
  return Number(headers['content-length'] ?? 0);
}

/** The phase times of a reply. Reading and writing are measured; the others take no time here. */
export function phaseTimes(startedAt: number, readAt: number): { total: number; read: number; write: number } {
  const total = Math.round(performance.now() - startedAt);
  const read = Math.round(readAt - startedAt);
  return { total, read, write: total - read };
}
