import type { Command } from 'commander';
import { type SourceType, sourceTypeOf } from '../sources/pipeline/config.js';
import type { PipelineOptions, RunningPipeline } from '../sources/pipeline/types.js';
import { EXIT } from './exit-codes.js';
import { showProgress, terminalLogger } from './sync-output.js';

type Start = (file: string, options: PipelineOptions) => Promise<RunningPipeline>;

const ENTRIES: Record<SourceType, string> = { mysql: 'startMysqlPipeline', kafka: 'startKafkaPipeline' };
const SIGNALS = ['SIGINT', 'SIGTERM'] as const;
const EXIT_GRACE_MS = 1000;
const HELP = `
Example:
  MYSQL_PASSWORD=... starrocks-ingest sync pipeline.yaml

where pipeline.yaml is:
  source:
    type: mysql
    hostname: localhost
    username: root
    password: \${MYSQL_PASSWORD}
    tables: app_db.\\.*
  sink:
    type: starrocks
    jdbc-url: jdbc:mysql://127.0.0.1:9030
    load-url: 127.0.0.1:8030
    username: root

It runs until SIGINT or SIGTERM, and resumes from pipeline.yaml.state when started again.
The package has more in examples/pipelines, docs/pipeline.md, docs/mysql.md and docs/kafka.md.`;

/** The first signal stops at a checkpoint. A second one ends the process, which is as safe as a crash. */
function stopOnSignal(pipeline: RunningPipeline, say: (message: string) => void): void {
  let asked = false;
  for (const signal of SIGNALS) {
    process.on(signal, () => {
      if (asked) process.exit(EXIT.interrupted);
      asked = true;
      say(`${signal}: stopping at a checkpoint.`);
      void pipeline.stop();
    });
  }
}

async function sync(file: string, flags: { quiet?: boolean }): Promise<void> {
  const type = sourceTypeOf(file);
  const start = (require(`../sources/${type}/index.js`) as Record<string, Start>)[ENTRIES[type]];
  const logger = terminalLogger(flags.quiet === true);
  const say = (message: string): void => logger.info({}, message);
  const pipeline = await start(file, { logger });
  stopOnSignal(pipeline, say);
  if (pipeline.statusUrl) say(`Serving ${pipeline.statusUrl}/metrics and ${pipeline.statusUrl}/health`);
  const endProgress = showProgress(pipeline, say);
  try {
    await pipeline.done;
    say(`Stopped. ${pipeline.status().summary}`);
  } finally {
    endProgress();
    // A request to a server that hangs must not outlive the deadline for stopping.
    setTimeout(() => process.exit(), EXIT_GRACE_MS).unref();
  }
}

export function addSyncCommand(program: Command): void {
  program
    .command('sync')
    .description('Keeps StarRocks in step with MySQL or Kafka, exactly once.')
    .argument('<pipeline>', "a pipeline file in Flink CDC's form")
    .option('--quiet', 'print warnings and errors only')
    .addHelpText('after', HELP)
    .action(sync);
}
