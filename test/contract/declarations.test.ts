import {
  bodyOf,
  describeTransports,
  idsOf,
  publishLoans,
  startPostrider,
  startSubscriber,
  subscribed,
  uniqueType,
  untilDrained,
  untilSubscription,
  type Postrider,
  type TenantApi,
} from '../support';

const TYPES = '/pubsub/event-types';

describeTransports('declarations', (transport) => {
  let service: Postrider;
  let tenant: TenantApi;
  beforeAll(async () => {
    service = await startPostrider({ transport });
    tenant = service.tenant();
  });
  const listed = async (api: TenantApi, type: string, role: string) => {
    const { messagingModules } = await bodyOf(api.get(`${TYPES}/${type}/${role}s`));
    return messagingModules.map(({ moduleId }) => moduleId).sort();
  };

  describe.each(['publisher', 'subscriber'])('of a %s', (role) => {
    let first: string;
    let second: string;
    beforeEach(() => {
      [first, second] = [uniqueType(), uniqueType()];
    });
    const declareAs = (as: string, api: TenantApi, moduleId: string, ...types: string[]) =>
      as === 'publisher'
        ? api.declarePublisher(moduleId, ...types)
        : api.subscribe(
            moduleId,
            ...types.map((eventType) => ({ eventType, callbackAddress: '/a' })),
          );
    const declare = (moduleId: string, ...types: string[]) =>
      declareAs(role, tenant, moduleId, ...types);
    const modules = (type: string) => listed(tenant, type, role);
    const otherRole = role === 'publisher' ? 'subscriber' : 'publisher';
    const unregister = (moduleId: string) =>
      tenant
        .delete('/pubsub/messaging-modules')
        .query({ moduleId, moduleRole: role.toUpperCase() });

    test('is listed with exactly the fields of a MessagingModule', async () => {
      await declare('mod-a-1.0.0', first);
      expect(await bodyOf(tenant.get(`${TYPES}/${first}/${role}s`))).toEqual({
        messagingModules: [
          {
            id: expect.stringMatching(/^[\da-f-]{36}$/),
            eventType: first,
            moduleId: 'mod-a-1.0.0',
            tenantId: tenant.name,
            moduleRole: role.toUpperCase(),
            activated: true,
            subscriberCallback: role === 'publisher' ? '' : '/a',
          },
        ],
        totalRecords: 1,
      });
    });

    test('is not listed for an unknown type or in another tenant', async () => {
      await declare('mod-a', first);
      const none = { messagingModules: [], totalRecords: 0 };
      await tenant.get(`${TYPES}/UNKNOWN/${role}s`).expect(200, none);
      await service.tenant().get(`${TYPES}/${first}/${role}s`).expect(200, none);
    });

    test('replaces those of any version of the module, in that role only', async () => {
      await declareAs(otherRole, tenant, 'mod-a-1.0.0', first);
      await declare('mod-a-1.0.0', first, second);
      await declare('mod-a-2.0.0-SNAPSHOT', second);
      expect(await modules(first)).toEqual([]);
      expect(await modules(second)).toEqual(['mod-a-2.0.0-SNAPSHOT']);
      expect(await listed(tenant, first, otherRole)).toEqual(['mod-a-1.0.0']);
    });

    test('leaves modules whose names only overlap', async () => {
      const names = ['other-mod-a-1.0.0', 'mod-a-storage-1.0.0', 'mod-a-1.0.0'];
      for (const name of names) await declare(name, first);
      expect(await modules(first)).toEqual(names.toSorted());
      await unregister('mod-a').expect(204);
      expect(await modules(first)).toEqual(['mod-a-storage-1.0.0', 'other-mod-a-1.0.0']);
    });

    test('is 422 for a version without a name', () =>
      expect(declare('-1.0', first)).rejects.toThrow(/422.*must have a name before its version/));

    test('changes nothing when its list is empty', async () => {
      await declare('mod-a-1.0.0', first);
      await declare('mod-a-2.0.0');
      expect(await modules(first)).toEqual(['mod-a-1.0.0']);
    });

    test('ends as one when versions declare at once', async () => {
      await Promise.all([1, 2, 3, 4].map((major) => declare(`mod-a-${major}.0.0`, first, second)));
      expect(await modules(first)).toHaveLength(1);
      expect(await modules(second)).toEqual(await modules(first));
    });

    test('is deleted for one type under any version, also when there is none', async () => {
      await declare('mod-a-1.0.0', first, second);
      const remove = (type) => tenant.delete(`${TYPES}/${type}/${role}s?moduleId=mod-a-3.1.0`);
      for (const type of [first, first, 'UNKNOWN']) await remove(type).expect(204);
      expect([await modules(first), await modules(second)]).toEqual([[], ['mod-a-1.0.0']]);
    });

    test('is unregistered in that role and tenant only', async () => {
      const other = service.tenant();
      await declare('mod-a-1.0.0', first, second);
      await declareAs(otherRole, tenant, 'mod-a-1.0.0', first);
      await declareAs(role, other, 'mod-a-1.0.0', first);
      await unregister('mod-a-2.0.0').expect(204);
      expect([await modules(first), await modules(second)]).toEqual([[], []]);
      expect(await listed(tenant, first, otherRole)).toEqual(['mod-a-1.0.0']);
      expect(await listed(other, first, role)).toEqual(['mod-a-1.0.0']);
    });
  });

  test.each(['moduleId=mod-a', 'moduleRole=PUBLISHER', 'moduleId=mod-a&moduleRole=READER'])(
    'unregistering with only %s is 400',
    (query) => tenant.delete(`/pubsub/messaging-modules?${query}`).expect(400),
  );

  test('a publisher gets an error for each unknown or unlike type, and nothing changes', async () => {
    const [kept, fine, unlike, unknown] = Array.from({ length: 4 }, uniqueType);
    await tenant.declarePublisher('mod-b', fine, unlike);
    await tenant.declarePublisher('mod-a-1.0.0', kept);
    const eventDescriptors = [
      { eventType: fine, eventTTL: 1 },
      { eventType: unlike, eventTTL: 2 },
      { eventType: unknown, eventTTL: 1 },
    ];
    const declaring = tenant.post(`${TYPES}/declare/publisher`);
    expect(
      await bodyOf(declaring.send({ moduleId: 'mod-a-2.0.0', eventDescriptors }), 400),
    ).toEqual({
      errors: [unlike, unknown].map((type) => ({ message: expect.stringContaining(type) })),
      total_records: 2,
    });
    expect(await listed(tenant, kept, 'publisher')).toEqual(['mod-a-1.0.0']);
    expect(await listed(tenant, fine, 'publisher')).toEqual(['mod-b']);
  });

  const to = (callbackAddress?: string) => ({ eventType: 'LOAN', callbackAddress });
  test.each([
    ['one type twice', [to('/a'), to('/b')]],
    ['no callback', [to()]],
    ['a callback in pull mode', [{ ...to('/a'), mode: 'pull' }]],
    ['a type that no subscriber gets', [{ ...to('/a'), eventType: 'pubsub.event.expired' }]],
    ['a path without its slash', [to('a/b')]],
    ['a path with two slashes', [to('//127.0.0.1/a')]],
    ['another scheme', [to('ftp://127.0.0.1/a')]],
  ])('a subscriber with %s is 422', (_, subscriptionDefinitions) =>
    tenant
      .post(`${TYPES}/declare/subscriber`)
      .send({ moduleId: 'mod-a', subscriptionDefinitions })
      .expect(422),
  );

  test('a pattern is listed under its own spelling, and the topology resolves it', async () => {
    const tenant = service.tenant();
    const type = uniqueType();
    await tenant.declarePublisher('mod-a', type);
    await tenant.subscribe('mod-b', { eventType: '*', callbackAddress: '/a' });
    expect(await listed(tenant, type, 'subscriber')).toEqual([]);
    expect(await listed(tenant, '*', 'subscriber')).toEqual(['mod-b']);
    const { eventTypes } = await bodyOf(tenant.get('/pubsub/topology'));
    expect(eventTypes.find(({ descriptor }) => descriptor.eventType === type)).toMatchObject({
      subscribers: [{ moduleId: 'mod-b' }],
    });
  });

  test('after an upgrade the backlog arrives once, at the new callback', async () => {
    const { tenant, subscriber, subscription, path } = await subscribed(service);
    await tenant.patch(path).send({ state: 'paused' }).expect(200);
    const ids = await publishLoans(tenant, 3);
    await untilSubscription(tenant, path, { backlog: { pending: 3 } });

    const upgraded = await startSubscriber();
    await tenant.subscribe('mod-reader-2.0.0-SNAPSHOT', to(upgraded.url));
    expect(await tenant.subscriptions()).toMatchObject([
      { id: subscription.id, moduleId: 'mod-reader-2.0.0-SNAPSHOT' },
    ]);
    await tenant.patch(path).send({ state: 'active' }).expect(200);
    await untilDrained(tenant, path);
    expect(idsOf(upgraded.received).sort()).toEqual(ids.sort());
    expect(subscriber.received).toEqual([]);
  });
});
