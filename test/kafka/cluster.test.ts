import { eventually, stopLater } from '../support';
import { startBroker } from '../support/kafka/broker';
import { describeOwnBroker, inspect, startOnKafka, subscribedTenant, TYPE } from './helpers';

const PATIENT = { timeout: 90_000 };

describeOwnBroker('three brokers', () => {
  it('deliver every acknowledged event, once and in order, when a leader is killed', async () => {
    const cluster = await startBroker({ nodes: 3 });
    stopLater(() => cluster.stop());
    const service = await startOnKafka({
      env: {
        KAFKA_BROKERS: cluster.brokers.join(),
        REPLICATION_FACTOR: '3',
        NUMBER_OF_PARTITIONS: '3',
      },
    });
    const { tenant, subscriber, topic } = await subscribedTenant(service);

    // Each batch spans the partitions, so that one leader's failure leaves it half written.
    const keys = Array.from({ length: 8 }, (_, n) => `key-${n}`);
    const acknowledged: string[] = [];
    const publishBatches = async (count: number) => {
      for (let batch = 0; batch < count; batch++) {
        const events = keys.map((key) => tenant.event(TYPE, key, { orderingKey: key }));
        acknowledged.push(...(await eventually(() => tenant.publishAll(events), PATIENT)));
      }
    };
    await publishBatches(5);
    const kafka = await inspect(cluster.brokers);
    const { topics } = await kafka.admin.fetchTopicMetadata({ topics: [topic] });
    const leader = cluster.nodes[topics[0].partitions[0].leader - 1];
    await Promise.all([publishBatches(20), leader.kill()]);

    const received = await subscriber.waitFor(acknowledged.length, PATIENT);
    for (const [index, key] of keys.entries()) {
      expect(received.filter(({ text }) => text === key).map(({ eventId }) => eventId)).toEqual(
        acknowledged.filter((_, n) => n % keys.length === index),
      );
    }
  }, 300_000);
});
