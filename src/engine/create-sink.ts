import type { SinkOptions } from '../options/types.js';
import type { Sink } from '../types.js';

export declare function createSink<Row = Record<string, unknown>>(options: SinkOptions): Promise<Sink<Row>>;
