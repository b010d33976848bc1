import {
  bodyOf,
  describeTransports,
  idsOf,
  sharedService,
  subscribed,
  untilStatus,
  untilSubscription,
} from '../support';

const DAY_MS = 86_400_000;
const inMs = (ms: number): string => new Date(Date.now() + ms).toISOString();

describeTransports('an event with deliverAt', (transport) => {
  const service = sharedService({ transport });

  test('is sent at its time and not before', async () => {
    const { tenant, subscriber } = await subscribed(service);
    const deliverAt = inMs(1500);
    const id = await tenant.publish('LOAN', 'later', { deliverAt });
    const trace = await untilStatus(tenant, id, 'delivered');
    expect(idsOf(subscriber.received)).toEqual([id]);
    expect(subscriber.received[0]!.at).toBeGreaterThanOrEqual(Date.parse(deliverAt));
    expect(trace.rejection).toBeUndefined();
  });

  test('holds up no ordering key, is not backlog, and shows in its trace and in the search', async () => {
    const { tenant, subscriber, path } = await subscribed(service, { ordered: true });
    const deliverAt = inMs(DAY_MS);
    const later = await tenant.publish('LOAN', 1, { deliverAt, orderingKey: 'a' });
    const now = await tenant.publish('LOAN', 2, { orderingKey: 'a' });
    await untilStatus(tenant, now, 'delivered');
    await untilSubscription(tenant, path, { backlog: { pending: 0 } });

    expect(idsOf(subscriber.received)).toEqual([now]);
    const trace = await tenant.trace(later);
    expect(trace).toMatchObject({ status: 'scheduled', deliveries: [] });
    expect(Date.parse(trace.deliverAt!)).toBe(Date.parse(deliverAt));
    const { events } = await bodyOf(tenant.get('/pubsub/events').query({ status: 'scheduled' }));
    expect(events).toMatchObject([{ id: later, status: 'scheduled' }]);
  });

  test('is sent at once if its time has passed', async () => {
    const { tenant } = await subscribed(service);
    const id = await tenant.publish('LOAN', 1, { deliverAt: inMs(-DAY_MS) });
    expect((await untilStatus(tenant, id, 'delivered')).deliverAt).toBeUndefined();
  });
});
