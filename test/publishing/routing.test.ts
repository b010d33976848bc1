import {
  addSubscriber,
  describeTransports,
  sharedService,
  subscribed,
  textsOf,
  untilDrained,
  untilStatus,
} from '../support';

describeTransports('routing', (transport) => {
  const service = sharedService({ transport });

  test('a filter passes a JSON payload that has one of the values at each path', async () => {
    const filter = { country: ['BR', 'US'], 'loan.status': ['Open'] };
    const { tenant, subscriber, path } = await subscribed(service, { filter });
    const passing = ['BR', 'US'].map((country) =>
      JSON.stringify({ country, loan: { status: 'Open' } }),
    );
    const others = [
      { country: 'CZ', loan: { status: 'Open' } },
      { country: 'BR', loan: { status: 'open' } },
      { country: 'BR', loan: null },
      { country: 'BR' },
      'not JSON',
      null,
      undefined,
    ];
    const events = [...others, ...passing].map((payload) => tenant.event('LOAN', payload));
    const ids = await tenant.publishAll(events);
    for (const id of ids.slice(0, others.length)) await untilStatus(tenant, id, 'unrouted');
    await subscriber.waitFor(2);
    await untilDrained(tenant, path);
    expect(textsOf(subscriber.received).sort()).toEqual(passing);
  });

  test('a type that ends in * takes every type that starts so, also later ones', async () => {
    const { tenant, subscriber } = await subscribed(service, { eventType: 'ITEM_*' });
    const everything = await addSubscriber(tenant, 'mod-all', { eventType: '*' });
    const types = ['ITEM', 'ITEMS_LOST', 'ITEM_IN', 'ITEM_OUT', 'MY_ITEM_IN', 'item_in'];
    const ids = await tenant.publishAll(types.map((type) => tenant.event(type, type)));
    for (const id of ids) await untilStatus(tenant, id, 'delivered');
    expect(textsOf(subscriber.received).sort()).toEqual(['ITEM_IN', 'ITEM_OUT']);
    expect(textsOf(everything.subscriber.received).sort()).toEqual(types);
    expect((await tenant.get('/pubsub/event-types')).text).not.toContain('*');
  });
});
