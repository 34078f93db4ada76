const THREADS = 'each worker does its own I/O; sink.parallelism sets their number';
const RECOVERY = 'labels are always tracked, and transactions left by a crash are always rolled back';
const MERGE_COMMIT = 'each worker sends one merge-commit request at a time, which keeps the order of a key';
const LABEL_POLLING = 'the state of a label is polled with a back-off that scales from sink.retry.interval-ms';

/** The connector's options that have no meaning here, each with the reason. */
export const UNUSED_OPTIONS: ReadonlyMap<string, string> = new Map([
  ['sink.buffer-flush.enqueue-timeout-ms', 'a write waits for room until the load ahead of it succeeds or fails'],
  ['sink.io.thread-count', THREADS],
  ['sink.scan-frequency.ms', 'flushes are driven by timers, not by polling'],
  ['sink.chunk-limit', 'bodies are streamed and sized by the sink'],
  ['sink.exactly-once.enable-label-gen', RECOVERY],
  ['sink.exactly-once.enable-abort-lingering-txn', RECOVERY],
  ['sink.exactly-once.check-num-lingering-txn', RECOVERY],
  ['sink.metric.histogram-window-size', 'commit latency always covers the last 128 commits'],
  ['sink.use.new-sink-api', "it chooses between two of Flink's own interfaces"],
  ['sink.wrap-json-as-array', 'the sink frames JSON bodies itself'],
  ['sink.sanitize-error-log', 'row data always stays out of logs and error messages'],
  ['sink.blackhole', 'rows are always loaded'],
  ['sink.publish-timeout.ms', 'a committed transaction counts as done, whether or not it is visible yet'],
  ['sink.transaction.multi-table.enabled', 'each table commits in its own transactions, so readers may see one first'],
  ['sink.transaction.multi-table.buffer-size', 'maxBufferBytes bounds the memory of all tables together'],
  ['sink.merge-commit.chunk.size', 'sink.buffer-flush.max-bytes sets the size of a request'],
  ['sink.merge-commit.max-concurrent-requests', MERGE_COMMIT],
  ['sink.merge-commit.http.thread.num', THREADS],
  ['sink.merge-commit.http.max-connections', MERGE_COMMIT],
  ['sink.merge-commit.http.total-max-connections', MERGE_COMMIT],
  ['sink.merge-commit.http.idle-connection-timeout-ms', MERGE_COMMIT],
  ['sink.merge-commit.check-label-state.init-delay-ms', LABEL_POLLING],
  ['sink.merge-commit.check-label-state.interval-ms', LABEL_POLLING],
  ['sink.merge-commit.check-label-state.timeout-ms', LABEL_POLLING],
  ['sink.merge-commit.node-meta.update-interval-ms', 'the FE chooses the BE for each request'],
  ['sink.merge-commit.backend-direct-connection', 'the FE chooses the BE for each request'],
]);
