export { createSink } from './engine/create-sink.js';
export { type ErrorCode, IngestError } from './errors.js';
export { fromFlinkOptions } from './options/flink.js';
export type { SinkOptions, TableOptions, TlsOptions } from './options/types.js';
export type * from './types.js';
