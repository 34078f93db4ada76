import { type PipelineInput, readPipelineConfig } from '../pipeline/config.js';
import { runPipeline } from '../pipeline/run-pipeline.js';
import type { PipelineOptions, RunningPipeline } from '../pipeline/types.js';
import { readKafkaSettings } from './config.js';
import { Member } from './member.js';
import { loadClient } from './protocol/client.js';

export type * from '../pipeline/types.js';

/**
 * Joins a Kafka consumer group and loads its share of the partitions into StarRocks, exactly once. `pipeline` is the
 * path of a pipeline file, or its contents. Resolves once the brokers, topics and tables have been checked.
 */
export async function startKafkaPipeline(
  pipeline: PipelineInput,
  options: PipelineOptions = {},
): Promise<RunningPipeline> {
  const config = readPipelineConfig(pipeline, 'kafka', options);
  const settings = readKafkaSettings(config.source, config.directory);
  // Change events are unwrapped on this thread, far more slowly than one lane loads them. More would only add transactions.
  if (settings.format === 'debezium-json') config.sink.options.parallelism ??= 1;
  return runPipeline(config, new Member(await loadClient(), config, settings));
}
