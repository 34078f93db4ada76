import { invalidOption } from '../errors.js';
import type { SinkOptions } from '../options/types.js';
import { whole } from '../stress/format.js';
import type { Addresses } from '../stress/local-emulator.js';
import type { Cluster, StressOptions } from '../stress/run.js';
import { scheduleOf } from '../stress/schedule.js';
import { sweepSettings } from '../stress/sweep.js';
import { connectionOptions } from './connection-flags.js';
import type { StressFlags } from './stress-flags.js';

export const EMULATOR_DATABASE = 'stress';
/** To be verified, rows must fit the emulator's memory. */
const EMULATOR_ROWS = { usual: 100_000, most: 2_000_000 };

export function usesEmulator(flags: StressFlags): boolean {
  return flags.loadUrl === undefined && flags.queryUrl === undefined;
}

export function checkFlags(flags: StressFlags): void {
  const needsCluster =
    flags.table ?? flags.database ?? flags.writeToExistingTable ?? flags.createOnly ?? flags.keepTable;
  if (usesEmulator(flags) && needsCluster !== undefined) {
    throw invalidOption(
      'The flags speak of a database or a table, but of no cluster.',
      'Add --load-url and --query-url.',
    );
  }
  if (flags.writeToExistingTable && flags.table === undefined) {
    throw invalidOption('--write-to-existing-table needs a table.', 'Name it with --table.');
  }
  if (flags.createOnly && (flags.writeToExistingTable || (flags.table !== undefined && !flags.workload))) {
    throw invalidOption('--create-only makes a new table from a workload.', 'Give --workload, and no existing table.');
  }
  if (flags.checkpointInterval !== undefined && !flags.exactlyOnce && flags.sink?.semantic !== 'exactly-once') {
    throw invalidOption('--checkpoint-interval has no effect on this run.', 'Add --exactly-once.');
  }
}

/** Joins the flags' values with those of the general flag, and refuses one that is given both ways. */
function joined<T extends object>(general: T | undefined, named: T, flag: string): T {
  const given = Object.entries(named).filter(([, value]) => value !== undefined);
  const twice = given.find(([name]) => Object.hasOwn(general ?? {}, name));
  if (twice) throw invalidOption(`${twice[0]} is set by ${flag} and by a flag of its own.`, 'Keep one.');
  return { ...general, ...Object.fromEntries(given) } as T;
}

function sinkOptions(flags: StressFlags, emulator: Addresses | undefined): Cluster {
  const local = emulator && { ...emulator, database: EMULATOR_DATABASE, username: 'root' };
  // A scratch table has no name yet.
  const { table: _, properties, tls, ...connection } = connectionOptions({ ...flags, ...local, table: '-' });
  const named: Partial<SinkOptions> = {
    parallelism: flags.workers,
    flushBytes: flags.batchSize,
    semantic: flags.exactlyOnce ? 'exactly-once' : undefined,
  };
  const wire = {
    format: flags.format === 'auto' ? undefined : flags.format,
    compression: flags.compression === 'none' ? undefined : flags.compression,
  };
  return {
    labelPrefix: 'stress',
    ...connection,
    ...(emulator && { password: '' }),
    ...joined(flags.sink, named, '--sink'),
    tls: (tls ?? flags.sink?.tls) && { ...tls, ...flags.sink?.tls },
    properties: joined(properties, wire as NonNullable<typeof properties>, '--property'),
  };
}

function extentOf(flags: StressFlags, keptInMemory: boolean): Pick<StressOptions, 'pace' | 'rows' | 'durationMs'> {
  const pace = flags.ramp ?? (flags.rate === undefined ? undefined : { from: flags.rate, to: flags.rate });
  const rows =
    flags.rows ?? (keptInMemory && !pace ? (flags.duration ? EMULATOR_ROWS.most : EMULATOR_ROWS.usual) : undefined);
  const extent = { pace, rows, durationMs: flags.duration ?? (rows ? undefined : flags.sweep ? 5000 : 10_000) };
  if (keptInMemory && (scheduleOf(extent)?.rows ?? rows!) > EMULATOR_ROWS.most) {
    const problem = `With --verify, the emulator keeps its rows in memory and takes at most ${whole(EMULATOR_ROWS.most)}.`;
    throw invalidOption(problem, 'Use fewer rows, or a cluster.');
  }
  return extent;
}

export function stressOptions(flags: StressFlags, emulator?: Addresses): StressOptions {
  const { table, workload, writeToExistingTable, keepTable, verify } = flags;
  const { seed, distribution, zipfExponent, keys, shard, stringSize } = flags;
  const sink = sinkOptions(flags, emulator);
  const fixed = { workers: sink.parallelism, batchBytes: sink.flushBytes };
  const wire = (name: 'format' | 'compression'): string | undefined => flags[name] ?? flags.property?.[name];
  return {
    ...{ table, workload, writeToExistingTable, keepTable, verify, tableProperties: flags.tableProperty },
    ...{
      seed,
      distribution,
      zipfExponent,
      keys,
      shard,
      stringSize,
      deletePercent: flags.deletes,
      columns: flags.column,
    },
    ...extentOf(flags, emulator !== undefined && verify === true),
    sink,
    emulator: emulator !== undefined,
    checkpointIntervalMs: flags.checkpointInterval ?? 1000,
    sweep:
      flags.sweep &&
      sweepSettings(flags.sweep === true ? {} : flags.sweep, {
        ...fixed,
        format: wire('format'),
        compression: wire('compression'),
      }),
  };
}
