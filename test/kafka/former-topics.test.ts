import { randomUUID } from 'node:crypto';
import { Cluster } from '../../server/src/kafka/client/cluster';
import { FormerTopics } from '../../server/src/kafka/former-topics';
import { readConfig } from '../../server/src/platform/config/config';
import { describeKafka, eventually, stopLater } from '../support';
import { sharedInspector } from './helpers';

describeKafka('after a change of KAFKA_PRODUCER_TENANT_COLLECTION', (brokers) => {
  const kafka = sharedInspector(brokers);
  const ENV = randomUUID();
  const topicOf = (owner: string) => `${ENV}.pub-sub.${owner}.events`;
  const commit = (owner: string, offset: number) =>
    kafka.commit(topicOf(owner), [{ partition: 0, offset: String(offset) }]);

  function checkWith(env: Record<string, string>) {
    const config = readConfig({ KAFKA_BROKERS: brokers.join(), ENV, ...env });
    const former = new FormerTopics(
      config,
      new Cluster(brokers, { tls: undefined, sasl: undefined }),
    );
    stopLater(async () => former.close());
    return () => former.check(['behind', 'done', 'forgotten']);
  }

  beforeAll(async () => {
    const read = { behind: 1, done: 3, forgotten: undefined, purged: 0, ALL: 2 };
    const messages = ['a', 'b', 'c'].map((value) => ({ value }));
    for (const [owner, offset] of Object.entries(read)) {
      await kafka.create(topicOf(owner));
      await kafka.produce({ topic: topicOf(owner), messages });
      if (offset !== undefined) await commit(owner, offset);
    }
  });

  it("a tenant's own topic is named for as long as events are left in it", async () => {
    const check = checkWith({ KAFKA_PRODUCER_TENANT_COLLECTION: 'ALL' });
    expect(await check()).toEqual([]);
    await eventually(async () =>
      expect(await check()).toMatchObject([
        {
          code: 'kafka_topic_left_unread',
          tenant: 'behind',
          message: expect.stringMatching(/wait in it: 2$/),
          remedy: expect.stringContaining('without KAFKA_PRODUCER_TENANT_COLLECTION'),
        },
      ]),
    );
    await commit('behind', 3);
    await eventually(async () => expect(await check()).toEqual([]));
  });

  it("a collection's topic is named with the setting that reads it", async () => {
    const check = checkWith({});
    await eventually(async () =>
      expect(await check()).toMatchObject([
        { tenant: undefined, remedy: expect.stringContaining('COLLECTION=ALL') },
      ]),
    );
  });
});
