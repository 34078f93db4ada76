import { createRecordsBatch } from '@platformatic/kafka';

function bytesOf(value) {
  if (value === undefined || value === null || Buffer.isBuffer(value)) return value ?? undefined;
  return Buffer.from(typeof value === 'string' ? value : JSON.stringify(value));
}

/** Keys and values may be bytes, text or objects. A null value is a tombstone. */
export function toMessages(topic, messages) {
  return messages.map(({ key, value, partition = 0, timestamp }) => ({
    topic,
    partition,
    key: bytesOf(key),
    value: bytesOf(value),
    timestamp,
  }));
}

/** A record batch as the client's producer writes it, placed at `offset`. */
export function batchAt(offset, messages, options) {
  const batch = Buffer.from(createRecordsBatch(toMessages('topic', messages), options).buffer);
  batch.writeBigInt64BE(BigInt(offset));
  return batch;
}
