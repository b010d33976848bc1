import {
  bodyOf,
  describeTransports,
  startPostrider,
  uniqueType,
  type Postrider,
  type TenantApi,
} from '../support';

const TYPES = '/pubsub/event-types';

describeTransports('event types', (transport) => {
  let service: Postrider;
  let tenant: TenantApi;
  let descriptor;
  let path: string;
  beforeAll(async () => {
    service = await startPostrider({ transport });
  });
  beforeEach(() => {
    tenant = service.tenant();
    const eventType = uniqueType();
    descriptor = { eventType, description: 'A loan', eventTTL: 5, signed: true, tmp: false };
    path = `${TYPES}/${eventType}`;
  });
  const subscribe = (api = tenant) =>
    api.subscribe('mod-a', { eventType: descriptor.eventType, callbackAddress: '/a' });

  test('a posted type is answered with its descriptor, and all tenants see it', async () => {
    await tenant.post(TYPES).send(descriptor).expect(201, descriptor);
    const other = service.tenant();
    await other.get(path).expect(200, descriptor);
    const list = await bodyOf(other.get(TYPES));
    expect(list).toEqual({
      eventDescriptors: expect.arrayContaining([descriptor]),
      totalRecords: list.eventDescriptors.length,
    });
  });

  test('the same descriptor may be posted again', async () => {
    await tenant.post(TYPES).send(descriptor).expect(201);
    await tenant.post(TYPES).send(descriptor).expect(201, descriptor);
  });

  test.each([{ eventTTL: 6 }, { description: 'Another' }, { signed: false }])(
    'one that differs by %j is refused with the stored one',
    async (change) => {
      await tenant.post(TYPES).send(descriptor).expect(201);
      const changed = { ...descriptor, ...change };
      await tenant
        .post(TYPES)
        .send(changed)
        .expect(400, /A loan/);
      await tenant.get(path).expect(200, descriptor);
    },
  );

  test('subscribing to an unknown type makes a temporary one, which a post replaces', async () => {
    await subscribe();
    expect(await bodyOf(tenant.get(path))).toMatchObject({ eventTTL: 1, tmp: true });
    await tenant.post(TYPES).send(descriptor).expect(201, descriptor);
    await tenant.get(path).expect(200, descriptor);
  });

  test('the real descriptor wins when five modules post it while a sixth subscribes', async () => {
    for (let round = 0; round < 6; round++) {
      descriptor.eventType = uniqueType();
      const post = () => tenant.post(TYPES).send(descriptor).expect(201);
      const calls = [post, post, post, post, post].toSpliced(round, 0, subscribe);
      await Promise.all(calls.map((call) => call()));
      await tenant.get(`${TYPES}/${descriptor.eventType}`).expect(200, descriptor);
    }
  });

  test('PUT replaces a descriptor, but neither makes nor renames one', async () => {
    await tenant.put(path).send(descriptor).expect(404);
    await tenant.post(TYPES).send(descriptor).expect(201);
    const changed = { ...descriptor, eventTTL: 9 };
    await tenant.put(path).send(changed).expect(200, changed);
    const renamed = { ...descriptor, eventType: uniqueType() };
    await tenant.put(path).send(renamed).expect(400);
    await tenant.get(path).expect(200, changed);
  });

  test('a deleted type is gone', async () => {
    await tenant.post(TYPES).send(descriptor).expect(201);
    await tenant.delete(path).expect(204);
    await tenant.get(path).expect(404);
    await tenant.delete(path).expect(404);
  });

  test.each(['publishers', 'subscribers'])(
    'a type stays while any tenant has %s for it',
    async (role) => {
      const other = service.tenant();
      await (role === 'publishers'
        ? other.declarePublisher('mod-a', descriptor)
        : subscribe(other));
      await tenant.delete(path).expect(400, /in this tenant or another/);
      await other.delete(`${path}/${role}?moduleId=mod-a`).expect(204);
      await tenant.delete(path).expect(204);
    },
  );

  test.each(['with space', 'ž', '', 'A'.repeat(201)])('the name "%s" is 422', (eventType) =>
    tenant.post(TYPES).send({ eventType, eventTTL: 1 }).expect(422),
  );
});
