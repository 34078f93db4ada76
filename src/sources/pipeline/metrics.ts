import type { SinkMetrics } from '../../types.js';
import type { PipelineMetric } from './types.js';

const PREFIX = 'starrocks_ingest_';

export function metric(name: string, help: string, value: number, labels?: Record<string, string>): PipelineMetric {
  return labels ? { name, help, value, labels } : { name, help, value };
}

/** What every pipeline reports about its sink. */
export function sinkMetrics(sink: SinkMetrics): PipelineMetric[] {
  return [
    metric('committed_rows_total', 'Rows and deletes committed.', sink.totalFlushRows),
    metric('committed_bytes_total', 'Bytes committed.', sink.totalFlushBytes),
    metric('commits_total', 'StarRocks transactions committed.', sink.totalFlushSucceededTimes),
    metric('retries_total', 'Requests to StarRocks that were repeated.', sink.totalRetries),
    metric('rejected_rows_total', 'Rows that did not fit their table.', sink.totalRejectedRows),
    metric('buffered_bytes', 'Bytes held in memory by the sink.', sink.bufferedBytes),
    metric('open_transactions', 'StarRocks transactions under way.', sink.openTransactions),
    metric('oldest_uncommitted_row_seconds', 'Age of the oldest row waiting.', sink.oldestUncommittedRowAgeMs / 1000),
  ];
}

function sampleLine({ name, labels = {}, value }: PipelineMetric): string {
  const escaped = (text: string): string => text.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n');
  const pairs = Object.entries(labels).map(([label, text]) => `${label}="${escaped(text)}"`);
  return `${PREFIX}${name}${pairs.length > 0 ? `{${pairs.join(',')}}` : ''} ${value}\n`;
}

/** Prometheus' text format. */
export function formatMetrics(metrics: readonly PipelineMetric[]): string {
  const families = new Map<string, string>();
  for (const sample of metrics) {
    const name = PREFIX + sample.name;
    const head = `# HELP ${name} ${sample.help}\n# TYPE ${name} ${name.endsWith('_total') ? 'counter' : 'gauge'}\n`;
    families.set(name, (families.get(name) ?? head) + sampleLine(sample));
  }
  return [...families.values()].join('');
}
