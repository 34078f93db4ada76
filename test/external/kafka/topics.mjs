// Topics and messages on the test broker.
import assert from 'node:assert/strict';
import { Admin, Consumer, Producer } from '@platformatic/kafka';
import { toMessages } from '../../kafka/batches.mjs';
import { eventually } from '../../kafka/support.mjs';

export function connectTo(broker) {
  const options = { clientId: 'test', bootstrapBrokers: [broker.address], retries: 40, retryDelay: 250 };
  const admin = new Admin(options);
  const producer = new Producer({ ...options, acks: -1 });
  const reader = new Consumer({ ...options, groupId: 'unused', retries: 0 });

  async function endOffsets(topic) {
    reader.clearMetadata();
    return (await reader.listOffsets({ topics: [topic] })).get(topic).map(Number);
  }

  /** If one partition is not ready, the producer repeats the whole request, and the others get its messages twice. */
  async function ready(topic, partitions) {
    await eventually(async () => assert.equal((await endOffsets(topic)).length, partitions));
    producer.clearMetadata();
  }

  return {
    options,
    admin,
    async create(topic, partitions = 1, config = {}) {
      const configs = Object.entries(config).map(([name, value]) => ({ name, value }));
      await admin.createTopics({ topics: [topic], partitions, replicas: 1, configs });
      await ready(topic, partitions);
      return topic;
    },
    async grow(topic, count) {
      await admin.createPartitions({ topics: [{ name: topic, count, assignments: null }] });
      await ready(topic, count);
    },
    endOffsets,
    send: (topic, messages, extra) => producer.send({ messages: toMessages(topic, messages), ...extra }),
    /** One producer's transactions. `begin` gives an open one, to `commit` or `abort`. */
    transactional(t) {
      const own = new Producer({ ...options, idempotent: true, transactionalId: `test-${Math.random()}` });
      t.after(() => own.close());
      return {
        async begin(topic, messages) {
          const transaction = await own.beginTransaction();
          await transaction.send({ messages: toMessages(topic, messages) });
          return transaction;
        },
      };
    },
    close: () => Promise.all([admin.close(), producer.close(), reader.close()]),
  };
}
