import { ConfigResourceTypes } from 'kafkajs';
import { decodeRecord } from '../../server/src/kafka/record';
import { describeKafka, eventually, stopAfterEachTest } from '../support';
import {
  logged,
  metric,
  purge,
  readiness,
  riskOf,
  risks,
  sharedInspector,
  startOnKafka,
  subscribedTenant,
  topicOf,
  TYPE,
} from './helpers';

describeKafka('topics', (brokers) => {
  const kafka = sharedInspector(brokers);
  stopAfterEachTest();

  it("carries an event over its tenant's topic, keyed by its ordering key", async () => {
    const service = await startOnKafka();
    const { tenant, texts, publish, topic } = await subscribedTenant(service, 'diku');
    const payload = '{"z":1,"n":9007199254740993}\n\0Žluťoučký 書 📚';
    const id = await publish(payload);
    await tenant.publish(TYPE, 'keyed', { orderingKey: 'loan-書' });

    expect((await texts(2)).sort()).toEqual([payload, 'keyed'].sort());
    expect(topic).toBe(`${service.env.ENV}.pub-sub.diku.events`);
    const records = await kafka.read(topic);
    expect(decodeRecord(records[0].value)).toMatchObject({ id, payload: Buffer.from(payload) });
    expect([records[0], records.at(-1)].map((record) => String(record?.key))).toEqual([
      'mod-publisher',
      'loan-書',
    ]);
    await eventually(async () => expect(await kafka.committed(topic)).toBe(records.length));
    expect(await metric(service, 'kafka_lag')).toBe(0);
  });

  it('creates a topic that keeps every record, and forces no codec on it', async () => {
    const { publish, topic } = await subscribedTenant(await startOnKafka());
    await publish('first');

    const resources = [{ type: ConfigResourceTypes.TOPIC, name: topic }];
    const described = await kafka.admin.describeConfigs({ resources, includeSynonyms: false });
    const own = described.resources[0].configEntries.filter((entry) => entry.configSource === 1);
    expect(Object.fromEntries(own.map((entry) => [entry.configName, entry.configValue]))).toEqual({
      'cleanup.policy': 'delete',
      'max.message.bytes': String(2 ** 20 + 2 ** 16),
    });
  });

  it("keeps each key's order over several partitions and requests", async () => {
    const service = await startOnKafka({ env: { NUMBER_OF_PARTITIONS: '3' } });
    const tenant = service.tenant();
    const events = Array.from({ length: 600 }, (_, n) =>
      tenant.event(TYPE, 'x'.repeat(n * 20), { orderingKey: `key-${n % 7}` }),
    );
    await eventually(() => tenant.publishAll(events));

    const stored = await eventually(async () => {
      const { rows } = await service.database.query(
        'select id, ordering_key from events order by pk',
      );
      expect(rows).toHaveLength(events.length);
      return rows;
    });
    for (let key = 0; key < 7; key++) {
      expect(stored.filter((row) => row.ordering_key === `key-${key}`).map(({ id }) => id)).toEqual(
        events.filter((_, n) => n % 7 === key).map(({ id }) => id),
      );
    }
    const partitions = await kafka.offsets(topicOf(service, tenant.name));
    expect(partitions.filter(({ high }) => high !== '0')).toHaveLength(3);
  });

  it("takes the largest event that MAX_REQUEST_SIZE allows, above Kafka's default", async () => {
    const size = 3 * 2 ** 20;
    const service = await startOnKafka({ env: { MAX_REQUEST_SIZE: String(size) } });
    const { tenant, texts } = await subscribedTenant(service);
    const payload = '€'.repeat(size / 3);
    const longest = '書'.repeat(256);
    const event = tenant.event(TYPE, payload, { orderingKey: longest, correlationId: longest });
    await eventually(() => tenant.publishAll([event]));

    expect((await texts(1))[0] === payload).toBe(true);
  });

  it('keeps two environments on one broker apart', async () => {
    const [test, live] = await Promise.all([startOnKafka(), startOnKafka()]);
    const inTest = await subscribedTenant(test, 'diku');
    const inLive = await subscribedTenant(live, 'diku');
    const ids = [await inTest.publish('test'), await inLive.publish('live')];

    expect([await inTest.texts(1), await inLive.texts(1)]).toEqual([['test'], ['live']]);
    for (const [index, { topic }] of [inTest, inLive].entries()) {
      const found = (await kafka.read(topic)).map(({ value }) => decodeRecord(value).id);
      expect(new Set(found)).toEqual(new Set([ids[index]]));
    }
  });

  it('lets a collection share one topic without mixing its tenants, through a purge', async () => {
    const service = await startOnKafka({ env: { KAFKA_PRODUCER_TENANT_COLLECTION: 'ALL' } });
    const [a, b] = [await subscribedTenant(service), await subscribedTenant(service)];
    await a.publish('for a');
    await b.publish('for b');
    expect([await a.texts(1), await b.texts(1)]).toEqual([['for a'], ['for b']]);

    await purge(a.tenant);
    await b.publish('for b again');
    expect(await b.texts(2)).toEqual(['for b', 'for b again']);
    const topics = await kafka.admin.listTopics();
    expect(topics.filter((topic) => topic.startsWith(`${service.env.ENV}.`))).toEqual([
      topicOf(service, 'ALL'),
    ]);
    expect(await kafka.offsets(topicOf(service, 'ALL'))).toMatchObject([{ low: '0' }]);
  });

  it('makes a deleted topic again, and goes on with the others', async () => {
    const service = await startOnKafka();
    const [a, b] = [await subscribedTenant(service), await subscribedTenant(service)];
    await Promise.all([a.publish('a1'), b.publish('b1')]);
    await a.texts(1);

    await kafka.admin.deleteTopics({ topics: [a.topic] });
    await eventually(() => expect(logged(service, /Created a Kafka topic/)).toHaveLength(3));
    await b.publish('b2');
    await a.publish('a2');
    expect([await a.texts(2), await b.texts(2)]).toEqual([
      ['a1', 'a2'],
      ['b1', 'b2'],
    ]);
  });

  it('passes over a topic for as long as it is compacted, and says why', async () => {
    const service = await startOnKafka({ env: { KAFKA_FALLBACK: 'true' } });
    await kafka.create(topicOf(service, 'unfit'), { 'cleanup.policy': 'compact' });
    const unfit = await subscribedTenant(service, 'unfit');
    await unfit.publish('around Kafka');

    expect(await unfit.texts(1)).toEqual(['around Kafka']);
    expect(await kafka.count(unfit.topic)).toBe(0);
    await riskOf(service, 'kafka_topic_unwritable', {
      tenant: 'unfit',
      message: expect.stringContaining('cleanup.policy=compact'),
    });

    await kafka.configure(unfit.topic, { 'cleanup.policy': 'delete' });
    await eventually(async () => expect(await risks(service, /^kafka/)).toEqual([]));
    await unfit.publish('through Kafka');
    expect(await kafka.count(unfit.topic)).toBe(1);
  });

  it("answers 503 to nobody but an unfit topic's tenant, without the fallback", async () => {
    const service = await startOnKafka();
    await kafka.create(topicOf(service, 'unfit'), { 'cleanup.policy': 'compact' });
    const [fit, unfit] = [
      await subscribedTenant(service),
      await subscribedTenant(service, 'unfit'),
    ];
    await fit.publish('before');

    // At once, so that they share batches.
    const tenants = Array.from({ length: 20 }, () => [fit.tenant, unfit.tenant]).flat();
    const answers = await Promise.all(
      tenants.map((tenant) => tenant.post('/pubsub/publish').send(tenant.event(TYPE, 'mixed'))),
    );
    expect(answers.map(({ status }) => status)).toEqual(
      tenants.map((tenant) => (tenant === fit.tenant ? 204 : 503)),
    );
    expect(answers[1].text).toContain('cleanup.policy=compact');
    expect(answers[1].headers['retry-after']).toBeDefined();
    expect(await fit.texts(21)).toHaveLength(21);
  });

  it("names the topic's limit when an event is over it, and stays on Kafka", async () => {
    const service = await startOnKafka();
    await kafka.create(topicOf(service, 'small'), { 'max.message.bytes': '2000' });
    const { tenant, publish, texts } = await subscribedTenant(service, 'small');
    await publish('before');

    const answer = await tenant.post('/pubsub/publish').send(tenant.event(TYPE, 'x'.repeat(3000)));
    expect([answer.status, answer.text]).toEqual([503, expect.stringMatching(/max.message.bytes/)]);
    await tenant.publish(TYPE, 'after');
    expect(await texts(2)).toEqual(['before', 'after']);
  });

  it('sends again after a lost acknowledgement, and delivers once', async () => {
    const { publish, texts, topic } = await subscribedTenant(await startOnKafka());
    await publish('before');
    const before = await kafka.count(topic);

    const connection = jest.requireActual('kafkajs/src/network/connection').prototype;
    const { send } = connection;
    const spy = jest.spyOn(connection, 'send').mockImplementation(async function (this, protocol) {
      const answer = await send.call(this, protocol);
      if (protocol?.['request'].apiName !== 'Produce') return answer;
      spy.mockRestore();
      throw new Error('The answer was lost');
    });
    await publish('twice in the topic');
    expect(await kafka.count(topic)).toBeGreaterThanOrEqual(before + 2);

    await publish('after');
    expect(await texts(3)).toEqual(['before', 'twice in the topic', 'after']);
  });

  it('names REPLICATION_FACTOR when the cluster is too small for it', async () => {
    const service = await startOnKafka({ env: { REPLICATION_FACTOR: '99' } });
    await subscribedTenant(service);

    await eventually(async () =>
      expect(await readiness(service)).toEqual({
        status: 503,
        text: expect.stringMatching(/REPLICATION_FACTOR.*no more than.*no fewer than/),
      }),
    );
  });
});
