import {
  bodyOf,
  describeTransports,
  gate,
  sharedService,
  subscribed,
  textsOf,
  untilDrained,
  untilStatus,
} from '../../support';

describeTransports('a latestOnly subscription', (transport) => {
  const service = sharedService({ transport });

  test('gets the last event of each key after a pause, and every event without a key', async () => {
    const { tenant, subscriber, path } = await subscribed(service, { latestOnly: true });
    await bodyOf(tenant.patch(path).send({ state: 'paused' }));
    const first = await tenant.publish('LOAN', 'a1', { orderingKey: 'a' });
    const [, second, , , last] = await tenant.publishAll([
      tenant.event('LOAN', 'x'),
      tenant.event('LOAN', 'a2', { orderingKey: 'a' }),
      tenant.event('LOAN', 'b1', { orderingKey: 'b' }),
      tenant.event('LOAN', 'y'),
      tenant.event('LOAN', 'a3', { orderingKey: 'a' }),
    ]);
    await untilStatus(tenant, first, 'superseded');
    expect((await untilStatus(tenant, second!, 'superseded')).deliveries).toMatchObject([
      { status: 'superseded', supersededBy: last, attemptCount: 0, attempts: [] },
    ]);

    await bodyOf(tenant.patch(path).send({ state: 'active' }));
    await subscriber.waitFor(4);
    await untilDrained(tenant, path);
    expect(textsOf(subscriber.received).sort()).toEqual(['a3', 'b1', 'x', 'y']);
  });

  test('never has an event in flight overtaken', async () => {
    const held = gate();
    const { tenant, subscriber } = await subscribed(service, { latestOnly: true }, held.answer);
    const first = await tenant.publish('LOAN', '1', { orderingKey: 'a' });
    await subscriber.waitFor(1);
    const second = await tenant.publish('LOAN', '2', { orderingKey: 'a' });
    const third = await tenant.publish('LOAN', '3', { orderingKey: 'a' });
    await untilStatus(tenant, second, 'superseded');
    expect((await tenant.trace(third)).deliveries).toMatchObject([{ waitingFor: 'earlier-event' }]);

    held.open();
    await untilStatus(tenant, third, 'delivered');
    expect(textsOf(subscriber.received)).toEqual(['1', '3']);
    expect((await tenant.trace(first)).status).toBe('delivered');
  });
});
