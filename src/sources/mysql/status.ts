import { metric, sinkMetrics } from '../pipeline/metrics.js';
import type { PipelineStatus } from '../pipeline/types.js';
import { describePosition } from './binlog/position.js';
import type { Session } from './session.js';

const count = (value: number): string => value.toLocaleString('en-US');

export function sessionStatus(session: Session | undefined, stallTimeoutMs: number): PipelineStatus {
  if (!session?.parts) return { phase: 'starting', summary: 'Connecting.', metrics: [] };
  const { sink, state, reader, snapshot, changes } = session.parts;
  const now = Date.now();
  const { lastEventAt } = reader;
  const lagSeconds = lastEventAt === undefined ? 0 : Math.max(0, now + session.server.clockSkewMs - lastEventAt) / 1000;
  const tables = [...state.tables.values()];
  const left = snapshot.remaining().length;
  const total = tables.filter((table) => table.targets.length > 0 || !table.definition).length;
  const keyless = tables.filter((table) => table.keyless).length;
  const { progress } = snapshot;
  const rows =
    progress &&
    `; ${progress.table}: ${count(progress.rows)} of about ${count(Math.max(progress.estimate, progress.rows))} rows`;
  const summary = [
    changes.current && `${changes.current}.`,
    left > 0
      ? `${total - left} of ${total} tables copied${rows ?? ''}.`
      : `${total} table${total === 1 ? '' : 's'}, ${count(snapshot.rowCount)} rows copied.`,
    `${count(session.changedRows)} changes, at ${describePosition(reader.position)}, ${Math.floor(lagSeconds)} s behind.`,
    keyless > 0 && `Tables left out for having no key: ${keyless}.`,
  ];
  const sinkNow = sink.metrics();
  const stalledMs = Math.max(now - session.movedAt, sinkNow.oldestUncommittedRowAgeMs);
  return {
    phase: changes.current ? 'schema-change' : left > 0 ? 'snapshot' : 'streaming',
    summary: summary.filter(Boolean).join(' '),
    problem:
      stalledMs > stallTimeoutMs ? `Nothing has been committed for ${Math.round(stalledMs / 1000)} s.` : undefined,
    metrics: [
      metric('mysql_lag_seconds', 'Age of the last transaction read; 0 at the end of the binlog.', lagSeconds),
      metric('mysql_tables', 'Tables being synced.', total),
      metric('mysql_keyless_tables', 'Tables left out for having no key.', keyless),
      metric('mysql_snapshot_tables_remaining', 'Tables with rows still to copy.', left),
      metric('mysql_snapshot_rows_total', 'Rows read by the snapshot.', snapshot.rowCount),
      metric('mysql_binlog_rows_total', 'Inserts, updates and deletes read from the binlog.', session.changedRows),
      metric('mysql_schema_changes_total', 'Steps taken on StarRocks tables.', changes.stepCount),
      metric('mysql_zero_dates_total', 'Zero or impossible dates that were replaced.', session.zeroDates),
      ...sinkMetrics(sinkNow),
    ],
  };
}
