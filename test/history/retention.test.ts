import {
  addSubscriber,
  bodyOf,
  eventually,
  publishLoans,
  startPostrider,
  statesOf,
  stopAfterEachTest,
  subscribed,
  textsOf,
  untilStatus,
  type TenantApi,
} from '../support';

const payloadRoute = (id: string) => `/pubsub/audit-messages/${id}/payload`;
const untilGone = (tenant: TenantApi, path: string) =>
  eventually(() => tenant.get(path).expect(404));

stopAfterEachTest();

test('an old payload is removed, and its history stays', async () => {
  const env = { PAYLOAD_RETENTION: '1s', HISTORY_RETENTION: 'forever' };
  const { tenant, subscriber, path } = await subscribed(await startPostrider({ env }));
  const id = await tenant.publish('LOAN', 'private');
  await untilStatus(tenant, id, 'delivered');
  await untilGone(tenant, payloadRoute(id));

  expect((await tenant.trace(id)).event).not.toHaveProperty('eventPayload');
  expect(await statesOf(tenant, id)).toHaveLength(4);
  await tenant
    .post(`${path}/replay`)
    .send({ eventIds: [id] })
    .expect(200, { count: 0 });
  await tenant.publish('LOAN', 'private', { id });
  expect([(await tenant.trace(id)).sameId, subscriber.received.length]).toEqual([[], 1]);
});

test('a payload is there for as long as its setting says', async () => {
  const service = await startPostrider({ env: { PAYLOAD_RETENTION: '2s' } });
  const tenant = service.tenant();
  const start = Date.now();
  await untilGone(tenant, payloadRoute(await tenant.publish('LOAN', 'private')));
  expect(Date.now() - start).toBeGreaterThanOrEqual(2000);
});

test('old events are removed, but never while a pending delivery or a dead letter needs them', async () => {
  const env = { PAYLOAD_RETENTION: '1s', HISTORY_RETENTION: '1s' };
  const service = await startPostrider({ env });
  await startPostrider({ env, database: service.database });
  const tenant = service.tenant();
  const failing = await addSubscriber(
    tenant,
    'mod-a',
    { eventType: 'FINE', retrySchedule: [] },
    500,
  );
  const paused = await addSubscriber(tenant, 'mod-b', { eventType: 'HOLD' });
  await tenant.patch(paused.path).send({ state: 'paused' }).expect(200);
  const needed = [await tenant.publish('FINE', 'dead'), await tenant.publish('HOLD', 'pending')];
  await untilStatus(tenant, needed[0], 'dead');

  await publishLoans(tenant, 2500);
  await eventually(async () => {
    const { events } = await bodyOf(tenant.get('/pubsub/events'));
    expect(events.map(({ id }) => id)).toEqual(needed.toReversed());
  });
  expect((await statesOf(tenant, needed[0])).at(-1)).toBe('REJECTED');

  failing.subscriber.answer(204);
  const selection = { subscriptionId: failing.subscription.id };
  await tenant.post('/pubsub/dead-letters/redrive').send(selection).expect(200, { count: 1 });
  await tenant.patch(paused.path).send({ state: 'active' }).expect(200);
  expect(textsOf(await failing.subscriber.waitFor(2))).toEqual(['dead', 'dead']);
  expect(textsOf(await paused.subscriber.waitFor(1))).toEqual(['pending']);
  await eventually(async () => expect(await tenant.history()).toEqual([]));
});
