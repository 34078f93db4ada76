import { type Command, Option } from 'commander';
import type { SinkOptions } from '../options/types.js';
import { DISTRIBUTIONS, type KeyPlan } from '../stress/operations.js';
import { RULE_FORMS, type Span } from '../stress/rules.js';
import type { Pace } from '../stress/schedule.js';
import type { SweepAxes } from '../stress/sweep.js';
import type { Thresholds } from '../stress/thresholds.js';
import { WORKLOADS } from '../stress/workloads.js';
import { addConnectionFlags, type ConnectionFlags, collectPairs } from './connection-flags.js';
import * as parsers from './stress-parsers.js';

export interface StressFlags extends ConnectionFlags, Thresholds, Partial<Omit<KeyPlan, 'deletePercent'>> {
  workload?: string;
  writeToExistingTable?: boolean;
  tableProperty?: Record<string, string>;
  keepTable?: boolean;
  createOnly?: boolean;
  deletes?: number;
  stringSize?: Span;
  column?: Record<string, string>;
  duration?: number;
  rows?: number;
  rate?: number;
  ramp?: Pace;
  sweep?: SweepAxes | true;
  workers?: number;
  batchSize?: number;
  format?: string;
  compression?: string;
  exactlyOnce?: boolean;
  checkpointInterval?: number;
  sink?: Partial<SinkOptions>;
  verify?: boolean;
  json?: string | true;
  html?: string;
  merge?: string[];
  quiet?: boolean;
}

const HELP = `
Workloads:
${Object.entries(WORKLOADS)
  .map(([name, { summary }]) => `  ${name.padEnd(8)}${summary}`)
  .join('\n')}

Column rules (add ,nulls=PERCENT to any):
  ${RULE_FORMS}

Examples, where $FE is "--load-url fe1:8030 --query-url mysql://fe1:9030 --database test":
  starrocks-ingest stress --html report.html          # on the built-in emulator
  starrocks-ingest stress $FE --duration 1m --verify  # in a scratch table
  starrocks-ingest stress $FE --workload cdc --rate 200k --max-p99 3s --json result.json
  starrocks-ingest stress $FE --sweep workers=2,4,8 compression=none,lz4
  starrocks-ingest stress $FE --table orders_copy --write-to-existing-table --column qty=range:1..9
  starrocks-ingest stress --merge host1.json host2.json --html report.html

Exit codes: 0 passed, 1 failed, 2 wrong flags, 3 no connection or table, 4 bad data,
5 a threshold or --verify failed, 130 interrupted.`;

export function addStressFlags(command: Command): Command {
  return addConnectionFlags(command.optionsGroup('Cluster (with none, the emulator is used):'))
    .optionsGroup('Table:')
    .addOption(
      new Option('--workload <name>', 'make a scratch table (default: orders)').choices(Object.keys(WORKLOADS)),
    )
    .option('--write-to-existing-table', 'allow generated rows to overwrite and delete rows of --table')
    .option(
      '--table-property <name=value>',
      'for the scratch table, as in replication_num=1 (repeatable)',
      collectPairs,
    )
    .option('--keep-table', 'do not drop the scratch table')
    .option('--create-only', 'make the scratch table and stop, so that shards can share it')

    .optionsGroup('Rows:')
    .addOption(new Option('--distribution <name>', 'of keys (default: sequential)').choices(DISTRIBUTIONS))
    .option('--keys <count>', 'distinct keys (default: no repeats if sequential, else 1M)', parsers.parseCount)
    .option('--zipf-exponent <s>', 'how hot the hottest keys are (default: 1)', parsers.parseExponent)
    .option('--deletes <percent>', 'the share of deletes; the rest are upserts (default: 0)', parsers.parsePercent)
    .option('--string-size <bytes>', 'of free text, such as 64 or 8..200', parsers.parseStringSize)
    .option('--column <name=rule>', "how one column's values are made (repeatable)", collectPairs)
    .option('--seed <number>', 'the same seed and workers give the same rows (default: 1)', parsers.parseWhole)
    .option('--shard <i/n>', 'use only the i-th of n parts of the keys, from 1', parsers.parseShard)

    .optionsGroup('Pace (flat out by default):')
    .option('--duration <time>', 'such as 30s or 5m (default: 10s; 5s a setting in a sweep)', parsers.parseDuration)
    .option('--rows <count>', 'stop after this many, such as 10M', parsers.parseCount)
    .option('--rate <rows/s>', 'a fixed rate; latency counts from when a row was due', parsers.parseRate)
    .addOption(
      new Option('--ramp <from..to>', 'a rate that changes evenly').argParser(parsers.parseRamp).conflicts('rate'),
    )
    .option('--sweep [axis=a,b...]', 'find the best workers, batch-size, format and compression', parsers.collectAxes)

    .optionsGroup('Sink:')
    .option('--workers <count>', 'worker threads (default: follows the cores)', parsers.parseWorkers)
    .option('--batch-size <size>', 'bytes a batch (default: 32MiB)', parsers.parseSize)
    .option('--format <name>', 'auto, csv or json (default: auto)', parsers.parseFormat)
    .option('--compression <name>', 'none, gzip or lz4 (default: none)', parsers.parseCompression)
    .option('--exactly-once', 'commit at checkpoints, in two phases')
    .option('--checkpoint-interval <time>', 'with --exactly-once (default: 1s)', parsers.parseDuration)
    .option(
      '--sink <option=value>',
      'any option of createSink, as in maxRetries=9 (repeatable)',
      parsers.collectSinkOptions,
    )

    .optionsGroup('Checks (exit code 5 if one fails):')
    .option('--verify', 'read the table back, and compare it with what was generated')
    .option('--min-throughput <rows/s>', 'the lowest throughput that passes', parsers.parseRate)
    .option('--max-p50 <time>', 'the highest median latency that passes, such as 800ms', parsers.parseLatency)
    .option('--max-p99 <time>', 'likewise for the 99th percentile', parsers.parseLatency)
    .option('--max-latency <time>', 'likewise for the longest wait', parsers.parseLatency)
    .option('--max-retry-count <count>', 'the most retries that pass', parsers.parseWhole)

    .optionsGroup('Output:')
    .option('--json [file]', 'write the result as JSON, to standard output if no file is named')
    .option('--html <file>', 'write one self-contained page with charts')
    .option('--merge <files...>', 'run nothing, and report on JSON results: one, or those of several shards')
    .option('--quiet', 'show no progress')
    .addHelpText('after', HELP);
}
