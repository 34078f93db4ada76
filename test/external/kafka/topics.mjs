// Topics and messages on the test broker.
import { setTimeout as sleep } from 'node:timers/promises';
import { Admin, Producer } from '@platformatic/kafka';
import { toMessages } from '../../kafka/batches.mjs';

export function connectTo(broker) {
  const options = { clientId: 'test', bootstrapBrokers: [broker.address], retries: 40, retryDelay: 250 };
  const admin = new Admin(options);
  const producer = new Producer({ ...options, acks: -1 });
  return {
    options,
    admin,
    async create(topic, partitions = 1, config = {}) {
      const configs = Object.entries(config).map(([name, value]) => ({ name, value }));
      await admin.createTopics({ topics: [topic], partitions, replicas: 1, configs });
      // The broker lists a topic a moment after the controller has created it.
      for (let tries = 0; tries < 200 && !(await admin.listTopics()).includes(topic); tries++) await sleep(50);
      producer.clearMetadata();
      return topic;
    },
    async grow(topic, count) {
      await admin.createPartitions({ topics: [{ name: topic, count, assignments: null }] });
      const size = async () =>
        (await producer.metadata({ topics: [topic], forceUpdate: true })).topics.get(topic).partitionsCount;
      for (let tries = 0; tries < 200 && (await size()) < count; tries++) await sleep(50);
    },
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
    close: () => Promise.all([admin.close(), producer.close()]),
  };
}
