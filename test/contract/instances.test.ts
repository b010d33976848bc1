import {
  addSubscriber,
  describeTransports,
  eventually,
  idsOf,
  startPostrider,
  statesOf,
  subscribed,
  uniqueType,
  untilDrained,
  untilStatus,
  type Postrider,
} from '../support';

describeTransports('two instances', (transport) => {
  let one: Postrider;
  let two: Postrider;
  beforeAll(async () => {
    const env = { DB_MAXPOOLSIZE: '5' };
    one = await startPostrider({ transport, env });
    two = await startPostrider({ transport, env, database: one.database });
  });

  test('deliver an event once, however its publishes race', async () => {
    const { tenant, subscriber, path } = await subscribed(one);
    await tenant.declarePublisher('mod-a', 'LOAN');
    const events = Array.from({ length: 40 }, (_, n) => tenant.event('LOAN', n));
    const other = tenant.on(two);
    await Promise.all([
      // In opposite orders, which would deadlock a careless insert.
      tenant.publishAll(events),
      other.publishAll(events.toReversed()),
      ...events.flatMap((event) =>
        [tenant, other].map((api) => api.post('/pubsub/publish').send(event).expect(204)),
      ),
    ]);
    const last = await tenant.publish('LOAN');
    await untilStatus(tenant, last, 'delivered');
    await untilDrained(tenant, path);

    expect(idsOf(subscriber.received).sort()).toEqual([...events.map(({ id }) => id), last].sort());
    expect(await statesOf(other, events[0].id)).toHaveLength(4);
  });

  test('each take a publish and fan it out as soon as the other has a declaration', async () => {
    const tenant = one.tenant();
    for (let round = 0; round < 10; round++) {
      const [declaring, publishing] = round % 2 ? [one, two] : [two, one];
      const eventType = uniqueType();
      await tenant.on(declaring).declarePublisher(`mod-writer${round}`, eventType);
      await tenant.on(publishing).publish(eventType);
      const { subscriber } = await addSubscriber(tenant.on(declaring), `mod-reader${round}`, {
        eventType,
      });
      const id = await tenant.on(publishing).publish(eventType);
      await eventually(() => expect(idsOf(subscriber.received)).toContain(id));
    }
  });

  test('neither delivers to a subscription that the other has just deleted', async () => {
    const { tenant, subscriber, path } = await subscribed(one);
    await untilStatus(tenant, await tenant.on(two).publish('LOAN'), 'delivered');
    await tenant.delete(path).expect(204);
    await untilStatus(tenant, await tenant.on(two).publish('LOAN'), 'unrouted');
    expect(subscriber.received).toHaveLength(1);
  });
});
