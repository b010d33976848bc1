import { eventually, startProxy, stopAfterEachTest, stopLater } from '../support';
import type { TcpProxy } from '../support';
import { freePort, startBroker, type Broker } from '../support/kafka/broker';
import {
  describeOwnBroker,
  logged,
  metric,
  readiness,
  startOnKafka,
  subscribedTenant,
  TYPE,
} from './helpers';

describeOwnBroker('Kafka outages', () => {
  let broker: Broker;
  let network: TcpProxy;

  beforeAll(async () => {
    const port = await freePort();
    network = await startProxy({ host: '127.0.0.1', port });
    broker = await startBroker({ port, advertisedPort: network.port });
    stopLater(() => broker.stop());
  }, 240_000);
  beforeEach(() => network.restore());
  stopAfterEachTest();

  const start = (fallback: boolean) =>
    startOnKafka({ env: { KAFKA_BROKERS: network.address, KAFKA_FALLBACK: String(fallback) } });

  /** Publishes until an event is delivered that did not take the fallback. */
  async function untilOnKafka(service, { tenant, subscriber }) {
    const id = await eventually(async () => {
      const before = await metric(service, 'kafka_fallbacks_total');
      const published = await tenant.publish(TYPE, 'through Kafka');
      expect(await metric(service, 'kafka_fallbacks_total')).toBe(before);
      return published;
    });
    await eventually(() => expect(subscriber.received.map(({ eventId }) => eventId)).toContain(id));
  }

  it('starts without Kafka, falls back, and moves to Kafka when it comes', async () => {
    network.cut();
    const service = await start(true);
    const diku = await subscribedTenant(service);
    await diku.tenant.publish(TYPE, 'direct');

    expect(await diku.texts(1)).toEqual(['direct']);
    expect(await metric(service, 'kafka_fallbacks_total')).toBe(1);
    expect(await readiness(service)).toEqual({ status: 200, text: expect.stringMatching(/down/) });
    expect(logged(service, /^Kafka is unavailable/)).toHaveLength(1);

    network.restore();
    await untilOnKafka(service, diku);
    expect(logged(service, /^Kafka answers again/)).not.toEqual([]);
  });

  it('falls back when its connections die in silence, and replaces them all', async () => {
    const service = await start(true);
    const diku = await subscribedTenant(service);
    await untilOnKafka(service, diku);

    network.goSilent();
    const before = await metric(service, 'kafka_fallbacks_total');
    const ids = [await diku.publish('into silence'), await diku.publish('fallen back')];
    expect(await metric(service, 'kafka_fallbacks_total')).toBe(before + 2);

    network.restore();
    await untilOnKafka(service, diku);
    const delivered = diku.subscriber.received.map(({ eventId }) => eventId);
    expect(delivered.filter((id) => ids.includes(id))).toEqual(ids);
  });

  it('stops while Kafka says nothing', async () => {
    const service = await start(true);
    await untilOnKafka(service, await subscribedTenant(service));

    network.goSilent();
    await service.stop();
    expect(service.logs.filter(({ level }) => level === 'error')).toEqual([]);
  });

  it('answers 503 without the fallback, and resumes after the broker restarts', async () => {
    const service = await start(false);
    const { tenant, publish, texts } = await subscribedTenant(service);
    await publish('before');
    await texts(1);

    await broker.nodes[0].kill();
    const refused = await tenant.post('/pubsub/publish').send(tenant.event(TYPE, 'refused'));
    expect([refused.status, refused.text]).toEqual([503, expect.stringMatching(/Kafka is unav/)]);
    expect(refused.headers['retry-after']).toBeDefined();
    expect((await readiness(service)).status).toBe(503);

    await broker.nodes[0].restart();
    await publish('after');
    expect(await texts(2)).toEqual(['before', 'after']);
    expect(await metric(service, 'kafka_fallbacks_total')).toBe(0);
  }, 240_000);
});
