import { availableParallelism } from 'node:os';
import { invalidOption } from '../errors.js';
import type { SinkOptions } from '../options/types.js';
import { byteSize, counted } from './format.js';
import { type Measurement, mainLatency, type SweepSetting } from './report.js';

export type SweepAxes = { [Axis in keyof SweepSetting]?: SweepSetting[Axis][] };

const MAX_SETTINGS = 256;
/** The engine's default, for an axis that is neither swept nor set. */
const BATCH_BYTES = 32 * 2 ** 20;

/** With no axis named, all four are swept, but for those that a flag fixes. Otherwise only the named ones are. */
export function sweepSettings(named: SweepAxes, given: Partial<SweepSetting>): SweepSetting[] {
  const all = Object.keys(named).length === 0;
  const cores = availableParallelism();
  const axis = <T>(values: T[] | undefined, fixed: T | undefined, choices: T[]): T[] => [
    ...new Set(values ?? (fixed === undefined ? choices.slice(all ? 0 : -1) : [fixed])),
  ];
  const settings = axis(named.workers, given.workers, [Math.ceil(cores / 2), cores]).flatMap((workers) =>
    axis(named.batchBytes, given.batchBytes, [4 * 2 ** 20, BATCH_BYTES]).flatMap((batchBytes) =>
      axis(named.format, given.format, all ? ['csv', 'json'] : ['auto']).flatMap((format) =>
        axis(named.compression, given.compression, ['gzip', 'none']).map((compression) => ({
          workers,
          batchBytes,
          format,
          compression,
        })),
      ),
    ),
  );
  if (settings.length <= MAX_SETTINGS) return settings;
  throw invalidOption(
    `The sweep has ${settings.length} settings, and the limit is ${MAX_SETTINGS}.`,
    'Name fewer values.',
  );
}

export function withSetting(
  sink: SinkOptions,
  { workers, batchBytes, format, compression }: SweepSetting,
): SinkOptions {
  const { format: _format, compression: _compression, ...properties } = sink.properties ?? {};
  if (format !== 'auto') properties.format = format;
  if (compression !== 'none') properties.compression = compression;
  return { ...sink, parallelism: workers, flushBytes: batchBytes, properties };
}

export function describeSetting({ workers, batchBytes, format, compression }: SweepSetting): string {
  const squeezed = compression === 'none' ? 'uncompressed' : compression;
  return `${counted(workers, 'worker')}, ${byteSize(batchBytes)} batches, ${format} format, ${squeezed}`;
}

export function failureOf({ failure, verification }: Measurement): string | undefined {
  return failure ?? (verification?.ok === false ? 'The table did not match what was generated.' : undefined);
}

/** The highest throughput wins. Among settings that all keep to a given rate, the lowest p99 does. */
export function isBetter(a: Measurement, b: Measurement): boolean {
  const rank = (m: Measurement): number => (failureOf(m) ? 0 : m.interrupted ? 1 : m.limit.side === 'rate' ? 3 : 2);
  if (rank(a) !== rank(b)) return rank(a) > rank(b);
  return a.limit.side === 'rate' ? mainLatency(a).p99 < mainLatency(b).p99 : a.rowsPerSecond > b.rowsPerSecond;
}
