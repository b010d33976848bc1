import { randomUUID } from 'node:crypto';
import supertest from 'supertest';
import {
  bodyOf,
  describeTransports,
  startPostrider,
  uniqueType,
  untilStatus,
  type Postrider,
  type TenantApi,
} from '../support';

const keysOf = (body) => body.errors.map(({ parameters }) => parameters[0].key).sort();

describeTransports('every request', (transport) => {
  let service: Postrider;
  let tenant: TenantApi;
  let anonymous: supertest.Agent;
  beforeAll(async () => {
    service = await startPostrider({ transport });
    anonymous = supertest(service.url);
    tenant = service.tenant();
    await tenant.declarePublisher('mod-a-1.0.0', 'LOAN');
  });

  test('health answers "OK" without a tenant', () =>
    anonymous.get('/admin/health').expect(200, '"OK"'));

  test.each([
    ['get', '/pubsub/event-types'],
    ['post', '/pubsub/publish'],
    ['get', '/pubsub/history'],
    ['delete', '/pubsub/messaging-modules'],
  ])('%s %s needs a tenant', (method, path) =>
    anonymous[method](path)
      .expect('Content-Type', /text\/plain/)
      .expect(400, 'Unable to process request Tenant must be set'),
  );

  test.each(['a b', 'a.b', "a'--", 'a'.repeat(64)])('the tenant %s is refused', (name) =>
    service
      .tenant(name)
      .get('/pubsub/event-types')
      .expect(400, /tenant/i),
  );

  test('a tenant has up to 63 letters, digits, _ and -, in any case', async () => {
    const name = '9Main_Library-'.padEnd(63, 'x');
    const id = await service.tenant(name).publish('LOAN');
    const folded = service.tenant(name.toLowerCase());
    await untilStatus(folded, id, 'unrouted');
    expect((await folded.history())[0].tenantId).toBe(name.toLowerCase());
  });

  test.each(['/', '?', '/?lang=en', '?lang=de&'])('a path may end in %s', (ending) =>
    tenant.get(`/pubsub/event-types/LOAN${ending}`).expect(200),
  );

  test('publishing takes the same endings, and any Accept', () =>
    tenant
      .post('/pubsub/publish/?lang=en&')
      .accept('application/xml')
      .send(tenant.event('LOAN'))
      .expect(204));

  test('a body without a content type is JSON', async () => {
    const body = Buffer.from(JSON.stringify({ eventType: uniqueType(), eventTTL: 1 }));
    const headers = { 'X-Okapi-Tenant': tenant.name };
    const response = await fetch(`${service.url}/pubsub/event-types`, {
      method: 'POST',
      headers,
      body,
    });
    expect([response.status, (await response.json()).eventTTL]).toEqual([201, 1]);
  });

  test.each(['/pubsub/event-types', '/pubsub/publish'])('unreadable JSON to %s is 400', (path) =>
    tenant
      .post(path)
      .type('json')
      .send('{"eventType":')
      .expect(400)
      .expect('Content-Type', /text\/plain/),
  );

  test.each(['/pubsub/nothing', '/pubsub/event-types/NOTHING'])('%s is 404 in text', (path) =>
    tenant
      .get(path)
      .expect(404)
      .expect('Content-Type', /text\/plain/),
  );

  test.each([undefined, null])('a required property that is %s is 422', async (tenantId) => {
    const event = tenant.event('LOAN', 'x', { tenantId });
    expect(await bodyOf(tenant.post('/pubsub/publish').send(event), 422)).toEqual({
      errors: [
        {
          message: 'must not be null',
          type: '1',
          code: expect.any(String),
          parameters: [{ key: 'eventMetadata.tenantId', value: 'null' }],
        },
      ],
    });
  });

  test('each missing, unknown or ill-formed property has its own entry', async () => {
    const event = { ...tenant.event('LOAN'), id: 'nope', eventType: undefined, colour: 'red' };
    const body = await bodyOf(tenant.post('/pubsub/publish').send(event), 422);
    expect(keysOf(body)).toEqual(['colour', 'eventType', 'id']);
  });

  test.each([
    ['/pubsub/event-types', ['eventTTL', 'eventType']],
    ['/pubsub/event-types/declare/publisher', ['eventDescriptors', 'moduleId']],
    ['/pubsub/event-types/declare/subscriber', ['moduleId', 'subscriptionDefinitions']],
    ['/pubsub/publish', ['eventMetadata', 'eventType', 'id']],
  ])('%s requires %j', async (path, keys) => {
    expect(keysOf(await bodyOf(tenant.post(path).send({}), 422))).toEqual(keys);
  });

  test('numbers and flags may come as text, and null means absent', async () => {
    const eventType = uniqueType();
    const sent = { eventType, eventTTL: '1', signed: 'false', description: null, tmp: null };
    await tenant
      .post('/pubsub/event-types')
      .send(sent)
      .expect(201, { eventType, eventTTL: 1, signed: false, tmp: false });
  });

  test.each([
    Date.UTC(2019, 8, 15, 13),
    '2019-09-15T13:00:00Z',
    '2019-09-15T15:00:00.000+02:00',
    '2019-09-15T13:00:00.000+0000',
    '2019-09-15T13:00:00',
  ])('the date %s is read, and answered in one form', async (createdDate) => {
    const id = await tenant.publish('LOAN', 'x', { createdDate });
    const { event } = await untilStatus(tenant, id, 'unrouted');
    expect(event.eventMetadata.createdDate).toBe('2019-09-15T13:00:00.000+00:00');
  });

  test('an id is a UUID of any version, and every metadata field is kept', async () => {
    const metadata = {
      correlationId: 'c-1',
      originalEventId: randomUUID(),
      createdBy: 'someone',
      publishedDate: '2019-09-15T13:00:00.000+00:00',
      publisherCallback: { endpoint: '/expired', eventType: 'EXPIRED' },
    };
    const id = '00000000-0000-0000-0000-000000000001';
    await tenant.publish('LOAN', 'x', { id, ...metadata });
    expect((await untilStatus(tenant, id, 'unrouted')).event.eventMetadata).toMatchObject(metadata);
  });
});
