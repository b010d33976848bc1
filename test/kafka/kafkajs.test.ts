import { clientFactory } from '../../server/src/publishing/kafka/client';
import { internal } from '../../server/src/publishing/kafka/patches/internals';
import { createLogger } from '../../server/src/platform/logger';
import { describeKafka, eventually, stopAfterEachTest, stopLater } from '../support';
import { inspect, logged, startOnKafka, subscribedTenant, type Inspector } from './helpers';

describeKafka('the faults of kafkajs', (brokers) => {
  let kafka: Inspector;
  beforeAll(async () => {
    kafka = await inspect(brokers);
  });
  stopAfterEachTest();
  afterEach(() => jest.restoreAllMocks());

  async function connectAdmin() {
    const logger = createLogger({ LOG_LEVEL: 'error', LOG_FORMAT: 'json' });
    const security = { tls: undefined, sasl: undefined };
    const client = clientFactory({ brokers, security, logger })();
    stopLater(async () => client.cut());
    const admin = client.kafka.admin();
    await admin.connect();
    return admin;
  }

  it('leaves no timer on an idle connection', async () => {
    const requests = jest.spyOn(internal('network/requestQueue').prototype as never, 'push');
    await (await connectAdmin()).describeCluster();

    expect(requests.mock.contexts.at(-1)).toMatchObject({ throttleCheckTimeoutId: null });
    expect(requests.mock.contexts.at(-1)).not.toHaveProperty('requestTimeoutIntervalId');
  });

  it("does not ask for other people's topics, and lets other clients do so", async () => {
    const { publish, topic } = await subscribedTenant(await startOnKafka());
    await publish('creates the topic');

    expect(await (await connectAdmin()).listTopics()).toEqual([]);
    expect(await kafka.admin.listTopics()).toContain(topic);
  });

  it('sends again after a lost acknowledgement, and delivers once', async () => {
    const { publish, texts, topic } = await subscribedTenant(await startOnKafka());
    await publish('before');
    const before = await kafka.count(topic);

    const broker = internal('broker').prototype;
    const { produce } = broker;
    jest.spyOn(broker, 'produce').mockImplementationOnce(async function (this, request) {
      await produce.call(this, request);
      throw new Error('The answer was lost');
    });
    await publish('twice in the topic');
    expect(await kafka.count(topic)).toBeGreaterThanOrEqual(before + 2);

    await publish('after');
    expect(await texts(3)).toEqual(['before', 'twice in the topic', 'after']);
  });

  it('replaces a consumer that has crashed, and skips nothing', async () => {
    const service = await startOnKafka();
    const { publish, texts, topic } = await subscribedTenant(service);
    await publish('before');

    await service.database.query('alter table quarantine rename to elsewhere');
    await kafka.produce({ topic, messages: [{ value: 'not ours' }] });
    await publish('behind');
    await eventually(() =>
      expect(JSON.stringify(service.logs)).toMatch(/Cannot consume: relation .*quarantine/),
    );

    await service.database.query('alter table elsewhere rename to quarantine');
    expect(await texts(2)).toEqual(['before', 'behind']);
    expect(logged(service, /^Quarantined/)).toHaveLength(1);
  });
});
