import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as client from '@platformatic/kafka';
import fc from 'fast-check';
import { assign } from '../../dist/src/sources/kafka/protocol/assignment.js';
import { committedBatches, Messages, readBatch } from '../../dist/src/sources/kafka/protocol/record-batch.js';
import { batchAt } from './batches.mjs';

function read(bytes, aborted = [], from = 0) {
  const messages = new Messages(true);
  const { batches, nextOffset } = committedBatches(client, bytes, aborted);
  for (const batch of batches) readBatch(client, batch, from, messages);
  return { messages, nextOffset, texts: messages.values.map((value) => value && `${Buffer.from(value)}`) };
}

function marker(offset, producerId, type) {
  const batch = batchAt(offset, [{ key: Buffer.of(0, 0, 0, type), value: Buffer.alloc(6) }], {
    producerId,
    transactionalId: 't',
  });
  batch[22] |= 1 << 5;
  batch.writeUInt32BE(client.crc32c(batch.subarray(21)), 17);
  return batch;
}

test('keys, values and tombstones survive every codec, from any offset in the batch', () => {
  const bytes = fc.option(fc.uint8Array({ maxLength: 300 }).map(Buffer.from));
  const message = fc.record({ key: bytes, value: bytes, timestamp: fc.bigInt(0n, 2n ** 41n) });
  const codec = fc.constantFrom('none', 'gzip', 'snappy', 'lz4');
  const property = fc.property(fc.array(message, { minLength: 1 }), codec, fc.nat(4), (sent, compression, skip) => {
    const first = 2 ** 40;
    const { messages, nextOffset } = read(batchAt(first, sent, { compression }), [], first + skip);
    const got = messages.values.map((value, index) => [
      messages.offsets[index],
      messages.keys.get(index) ?? null,
      value,
    ]);
    const plain = (buffer) => buffer && new Uint8Array(buffer);
    assert.deepEqual(got, sent.map(({ key, value }, index) => [first + index, plain(key), plain(value)]).slice(skip));
    assert.equal(nextOffset, first + sent.length);
  });
  fc.assert(property, { seed: 8, numRuns: 150 });
});

test('aborted transactions are left out, also when their marker is in a later fetch', () => {
  const by = (producerId, offset, value) => batchAt(offset, [{ value }], { producerId, transactionalId: 't' });
  const bytes = Buffer.concat([
    by(1n, 0, 'aborted'),
    by(2n, 1, 'other producer'),
    marker(2, 1n, 0),
    by(1n, 3, 'committed'),
    marker(4, 1n, 1),
    marker(5, 2n, 1),
    by(1n, 6, 'aborted later'),
  ]);
  const aborted = [0, 6].map((firstOffset) => ({ producerId: 1n, firstOffset }));
  const { texts, nextOffset } = read(bytes, aborted);
  assert.deepEqual([texts, nextOffset], [['other producer', 'committed'], 7]);
});

test('a batch that the size limit cut short is left for the next fetch', () => {
  const [first, second] = [batchAt(0, [{ value: 'a' }]), batchAt(1, [{ value: 'b' }])];
  for (let length = 0; length < second.length; length++) {
    const { texts, nextOffset } = read(Buffer.concat([first, second.subarray(0, length)]));
    assert.deepEqual([texts, nextOffset], [['a'], 1]);
  }
});

test('a changed byte and an old format are refused', () => {
  const batch = batchAt(5, [{ value: 'abc' }]);
  batch[batch.length - 2] ^= 1;
  assert.throws(() => read(batch), /offset 5 fails its checksum/);
  batch[16] = 1;
  assert.throws(() => read(batch), /Kafka 0\.10/);
});

test('each partition goes to one member that subscribes to it, and the shares are even', () => {
  const topics = ['a', 'b', 'c'].map((name) => ({ name, leaders: new Array(2) }));
  const names = (shares) => [...shares.values()].map((own) => own.map((p) => p.topic + p.partition).join());
  const everything = new Map(['m1', 'm2', 'm3'].map((member) => [member, ['a', 'b', 'c']]));
  assert.deepEqual(names(assign(everything, topics)), ['a0,b1', 'a1,c0', 'b0,c1']);
  assert.deepEqual(names(assign(new Map(Object.entries({ m1: ['a'], m2: ['b'] })), topics)), ['a0,a1', 'b0,b1']);
});
