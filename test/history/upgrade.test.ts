import {
  bodyOf,
  describeRelease,
  eventually,
  publishLoans,
  spawnRelease,
  startPostrider,
  subscribed,
  untilDrained,
} from '../support';
import { agedTenant, idOf } from './aged-tenant';

describeRelease('an upgrade of a large history', () => {
  test('builds its indexes and counts in the background, while the release goes on working', async () => {
    const release = await spawnRelease();
    const { database } = release;
    const { tenant, subscriptions } = await agedTenant(release, 12_000);
    // Beyond the size up to which a migration builds a table's indexes itself.
    await database.query("update attempts set response = repeat('x', 1000)");
    const live = await subscribed(release);
    await publishLoans(live.tenant, 1);

    let [published, upgraded] = [1, false];
    const traffic = (async () => {
      while (!upgraded) published += (await publishLoans(live.tenant, 5)).length;
    })();
    const service = await startPostrider({ database });
    const query = { startDate: '2000-01-01', endDate: '2999-01-01', limit: 1 };
    const totalOf = async (api: typeof tenant) =>
      (await bodyOf(api.get('/pubsub/history').query(query))).totalRecords;
    const total = await totalOf(tenant);
    try {
      await eventually(
        async () => {
          const left = 'select from pending_indexes union all select from uncounted_messages';
          expect((await database.query(left)).rowCount).toBe(0);
        },
        { timeout: 90_000 },
      );
    } finally {
      upgraded = true;
      await traffic;
    }

    const built = service.logs.flatMap(
      ({ message }) => /^The index (\w+) is ready/.exec(message)?.[1] ?? [],
    );
    expect(built).toEqual(['attempts_ending', 'attempts_failed']);
    expect((await database.query('select from pg_index where not indisvalid')).rowCount).toBe(0);
    await untilDrained(live.tenant, live.path);
    expect(new Set(live.subscriber.received.map(({ eventId }) => eventId)).size).toBe(published);
    expect(await totalOf(live.tenant.on(service))).toBe(await totalOf(live.tenant));
    const upgradedTenant = tenant.on(service);
    expect(await totalOf(upgradedTenant)).toBe(total);
    const causes = async (api: typeof tenant) =>
      (await bodyOf(api.get('/pubsub/stats'))).deadLettersByCause;
    expect(await causes(upgradedTenant)).toEqual(await causes(tenant));
    const { deliveries } = await bodyOf(
      upgradedTenant.get(`/pubsub/subscriptions/${subscriptions.quiet}/deliveries`),
    );
    expect(deliveries.map(({ eventId }) => eventId)).toEqual([5, 4, 3, 2, 1].map(idOf));
  }, 180_000);
});
