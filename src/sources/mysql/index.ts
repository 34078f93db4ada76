import { readPipelineConfig } from '../pipeline/config.js';
import { runPipeline } from '../pipeline/run-pipeline.js';
import type { PipelineDefinition, PipelineOptions, RunningPipeline } from '../pipeline/types.js';
import { readMysqlSettings } from './settings.js';
import { MysqlSource } from './source.js';

export type * from '../pipeline/types.js';

/**
 * Starts to keep StarRocks in step with MySQL or MariaDB, exactly once. `pipeline` is the path of a pipeline file, or
 * its contents. Resolves once both sides have been checked and the tables exist; the rows follow.
 */
export async function startMysqlPipeline(
  pipeline: string | PipelineDefinition,
  options: PipelineOptions = {},
): Promise<RunningPipeline> {
  const config = readPipelineConfig(pipeline, 'mysql', options);
  return runPipeline(config, new MysqlSource(config, readMysqlSettings(config)));
}
