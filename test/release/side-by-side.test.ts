import { metric } from '../kafka/helpers';
import {
  addSubscriber,
  bodyOf,
  describeRelease,
  describeTransports,
  eventually,
  idsOf,
  publishLoans,
  spawnRelease,
  startPostrider,
  subscribed,
  untilDrained,
  untilStatus,
  untilSubscription,
  type Postrider,
  type Received,
  type TenantApi,
} from '../support';

const KEYS = Array.from({ length: 12 }, (_, n) => `patron-${n}`);
const BATCH = 5;
const BATCHES_PER_KEY = 6;

/** Every seventh event fails once, which is too seldom to open the circuit. */
const failsOnce = ({ text, attempt }: Received) =>
  JSON.parse(text).n % 7 === 0 && attempt === 1 ? 500 : 204;
const succeeded = (received: Received[]) => received.filter(({ status }) => status === 204);

/** Publishes for all keys at once. Each key's batches go to the instances in turn. */
async function publishLoad(tenant: TenantApi, instances: Postrider[], sent: Map<string, string[]>) {
  const publishKey = async (orderingKey: string, ids: string[]) => {
    for (let turn = 0; turn < BATCHES_PER_KEY; turn++) {
      const events = Array.from({ length: BATCH }, (_, n) =>
        tenant.event('LOAN', { key: orderingKey, n: ids.length + n }, { orderingKey }),
      );
      const api = tenant.on(instances[turn % instances.length]);
      ids.push(...(await eventually(() => api.publishAll(events))));
    }
  };
  await Promise.all([...sent].map(([key, ids]) => publishKey(key, ids)));
}

/** Pulls from one instance and acknowledges at another, until `pulled` has `count` ids. */
async function pullUntil(
  count: number,
  path: string,
  from: TenantApi,
  to: TenantApi,
  pulled: string[],
) {
  while (pulled.length < count) {
    const request = { max: 20, wait: '200ms', lease: '5m' };
    const { messages } = await bodyOf(from.post(`${path}/pull`).send(request));
    if (messages.length === 0) continue;
    pulled.push(...messages.map(({ event }) => event.id));
    const receipts = messages.map(({ receipt }) => receipt);
    await bodyOf(to.post(`${path}/ack`).send({ receipts }), 204);
  }
}

describeRelease('an instance of the release', () => {
  describeTransports('beside a new one', (transport) => {
    const env = { KAFKA_FALLBACK: 'false', NUMBER_OF_PARTITIONS: '4', LOG_LEVEL: 'info' };

    test('a rolling upgrade under load loses nothing, repeats nothing and keeps the order', async () => {
      const release = await spawnRelease({ transport, env });
      const tenant = release.tenant();
      const retrySchedule = ['20ms'];
      await tenant.declarePublisher('mod-loans-1.0.0', 'LOAN');
      const plain = await addSubscriber(tenant, 'mod-plain-1.0.0');
      const retrying = await addSubscriber(tenant, 'mod-retry-1.0.0', { retrySchedule }, failsOnce);
      const pull = await addSubscriber(tenant, 'mod-pull-1.0.0', { mode: 'pull' });
      const inOrder = { ordered: true, retrySchedule };
      const ordered = await addSubscriber(tenant, 'mod-ordered-1.0.0', inOrder, failsOnce);
      const sent = new Map(KEYS.map((key) => [key, [] as string[]]));
      const perLoad = KEYS.length * BATCH * BATCHES_PER_KEY;
      const pulled: string[] = [];

      // The new instance migrates the database while the release works on it.
      const [current] = await Promise.all([
        startPostrider({ transport, env, database: release.database }),
        publishLoad(tenant, [release], sent),
      ]);
      const upgraded = tenant.on(current);
      await Promise.all([
        publishLoad(tenant, [release, current], sent).then(() =>
          publishLoad(tenant, [current, release], sent),
        ),
        pullUntil(3 * perLoad, pull.path, tenant, upgraded, pulled),
        pullUntil(3 * perLoad, pull.path, upgraded, tenant, pulled),
      ]);
      for (const instance of [release, current]) {
        await eventually(async () =>
          expect(await metric(instance, 'deliveries_delivered_total')).toBeGreaterThan(0),
        );
      }
      await Promise.all([
        release.stop(),
        publishLoad(tenant, [current], sent),
        pullUntil(4 * perLoad, pull.path, upgraded, upgraded, pulled),
      ]);
      for (const { path } of [plain, retrying, ordered, pull]) {
        await untilSubscription(
          upgraded,
          path,
          { backlog: { pending: 0, dead: 0 } },
          { timeout: 90_000 },
        );
      }

      const all = [...sent.values()].flat().sort();
      expect(pulled.sort()).toEqual(all);
      expect(idsOf(plain.subscriber.received).sort()).toEqual(all);
      const failures = KEYS.length * Math.ceil(all.length / KEYS.length / 7);
      for (const { subscriber } of [retrying, ordered]) {
        expect(idsOf(succeeded(subscriber.received)).sort()).toEqual(all);
        expect(subscriber.received).toHaveLength(all.length + failures);
      }
      for (const [key, ids] of sent) {
        const ofKey = ordered.subscriber.received.filter(
          ({ text }) => JSON.parse(text).key === key,
        );
        expect(idsOf(succeeded(ofKey))).toEqual(ids);
      }
      expect(await release.exited).toEqual({ code: 0, signal: null });
      const logs = [...release.logs, ...current.logs];
      expect(logs.filter(({ level }) => level === 'error')).toEqual([]);
    }, 180_000);

    test('it starts on the new schema, and delivers what the new one left', async () => {
      const current = await startPostrider({ transport, env });
      const { tenant, subscriber, path } = await subscribed(current, { ordered: true });
      await bodyOf(tenant.patch(path).send({ state: 'paused' }));
      const ids = await publishLoans(tenant, 3);
      await current.stop();

      const older = tenant.on(await spawnRelease({ transport, env, database: current.database }));
      await bodyOf(older.patch(path).send({ state: 'active' }));
      ids.push(await older.publish('LOAN'));
      await untilStatus(older, ids[3], 'delivered');
      await untilDrained(older, path);
      expect(idsOf(subscriber.received)).toEqual(ids);
    });
  });
});
