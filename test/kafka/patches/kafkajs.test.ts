import { randomUUID } from 'node:crypto';
import { PassThrough } from 'node:stream';
import { readConfig } from '../../../server/src/platform/config/config';
import { createLogger } from '../../../server/src/platform/runtime/logger';
import { clientFactory } from '../../../server/src/kafka/client';
import { Link } from '../../../server/src/kafka/link';
import { internal } from '../../../server/src/kafka/patches/internals';
import { Topics } from '../../../server/src/kafka/topics';
import { describeKafka, eventually, stopAfterEachTest, stopLater } from '../../support';
import { inspect, logged, startOnKafka, subscribedTenant, type Inspector } from '../helpers';

describeKafka('the faults of kafkajs', (brokers) => {
  let kafka: Inspector;
  beforeAll(async () => {
    kafka = await inspect(brokers);
  });
  stopAfterEachTest();
  afterEach(() => jest.restoreAllMocks());

  const logger = createLogger(
    { LOG_LEVEL: 'error', LOG_FORMAT: 'json' },
    new PassThrough().resume(),
  );

  function newClient() {
    const client = clientFactory({
      brokers,
      security: { tls: undefined, sasl: undefined },
      logger,
    })();
    stopLater(async () => client.cut());
    return client;
  }

  async function connectAdmin() {
    const admin = newClient().kafka.admin();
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

  it('has new partitions assigned by a leader that fetches none itself', async () => {
    const topic = randomUUID();
    await kafka.create(topic);
    const quick = { metadataMaxAge: 100, maxWaitTimeInMs: 100 };
    const leader = await eventually(async () => {
      const consumer = newClient().kafka.consumer({ groupId: topic, ...quick });
      await consumer.subscribe({ topic });
      return consumer;
    });
    stopLater(() => leader.stop());
    const assignments: number[][] = [];
    leader.on(leader.events.GROUP_JOIN, ({ payload }) => {
      assignments.push(payload.memberAssignment[topic]);
      leader.pause([{ topic }]);
    });
    await leader.run({ eachBatch: async () => undefined });
    await eventually(() => expect(assignments).toEqual([[0]]));

    await kafka.admin.createPartitions({ topicPartitions: [{ topic, count: 2 }] });
    await eventually(() => expect(assignments.at(-1)?.toSorted()).toEqual([0, 1]));
  });

  it('checks the settings of a topic that had no leader at the first look', async () => {
    const link = new Link(newClient, (client) => {
      const admin = client.admin();
      jest
        .spyOn(admin, 'fetchTopicMetadata')
        .mockRejectedValueOnce({ type: 'LEADER_NOT_AVAILABLE' });
      return admin;
    });
    const topic = randomUUID();
    await kafka.create(topic, { 'cleanup.policy': 'compact' });

    const topics = new Topics(readConfig({}), link, logger);
    await expect(topics.ensure(topic)).rejects.toThrow('cleanup.policy=compact');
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

  it('replaces a consumer that has crashed, warns when it keeps crashing, and skips nothing', async () => {
    const service = await startOnKafka();
    const { publish, texts, topic } = await subscribedTenant(service);
    await publish('before');

    await service.database.query('alter table quarantine rename to elsewhere');
    await kafka.produce({ topic, messages: [{ value: 'not ours' }] });
    await publish('behind');
    await eventually(() =>
      expect(logged(service, /^Cannot consume: relation .*quarantine/)).toHaveLength(1),
    );

    await service.database.query('alter table elsewhere rename to quarantine');
    expect(await texts(2)).toEqual(['before', 'behind']);
    expect(logged(service, /^Quarantined/)).toHaveLength(1);
  });
});
