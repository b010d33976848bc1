import { createDatabase, eventually, startProxy, stopAfterEachTest, stopLater } from '../support';
import type { Postrider } from '../support';
import { startBroker, type Broker } from '../support/kafka/broker';
import {
  describeOwnBroker,
  inspect,
  metric,
  readiness,
  riskOf,
  risks,
  startOnKafka,
  subscribedTenant,
  topicOf,
  TYPE,
  type Inspector,
} from './helpers';

const PATIENT = { timeout: 90_000 };

describeOwnBroker('three brokers', () => {
  let cluster: Broker;
  let kafka: Inspector;

  beforeAll(async () => {
    cluster = await startBroker({ nodes: 3, properties: { 'default.replication.factor': 3 } });
    stopLater(() => cluster.stop());
    kafka = await inspect(cluster.brokers);
  }, 300_000);
  stopAfterEachTest();

  const start = (env = {}, database?) =>
    startOnKafka({ database, env: { KAFKA_BROKERS: cluster.brokers.join(), ...env } });

  /** A tenant whose topic is on these brokers, and is led by the first. */
  async function tenantOn(service: Postrider, name: string, replicas: number[], settings = {}) {
    const replicaAssignment = [{ partition: 0, replicas }];
    await kafka.create(topicOf(service, name), settings, { replicaAssignment });
    return subscribedTenant(service, name);
  }

  it("give a topic the cluster's default replicas, and name the topics that may lose events", async () => {
    const service = await start();
    const { publish, topic } = await subscribedTenant(service);
    await publish('replicated');
    const { topics } = await kafka.admin.fetchTopicMetadata({ topics: [topic] });
    expect(topics[0].partitions[0].replicas).toHaveLength(3);

    await tenantOn(service, 'single', [1]);
    await tenantOn(service, 'lax', [1, 2, 3], {
      'min.insync.replicas': '1',
      'unclean.leader.election.enable': 'true',
    });
    await riskOf(service, 'kafka_one_replica', { tenant: 'single' });
    await riskOf(service, 'kafka_one_in_sync_replica', { tenant: 'lax' });
    await riskOf(service, 'kafka_unclean_election', { tenant: 'lax' });
  }, 120_000);

  it('hold off only the topics that a lost disk affects, and skip nothing afterwards', async () => {
    const database = await createDatabase();
    const postgres = await startProxy(database.url);
    const service = await start({ DATABASE_URL: postgres.url }, database);
    const well = await tenantOn(service, 'well', [1, 2], { 'min.insync.replicas': '1' });
    const strict = await tenantOn(service, 'strict', [1, 2, 3], { 'min.insync.replicas': '3' });
    const single = await tenantOn(service, 'single', [3], { 'min.insync.replicas': '1' });
    const old = Array.from({ length: 5 }, (_, n) => `old ${n}`);
    for (const payload of old) await single.publish(payload);
    await Promise.all([well.publish('before'), strict.publish('before'), single.texts(5)]);

    // The reader is kept from fetching, so that the new log grows past its offset unseen.
    postgres.cut();
    await single.publish('fetched');
    await eventually(async () => expect(await metric(service, 'kafka_lag')).toBeGreaterThan(0));
    await eventually(async () =>
      expect(await risks(service, 'stalled')).toContainEqual(
        expect.objectContaining({ tenant: 'single' }),
      ),
    );
    await cluster.nodes[2].loseDisk();

    const tenants = Array.from({ length: 5 }, () => [well, strict, single]).flat();
    const statuses = async () => {
      const answers = await Promise.all(
        tenants.map(({ tenant }) => tenant.post('/pubsub/publish').send(tenant.event(TYPE, 'x'))),
      );
      return answers.map(({ status }) => status);
    };
    await eventually(async () => {
      expect(await risks(service, 'kafka_topic_unwritable')).toMatchObject([
        { tenant: 'strict', message: expect.stringContaining('2 of the 3 in-sync replicas') },
        { tenant: 'single', message: expect.stringContaining('has no leader') },
      ]);
    }, PATIENT);
    expect(await statuses()).toEqual(tenants.map((one) => (one === well ? 204 : 503)));
    expect((await readiness(service)).status).toBe(200);

    await cluster.nodes[2].restart();
    await eventually(async () => expect(await risks(service, 'unwritable')).toEqual([]), PATIENT);
    const fresh = Array.from({ length: 20 }, (_, n) => `new ${n}`);
    for (const payload of fresh) await single.publish(payload);
    postgres.restore();

    await eventually(
      () => expect(single.subscriber.received.map(({ text }) => text).slice(-20)).toEqual(fresh),
      PATIENT,
    );
    await riskOf(service, 'kafka_log_cut_back', { tenant: 'single' });
    expect(await metric(service, 'kafka_logs_cut_back_total')).toBe(1);
  }, 400_000);

  it('deliver every acknowledged event, once and in order, when a leader is killed', async () => {
    const service = await start({ NUMBER_OF_PARTITIONS: '3' });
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
