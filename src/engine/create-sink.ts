import { invalidOption } from '../errors.js';
import { resolveSettings, type Settings } from '../options/settings.js';
import type { SinkOptions } from '../options/types.js';
import { Client } from '../stream-load/client.js';
import type { Sink } from '../types.js';
import { ignore, untilAborted } from '../util/promises.js';
import { Barriers } from './barriers.js';
import { parseRecord } from './checkpoints/record.js';
import { Store } from './checkpoints/store.js';
import { Coordinator } from './coordinator.js';
import type { Route } from './protocol.js';
import { IngestSink } from './sink.js';
import { TableResolver, Tables } from './tables.js';
import { TextInputs } from './text-inputs.js';
import { type LaneHost, startWorkerPool } from './worker-pool.js';

/** For this package's own commands and tests. */
export interface Internals {
  route?: Route;
  host?: LaneHost;
}

async function chooseRoute({ version = 'AUTO' }: SinkOptions, settings: Settings): Promise<Route> {
  if (version !== 'AUTO') return version === 'V2' ? 'transactions' : 'plain';
  return (await new Client(settings, new AbortController().signal, ignore).hasTransactions())
    ? 'transactions'
    : 'plain';
}

async function startCoordinator(options: SinkOptions, settings: Settings, internals: Internals): Promise<Coordinator> {
  const { checkpoints } = options;
  const route = internals.route ?? (await chooseRoute(options, settings));
  const hasStore = checkpoints !== undefined && checkpoints !== 'external';
  const store = hasStore ? await Store.open(checkpoints, settings.replyTimeoutMs) : undefined;
  let host = internals.host;
  try {
    if (settings.exactlyOnce && route === 'plain' && !store?.keepsBatches) {
      throw invalidOption(
        'Without the transaction interface, exactly-once must save each batch, and this store keeps none.',
        'Use a checkpoint folder, or give the store its batches part.',
      );
    }
    host ??= startWorkerPool(settings.lanes, options.workerFile);
    return new Coordinator({ options, settings, route, store, host });
  } catch (error) {
    await Promise.allSettled([store?.close(), host?.destroy()]);
    throw error;
  }
}

export async function openSink<Row>(given: SinkOptions, internals: Internals): Promise<Sink<Row>> {
  const settings = resolveSettings(given);
  const options = { ...given };
  const { table, schema, restore } = options;
  const resolver = new TableResolver(options);
  const restored = restore === undefined ? undefined : parseRecord(restore, 'the restore option');
  const request = table === undefined ? undefined : await resolver.resolve({ table, schema });
  const core = await startCoordinator(options, settings, internals);
  const engine = { core, barriers: new Barriers(core), inputs: new TextInputs(core) };
  const tables = new Tables(engine);
  const start = async (): Promise<Sink<Row>> => {
    const own = request && (await tables.open(request));
    await engine.barriers.start(restored ?? (await core.store?.load()));
    await core.lanes.all('drain');
    return new IngestSink(engine, tables, resolver, own);
  };
  try {
    return await untilAborted(start(), core.signal);
  } catch (error) {
    core.fail(error);
    await core.stop(core.signal.reason);
    throw core.signal.reason;
  }
}

/** Starts the workers, and finishes whatever an earlier run with the same `checkpoints` left undone. */
export function createSink<Row = Record<string, unknown>>(options: SinkOptions): Promise<Sink<Row>> {
  return openSink(options, {});
}

/** A sink that checks every row and sends none. */
export function createCheckingSink<Row = Record<string, unknown>>(options: SinkOptions): Promise<Sink<Row>> {
  return openSink({ ...options, semantic: undefined, checkpoints: undefined }, { route: 'check' });
}
