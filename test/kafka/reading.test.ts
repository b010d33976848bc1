import { randomBytes, randomUUID } from 'node:crypto';
import { Cluster } from '../../server/src/kafka/client/cluster';
import { decodeRecord, encodeRecord } from '../../server/src/kafka/record';
import { Consumer } from '../../server/src/kafka/topics/consumer';
import { Topics } from '../../server/src/kafka/topics/topics';
import {
  createDatabase,
  describeKafka,
  eventually,
  startProxy,
  stopAfterEachTest,
  stopLater,
} from '../support';
import { recordingLogger } from '../support/recording-logger';
import {
  inspect,
  logged,
  metric,
  purge,
  riskOf,
  risks,
  startOnKafka,
  subscribedTenant,
  topicOf,
  TYPE,
  type Inspector,
} from './helpers';

describeKafka('reading', (brokers) => {
  let kafka: Inspector;
  beforeAll(async () => {
    kafka = await inspect(brokers);
  });
  stopAfterEachTest();

  async function startBehindProxy(env = {}) {
    const database = await createDatabase();
    const postgres = await startProxy(database.url);
    const service = await startOnKafka({ database, env: { DATABASE_URL: postgres.url, ...env } });
    return { service, postgres };
  }
  const untilLag = (service, lag: number) =>
    eventually(async () => expect(await metric(service, 'kafka_lag')).toBe(lag));
  const untilCommitted = (topic: string) =>
    eventually(async () =>
      expect(await kafka.committed(topic)).toBe(Number((await kafka.offsets(topic))[0].high)),
    );

  it('reads what the broker has compressed, with every codec', async () => {
    const { publish, texts, topic } = await subscribedTenant(await startOnKafka());
    const sent = ['plain'];
    await publish('plain');
    for (const codec of ['lz4', 'snappy', 'zstd', 'gzip']) {
      await kafka.configure(topic, { 'compression.type': codec });
      // Several blocks of each codec, some of which do not shrink.
      const large = codec.repeat(50_000) + randomBytes(100_000).toString('base64');
      for (const payload of [codec, large]) {
        sent.push(payload);
        await publish(payload);
      }
    }

    const received = await texts(sent.length);
    expect(received.map((text, n) => text === sent[n])).toEqual(sent.map(() => true));
  });

  it('gives the true lag over all partitions while PostgreSQL is down, also over added ones', async () => {
    const { service, postgres } = await startBehindProxy({ NUMBER_OF_PARTITIONS: '8' });
    const { tenant, publish, texts, topic } = await subscribedTenant(service);
    await publish('before');
    await texts(1);
    const before = await kafka.count(topic);
    const publishMany = () => {
      const events = Array.from({ length: 80 }, (_, n) =>
        tenant.event(TYPE, 'x', { orderingKey: `key-${n}` }),
      );
      return eventually(() => tenant.publishAll(events));
    };

    postgres.cut();
    await publishMany();
    await untilLag(service, (await kafka.count(topic)) - before);
    await riskOf(service, 'kafka_topic_stalled', {
      tenant: tenant.name,
      message: expect.stringMatching(/wait in it: \d\d/),
      remedy: expect.stringContaining('PostgreSQL'),
    });

    await kafka.admin.createPartitions({ topicPartitions: [{ topic, count: 9 }] });
    await eventually(async () => {
      await publishMany();
      const added = (await kafka.offsets(topic)).find(({ partition }) => partition === 8);
      expect(Number(added?.high)).toBeGreaterThan(0);
    });
    await untilLag(service, (await kafka.count(topic)) - before);

    postgres.restore();
    await untilLag(service, 0);
    await eventually(async () => expect(await risks(service, /^kafka/)).toEqual([]));
  });

  it('warns before the retention ends, and counts the records that Kafka then deletes', async () => {
    const { service, postgres } = await startBehindProxy();
    const { tenant, publish, texts, topic } = await subscribedTenant(service);
    await publish('ingested');
    await untilCommitted(topic);

    postgres.cut();
    await publish('fetched');
    await untilLag(service, 1);
    await kafka.configure(topic, { 'retention.ms': '20000' });
    await riskOf(service, 'kafka_retention_near', {
      tenant: tenant.name,
      message: expect.stringContaining('half of its retention of 20s'),
    });
    for (let n = 0; n < 9; n++) await publish('deleted');
    // As the broker does when the retention has ended, which it checks only every five minutes.
    await kafka.admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: '-1' }] });
    await kafka.configure(topic, {});
    await publish('after');

    postgres.restore();
    expect(await texts(3)).toEqual(['ingested', 'fetched', 'after']);
    expect(await metric(service, 'kafka_lost_records_total')).toBe(9);
    expect(logged(service, /deleted 9 records/)).toContainEqual(
      expect.objectContaining({ level: 'error' }),
    );
    await riskOf(service, 'kafka_records_lost', { tenant: tenant.name });
  });

  it('counts the records that Kafka deletes before the group has ever read their partition', async () => {
    const service = await startOnKafka();
    const release = await kafka.hold(topicOf(service, 'late'), 'range');
    const { publish, texts, topic } = await subscribedTenant(service, 'late');
    await publish('deleted');
    await riskOf(service, 'kafka_topic_unreadable', {
      message: expect.stringMatching(/wait in it: [1-9]/),
    });
    const deleted = await kafka.count(topic);
    await kafka.admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: '-1' }] });
    await publish('kept');

    await release();
    expect(await texts(1)).toEqual(['kept']);
    expect(await metric(service, 'kafka_lost_records_total')).toBe(deleted);
  });

  it('reads a large record while another partition is never empty', async () => {
    const name = randomUUID();
    await kafka.create(name, { 'max.message.bytes': '3000000' }, { numPartitions: 2 });
    const write = (partition: number, value: string) =>
      kafka.produce({ topic: name, messages: [{ partition, value }] });
    await write(0, 'small');
    await write(1, 'large'.repeat(400_000));

    const logger = recordingLogger();
    const topics = new Topics(new Cluster(brokers, { tls: undefined, sasl: undefined }), logger);
    const read = new Set<number>();
    const consumer = new Consumer({
      topic: topics.use(name, {}),
      topics,
      logger,
      group: name,
      from: 'earliest',
      committedOnly: false,
      async store(partition) {
        read.add(partition);
        if (!read.has(1)) await write(0, 'small');
      },
      onLoss: () => undefined,
    });
    stopLater(() => consumer.stop().finally(() => topics.close()));
    await eventually(() => expect([...read]).toEqual([0, 1]));
  });

  it('notices at its next start that the log is not the one whose offset was committed', async () => {
    const first = await startOnKafka();
    const { publish, texts, topic } = await subscribedTenant(first);
    await publish('old 0');
    await publish('old 1');
    await texts(2);
    await first.stop();
    const [{ partitions }] = await kafka.admin.fetchOffsets({ groupId: topic, topics: [topic] });
    const model = decodeRecord((await kafka.read(topic))[0].value);

    // A new log under the old offset, as a lost disk leaves it.
    await kafka.admin.deleteTopics({ topics: [topic] });
    await eventually(async () => expect(await kafka.admin.listTopics()).not.toContain(topic));
    await kafka.create(topic);
    await eventually(async () => expect(await kafka.committed(topic)).toBe(-1));
    const fresh = ['new 0', 'new 1', 'new 2', 'new 3'];
    const messages = fresh.map((text) => ({
      value: encodeRecord({ ...model, id: randomUUID(), payload: Buffer.from(text) }),
    }));
    await kafka.produce({ topic, messages });
    await kafka.commit(topic, partitions);

    const second = await startOnKafka({ database: first.database });
    expect(await texts(6)).toEqual(['old 0', 'old 1', ...fresh]);
    expect(await metric(second, 'kafka_logs_cut_back_total')).toBe(1);
  });

  // In one test, because each is named only after many seconds.
  it('names a partition that another member holds, and a database error, and skips nothing', async () => {
    const service = await startOnKafka();
    const release = await kafka.hold(topicOf(service, 'held'));
    const [held, failing] = [
      await subscribedTenant(service, 'held'),
      await subscribedTenant(service),
    ];
    await Promise.all([held.publish('waits'), failing.publish('before')]);
    await service.database.query('alter table quarantine rename to elsewhere');
    await kafka.produce({ topic: failing.topic, messages: [{ value: 'not ours' }] });
    await failing.publish('behind');

    const message = expect.stringMatching(/cannot be stored: relation .*quarantine/);
    await riskOf(service, 'kafka_topic_unreadable', { tenant: failing.tenant.name, message });
    const remedy = expect.stringContaining('which member of the group');
    await riskOf(service, 'kafka_topic_stalled', { tenant: 'held', remedy });

    await release();
    await service.database.query('alter table elsewhere rename to quarantine');
    expect([await held.texts(1), await failing.texts(2)]).toEqual([
      ['waits'],
      ['before', 'behind'],
    ]);
    expect(logged(service, /^Quarantined/)).toHaveLength(1);
  }, 120_000);

  it('names another program that keeps it out of its group, and takes the fallback meanwhile', async () => {
    const service = await startOnKafka({ env: { KAFKA_FALLBACK: 'true' } });
    const release = await kafka.hold(topicOf(service, 'taken'), 'range');
    const { publish, texts } = await subscribedTenant(service, 'taken');

    const remedy = 'Stop the other program that uses this group.';
    await riskOf(service, 'kafka_topic_unreadable', { tenant: 'taken', remedy });
    await publish('around Kafka');
    expect(await texts(1)).toEqual(['around Kafka']);
    await release();
    await eventually(async () => expect(await risks(service, /^kafka/)).toEqual([]));
  });

  it("refuses only an unwritable topic's tenant while PostgreSQL cannot take the fallback", async () => {
    const { service, postgres } = await startBehindProxy({ KAFKA_FALLBACK: 'true' });
    await kafka.create(topicOf(service, 'unfit'), { 'cleanup.policy': 'compact' });
    const [fit, unfit] = [
      await subscribedTenant(service),
      await subscribedTenant(service, 'unfit'),
    ];
    await Promise.all([fit.publish('before'), unfit.publish('before')]);
    await kafka.offsets(fit.topic);

    postgres.cut();
    const tenants = Array.from({ length: 8 }, () => [fit.tenant, unfit.tenant]).flat();
    const answers = await Promise.all(
      tenants.map((tenant) => tenant.post('/pubsub/publish').send(tenant.event(TYPE, 'mixed'))),
    );
    expect(answers.map(({ status }) => status)).toEqual(tenants.map((_, n) => (n % 2 ? 503 : 204)));
    postgres.restore();
    expect(await fit.texts(9)).toHaveLength(9);
  });

  it('deletes what it has ingested under PAYLOAD_RETENTION=0, and takes that for no loss', async () => {
    const env = { PAYLOAD_RETENTION: '0' };
    const first = await startOnKafka({ env });
    const { tenant, publish, texts, topic } = await subscribedTenant(first);
    await publish('one');
    await eventually(async () => expect(await kafka.count(topic)).toBe(0));
    await first.stop();

    const second = await startOnKafka({ env, database: first.database });
    await publish('two', tenant.on(second));
    expect(await texts(2)).toEqual(['one', 'two']);
    expect(await risks(second, /^kafka/)).toEqual([]);
  });

  it("takes a purged tenant's unread records for no loss when it is enabled again", async () => {
    const service = await startOnKafka();
    const { tenant, publish, topic } = await subscribedTenant(service);
    await publish('ingested');
    await untilCommitted(topic);
    await service.database.query('alter table quarantine add constraint closed check (false)');
    await kafka.produce({ topic, messages: [{ value: 'cannot be set aside' }] });
    await purge(tenant);
    await eventually(() => expect(logged(service, /^Erased/)).toHaveLength(1));

    const again = await subscribedTenant(service, tenant.name);
    await again.publish('enabled');
    expect(await again.texts(1)).toEqual(['enabled']);
    expect(await metric(service, 'kafka_lost_records_total')).toBe(0);
  });
});
