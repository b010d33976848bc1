import {
  addSubscriber,
  bodyOf,
  describeTransports,
  eventually,
  publishLoans,
  startPostrider,
  startSubscriber,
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

describeTransports('with PAYLOAD_RETENTION=0', (transport) => {
  test('a payload stays only while a delivery or a dead letter needs it', async () => {
    const service = await startPostrider({ transport, env: { PAYLOAD_RETENTION: '0' } });
    const { tenant, subscriber, path } = await subscribed(service);
    const failing = await addSubscriber(
      tenant,
      'mod-a',
      { eventType: 'FINE', retrySchedule: [] },
      422,
    );
    const paused = await addSubscriber(tenant, 'mod-b', { eventType: 'HOLD' });
    await tenant.patch(paused.path).send({ state: 'paused' }).expect(200);
    const [dead, pending] = [
      await tenant.publish('FINE', 'dead'),
      await tenant.publish('HOLD', 'pending'),
    ];
    const [delivered, unrouted] = [
      await tenant.publish('LOAN', 'a'),
      await tenant.publish('NOTE', 'b'),
    ];
    const refused = tenant.event('LOAN', 'c', { publishedBy: 'mod-stranger' });
    await tenant.post('/pubsub/publish').send(refused).expect(400);
    for (const [status, id] of Object.entries({
      dead,
      pending,
      delivered,
      unrouted,
      refused: refused.id,
    })) {
      await untilStatus(tenant, id, status as 'dead');
    }

    const untilStored = (payloads: string[]) =>
      eventually(async () => {
        const { rows } = await service.database.query('select body from payloads');
        expect(rows.map(({ body }) => String(body)).sort()).toEqual(payloads);
      });
    await untilStored(['dead', 'pending']);
    await tenant
      .post(`${path}/replay`)
      .send({ eventIds: [delivered] })
      .expect(200, { count: 0 });

    failing.subscriber.answer(204);
    await tenant
      .post('/pubsub/dead-letters/redrive')
      .send({ subscriptionId: failing.subscription.id });
    await tenant.patch(paused.path).send({ state: 'active' }).expect(200);
    await untilStored([]);
    expect(
      [subscriber, failing.subscriber, paused.subscriber].map(({ received }) => textsOf(received)),
    ).toEqual([['a'], ['dead', 'dead'], ['pending']]);
  });
});

test('an old dead letter is discarded, and its trace says why', async () => {
  const service = await startPostrider({ env: { DEAD_LETTER_RETENTION: '10s' } });
  const { tenant } = await subscribed(service, { retrySchedule: [] }, 422);
  const [old, young] = await publishLoans(tenant, 2);
  for (const id of [old, young]) await untilStatus(tenant, id, 'dead');
  await service.database.query(
    `update dead_letters set dead_at = now() + case id when $1 then interval '-1 minute' else '1 minute' end
     from events where events.pk = event_pk`,
    [old],
  );
  expect((await untilStatus(tenant, old, 'closed')).deliveries).toMatchObject([
    { status: 'discarded', actions: [{ action: 'discarded', reason: 'retention' }] },
  ]);
  expect(await bodyOf(tenant.get('/pubsub/stats'))).toMatchObject({
    backlog: { dead: 1 },
    deadLettersByCause: [{ cause: 'HTTP 422', count: 1 }],
  });
});

test('a long TTL keeps no event, and the publisher still hears of one that nobody took', async () => {
  const service = await startPostrider({ env: { HISTORY_RETENTION: '1s' } });
  const { tenant } = await subscribed(service);
  const publisher = await startSubscriber();
  const metadata = { eventTTL: 2_000_000_000, publisherCallback: { endpoint: publisher.url } };
  const [taken, untaken] = [
    await tenant.publish('LOAN', 'a', metadata),
    await tenant.publish('NOTE', 'b', metadata),
  ];
  for (const id of [taken, untaken]) await untilGone(tenant, `/pubsub/events/${id}`);
  expect(textsOf(await publisher.waitFor(1))).toEqual([expect.stringContaining(untaken)]);
});
