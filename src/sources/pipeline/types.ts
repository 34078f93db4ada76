import type { Logger } from '../../types.js';

/** The contents of a pipeline file. docs/pipeline.md lists the keys. */
export interface PipelineDefinition {
  source: Record<string, unknown>;
  sink: Record<string, unknown>;
  route?: Record<string, unknown>[];
  pipeline?: Record<string, unknown>;
}

export interface PipelineOptions {
  logger?: Logger;
  /** Where `${NAME}` in a pipeline file is looked up. `process.env` by default. */
  env?: Record<string, string | undefined>;
}

export interface PipelineMetric {
  /** As served, without the prefix `starrocks_ingest_`. A name that ends in `_total` is a counter. */
  name: string;
  help: string;
  value: number;
  labels?: Record<string, string>;
}

export interface PipelineStatus {
  /** One word, such as `snapshot` or `streaming`. */
  phase: string;
  /** One line of progress, for people. */
  summary: string;
  /** Why the pipeline is not healthy. Absent when it is. */
  problem?: string;
  metrics: PipelineMetric[];
}

export interface RunningPipeline extends AsyncDisposable {
  /** Resolves after `stop()` or at the end of bounded input, and rejects when the pipeline fails. */
  readonly done: Promise<void>;
  /** The address of `/metrics` and `/health`, if `metrics.port` is set. */
  readonly statusUrl: string | undefined;
  status(): PipelineStatus;
  /**
   * Takes a last checkpoint and ends. Past `timeoutMs` (`shutdown.timeout` by default) it rolls back what is not
   * committed and rejects. The next start resumes from the last checkpoint either way.
   */
  stop(options?: { timeoutMs?: number }): Promise<void>;
}
