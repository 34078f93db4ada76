import { randomUUID } from 'node:crypto';
import { Load } from '../load/load.js';
import { LabelInUse } from '../storage/transactions.js';
import { type BackendServices, declaredBytes, PUBLISH_TIMEOUT, phaseTimes } from './backend-services.js';
import type { Handler } from './exchange.js';
import type { Reply } from './faults.js';
import type { Request } from './request.js';

const NO_ROWS = { NumberTotalRows: 0, NumberLoadedRows: 0, NumberFilteredRows: 0, NumberUnselectedRows: 0 };

/** `PUT _stream_load` on the BE. The label is taken on the headers, before any byte of the body. */
export function streamLoad(request: Request, services: BackendServices): Handler {
  const { database, table, headers, label = randomUUID() } = request;
  const startedAt = performance.now();
  let readAt = startedAt;
  let load: Load | undefined;

  const reply = (Status: string, Message: string, ExistingJobStatus?: string): Reply => {
    const times = phaseTimes(startedAt, readAt);
    const body = {
      ...{ TxnId: load?.transaction.id ?? -1, Label: label, Status, ExistingJobStatus, Message },
      ...{ ...(load?.counts ?? NO_ROWS), LoadBytes: load?.transaction.bytes ?? 0, LoadTimeMs: times.total },
      ...{ BeginTxnTimeMs: 0, StreamLoadPlanTimeMs: 0, ReadDataTimeMs: times.read, WriteDataTimeMs: times.write },
      ...{ CommitAndPublishTimeMs: 0, ErrorURL: services.publishErrorLog(load) },
    };
    return { body };
  };

  return {
    body: {
      open: () => {
        services.authenticate(headers);
        services.checkSize(declaredBytes(headers), headers);
        load = new Load(services.cluster, { database, table, label }, headers);
        load.record(headers);
        load.makePlan(headers);
      },
      receive: (chunk) => load!.append(chunk),
      cut: () => load!.abort('Cancelled: the connection was closed'),
    },
    finish: (publishDelayMs) => {
      readAt = performance.now();
      load!.finish();
      services.cluster.transactions.commit(load!.transaction, publishDelayMs);
      return publishDelayMs > 0 ? reply('Publish Timeout', PUBLISH_TIMEOUT) : reply('Success', 'OK');
    },
    fail: (error) => {
      load?.abort(error.message);
      if (error instanceof LabelInUse) return reply('Label Already Exists', error.message, error.jobStatus);
      return reply('Fail', error.message);
    },
  };
}
