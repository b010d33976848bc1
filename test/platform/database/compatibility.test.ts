import {
  RELEASE_LEVEL,
  requireCurrentRelease,
} from '../../../server/src/platform/database/compatibility';
import {
  bodyOf,
  eventually,
  idsOf,
  startPostrider,
  startProxy,
  stopAfterEachTest,
  subscribed,
  untilStatus,
} from '../../support';
import { describeRelease, spawnRelease } from '../../support/release';
import { openPool } from './helpers';

stopAfterEachTest();

test('a schema that needs a later release stops the start, which says so', async () => {
  const { database } = await startPostrider();
  await database.query('insert into required_levels values ($1, $2)', ['Later', RELEASE_LEVEL + 1]);
  await expect(startPostrider({ database })).rejects.toThrow(
    /its schema is newer than Postrider \S+ can serve \(Later\)\. Run the release/,
  );
});

describeRelease('a feature that the last release would mishandle', () => {
  test('is refused while that runs, and then keeps it from working or starting', async () => {
    const service = await startPostrider();
    const { database } = service;
    const proxy = await startProxy(database.url);
    const old = await spawnRelease({ database, env: { DATABASE_URL: proxy.url } });
    const { tenant, subscriber } = await subscribed(service);
    const pool = openPool(database.url);
    const useFeature = () => pool.transaction((one) => requireCurrentRelease(one, 'New things'));

    await expect(useFeature()).rejects.toMatchObject({
      status: 409,
      message: expect.stringMatching(/^New things cannot be used .* Finish the upgrade/),
    });
    const first = await tenant.publish('LOAN');
    await untilStatus(tenant.on(old), first, 'delivered');

    // The old instance is out of sight when the feature is first used, and then comes back.
    proxy.cut();
    await eventually(useFeature);
    proxy.restore();
    await useFeature();
    const event = tenant.event('LOAN');
    await eventually(() =>
      tenant
        .on(old)
        .post('/pubsub/publish')
        .send(event)
        .expect(503, /too old .*New things/),
    );

    await service.stop();
    await database.query(`insert into deliveries (event_pk, event_at, due_at, subscription_pk, size)
      select event_pk, now(), now(), subscription_pk, 0 from attempts`);
    const refusals = () => old.logs.filter(({ message }) => message.includes('too old')).length;
    const before = refusals();
    await eventually(() => expect(refusals()).toBeGreaterThan(before + 1));
    expect((await database.query('select claim from deliveries')).rows).toEqual([{ claim: null }]);
    expect(idsOf(subscriber.received)).toEqual([first]);

    await expect(spawnRelease({ database })).rejects.toThrow(/too old .*Upgrade this instance/);
  });

  test('is deliverAt, and latestOnly: neither instance takes them until the upgrade is over', async () => {
    const old = await spawnRelease();
    const { tenant, path } = await subscribed(await startPostrider({ database: old.database }));
    await tenant.declarePublisher('mod-a', 'LOAN');
    const event = tenant.event('LOAN', 1, { deliverAt: Date.now() + 3_600_000 });
    const uses = (api: typeof tenant) => [
      api.post('/pubsub/publish').send(event),
      api.patch(path).send({ latestOnly: true }),
    ];
    for (const use of uses(tenant.on(old))) await bodyOf(use, 422);
    for (const use of uses(tenant))
      await use.expect(409, /The option (deliverAt|latestOnly) cannot/);

    await old.stop();
    await eventually(async () => {
      for (const use of uses(tenant)) expect((await use).ok).toBe(true);
    });
    await untilStatus(tenant, event.id, 'scheduled');
    await expect(spawnRelease({ database: old.database })).rejects.toThrow(/too old .*deliverAt/);
  });
});
