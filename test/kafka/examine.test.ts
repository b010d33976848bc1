import { randomUUID } from 'node:crypto';
import { examineKafka } from '../../server/src/kafka/examine';
import { readConfig } from '../../server/src/platform/config/config';
import { describeKafka, freePort } from '../support';
import { inspect } from './helpers';

describeKafka("the doctor's check of Kafka", (brokers) => {
  const examine = (env: Record<string, string>) =>
    examineKafka(readConfig({ KAFKA_BROKERS: brokers.join(), ENV: randomUUID(), ...env }));

  it("names our unfit topic's tenant, and neither writes nor creates anything", async () => {
    const kafka = await inspect(brokers);
    const ENV = randomUUID();
    const [fit, unfit] = ['fit', 'unfit'].map((tenant) => `${ENV}.pub-sub.${tenant}.events`);
    await kafka.create(fit);
    await kafka.create(unfit, { 'cleanup.policy': 'compact' });
    await kafka.create(`other-${unfit}`, { 'cleanup.policy': 'compact' });

    expect(await examine({ ENV })).toMatchObject([
      { code: 'kafka_topic_unwritable', tenant: 'unfit' },
    ]);
    const topics = (await kafka.admin.listTopics()).filter((topic) => topic.startsWith(ENV));
    expect([topics.sort(), await kafka.count(fit)]).toEqual([[fit, unfit], 0]);
  });

  it("says in the broker's words why a topic could not be created", async () => {
    expect(await examine({ REPLICATION_FACTOR: '99' })).toMatchObject([
      { code: 'kafka_cannot_create_topics', message: expect.stringMatching(/FACTOR \(.*99/) },
    ]);
  });

  it('says that no broker answers', async () => {
    expect(await examine({ KAFKA_BROKERS: `127.0.0.1:${await freePort()}` })).toMatchObject([
      { code: 'kafka_unreachable', message: expect.stringContaining('ECONNREFUSED') },
    ]);
  });
});
