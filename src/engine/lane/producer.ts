import type { TablePlan } from '../../encode/plan.js';
import { DELETE } from '../../encode/row-layout.js';
import { Outlet } from '../../encode/slots.js';
import { IngestError, invalidCall, messageOf } from '../../errors.js';
import type { Many, ProducerContext, Rejection } from '../../types.js';
import { CallQueue } from '../intake/call-queue.js';
import { Intake, Target } from '../intake/intake.js';
import { Ring, type SendBlock } from '../intake/ring.js';
import { feedRows } from '../intake/row-feeds.js';
import type { LaneContext } from './context.js';

/** Rows are read back by the thread that wrote them, so a small ring keeps them in its cache. */
const RING_BYTES = 512 * 1024;
const MAX_UNREPORTED_REJECTIONS = 1000;

interface ProducerJob {
  lane: number;
  plan: TablePlan;
  url: string;
  data: unknown;
}

async function loadProducer(url: string): Promise<(context: ProducerContext) => unknown> {
  const module = await import(url);
  const producer = module.default?.default ?? module.default;
  if (typeof producer === 'function') return producer;
  throw new Error('its default export is not a function');
}

function cloneable(row: unknown): unknown {
  try {
    return structuredClone(row);
  } catch {
    return undefined;
  }
}

/** Runs a user's module in the lane's thread. Its rows are packed as the coordinator would pack them. */
export async function runProducer(context: LaneContext, job: ProducerJob, send: SendBlock): Promise<unknown> {
  const { coordinator, settings, client } = context;
  const { signal } = client;
  const { plan, lane, url, data } = job;
  let rejections: Rejection[] = [];
  let ignoredDeletes = 0;
  let reported = 0;
  const report = (): Promise<void> => {
    const answer = coordinator.call('rowsChecked', plan.id, rejections, ignoredDeletes, target.offered - reported);
    [rejections, ignoredDeletes, reported] = [[], 0, target.offered];
    return answer;
  };
  const outlet = new Outlet(context.shared, 1);
  const place = context.place.ring;
  const ring = new Ring(
    outlet,
    0,
    { ...place, wrapAt: Math.min(place.wrapAt, place.base + RING_BYTES) },
    (...block) => {
      report().catch(context.fail);
      return send(...block);
    },
  );
  const intake = new Intake(outlet, [ring], signal, {
    rejected: (_, rejection) => void rejections.push({ ...rejection, row: cloneable(rejection.row) }),
    ignored: () => void ignoredDeletes++,
    congestion: () =>
      rejections.length >= (settings.handlesRejections ? MAX_UNREPORTED_REJECTIONS : 1) ? report() : undefined,
  });
  const target = new Target(plan, outlet);
  const queue = new CallQueue(signal);
  const write = (rows: Many<object>, flags: number): Promise<void> =>
    (queue.idle && intake.tryRow(target, rows, flags)) || queue.run(() => feedRows(intake, target, rows, flags));
  const cancel = (): void => queue.rejectAll(signal.reason);
  signal.addEventListener('abort', cancel);
  try {
    const producer = await loadProducer(url);
    const calls = {
      write: (rows: Many<object>) => write(rows, 0),
      delete: (rows: Many<object>) => write(rows, DELETE),
    };
    const result = await producer({ lane, lanes: settings.lanes, data, signal, ...calls });
    const drained = queue.run(() => intake.drain());
    queue.refuseMore(invalidCall('The producer has returned.', 'Await its writes before it does.'));
    await drained;
    await report();
    return structuredClone(result);
  } catch (cause) {
    if (cause instanceof IngestError) throw cause;
    throw new IngestError('CALLBACK_FAILED', `The producer ${url} failed: ${messageOf(cause)}.`, 'Correct it.', {
      cause,
    });
  } finally {
    signal.removeEventListener('abort', cancel);
  }
}
