import { dirname, resolve } from 'node:path';
import { invalidOption } from '../../errors.js';
import type { Logger } from '../../types.js';
import { ignore } from '../../util/promises.js';
import { readPipelineFile } from './pipeline-file.js';
import { Router } from './routes.js';
import { readSchemaPolicy, type SchemaPolicy } from './schema-policy.js';
import { isMapping, Section } from './section.js';
import { readSinkSection, type SinkSettings } from './sink-section.js';
import type { PipelineDefinition, PipelineOptions } from './types.js';

export interface PipelineConfig {
  name: string;
  /** Only `type` and `name` are read here. The source reads the rest, then calls `refuseOthers`. */
  source: Section;
  sink: SinkSettings;
  router: Router;
  schemaPolicy: SchemaPolicy;
  /** What relative paths in the file start from. */
  directory: string;
  checkpointDirectory: string;
  checkpointIntervalMs: number;
  stallTimeoutMs: number;
  shutdownTimeoutMs: number;
  status: { host: string; port: number } | undefined;
  logger: Logger;
}

export type PipelineInput = string | PipelineDefinition;

export const SOURCE_TYPES = ['mysql', 'kafka'] as const;
export type SourceType = (typeof SOURCE_TYPES)[number];

const SECTIONS = ['source', 'sink', 'route', 'pipeline'];
const SILENT: Logger = { debug: ignore, info: ignore, warn: ignore, error: ignore };

function readSections(input: PipelineInput, options: PipelineOptions): Record<string, unknown> {
  const sections = typeof input === 'string' ? readPipelineFile(input, options.env ?? process.env) : input;
  const form = 'A pipeline has the sections source, sink, route and pipeline.';
  if (!isMapping(sections)) throw invalidOption('The pipeline is not a mapping of sections.', form);
  const other = Object.keys(sections).find((key) => !SECTIONS.includes(key));
  if (other !== undefined) throw invalidOption(`The section "${other}" is not supported.`, form);
  const missing = ['source', 'sink'].find((key) => !sections[key]);
  if (missing) throw invalidOption(`The section "${missing}" is missing.`, form);
  return sections;
}

export function sourceTypeOf(input: PipelineInput, options: PipelineOptions = {}): SourceType {
  const source = new Section('source', readSections(input, options).source);
  source.required('type');
  return source.choice('type', SOURCE_TYPES)!;
}

/** Reads a pipeline file, or its contents as an object, apart from the keys that belong to the source. */
export function readPipelineConfig(input: PipelineInput, type: SourceType, options: PipelineOptions): PipelineConfig {
  const sections = readSections(input, options);
  const source = new Section('source', sections.source);
  source.required('type');
  source.choice('type', [type]);
  source.text('name');
  const pipeline = new Section('pipeline', sections.pipeline || {});
  const sinkSection = new Section('sink', sections.sink);
  const schemaPolicy = readSchemaPolicy(pipeline, sinkSection);
  const sink = readSinkSection(sinkSection);
  sink.options.parallelism = pipeline.integer('parallelism', 1) ?? sink.options.parallelism;
  sink.options.timeZone = pipeline.text('local-time-zone');
  sink.options.logger = options.logger;

  const name = pipeline.text('name') || 'pipeline';
  const file = typeof input === 'string' ? resolve(input) : resolve(name.replace(/[^\p{L}\p{N}_-]+/gu, '-'));
  const directory = dirname(file);
  const firstMatchOnly = pipeline.choice('route-mode', ['ALL_MATCH', 'FIRST_MATCH']) === 'FIRST_MATCH';
  const port = pipeline.integer('metrics.port', 0, 65_535);
  const host = pipeline.text('metrics.host') || '127.0.0.1';
  const config: PipelineConfig = {
    name,
    source,
    sink,
    router: new Router(sections.route || [], firstMatchOnly, type === 'mysql' ? 2 : undefined),
    schemaPolicy,
    directory,
    checkpointDirectory: resolve(directory, pipeline.text('checkpoint.dir') || `${file}.state`),
    checkpointIntervalMs: pipeline.duration('checkpoint.interval') ?? 1000,
    stallTimeoutMs: pipeline.duration('health.stall-timeout') ?? 60_000,
    shutdownTimeoutMs: pipeline.duration('shutdown.timeout') ?? 25_000,
    status: port === undefined ? undefined : { host, port },
    logger: options.logger ?? SILENT,
  };
  pipeline.refuseOthers();
  return config;
}
