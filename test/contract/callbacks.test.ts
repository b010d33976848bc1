import {
  deadLetters,
  describeTransports,
  eventually,
  startPostrider,
  startSubscriber,
  statesOf,
  untilDelivery,
  untilStatus,
  type Postrider,
  type Subscriber,
  type TenantApi,
} from '../support';

const DELIVERY_RETRY_SCHEDULE = '10ms,10ms,10ms,10ms,10ms';
const definition = { eventType: 'LOAN', callbackAddress: '/loans/handler?from=pubsub' };

describeTransports('a callback under OKAPI_URL', (transport) => {
  let service: Postrider;
  let okapi: Subscriber;
  let tenant: TenantApi;
  beforeAll(async () => {
    okapi = await startSubscriber(({ text }) => Number(text) || 204);
    const env = { OKAPI_URL: okapi.url, SYSTEM_USER_CREATE: 'false', DELIVERY_RETRY_SCHEDULE };
    service = await startPostrider({ transport, env });
    tenant = service.tenant(undefined, {
      'X-Okapi-Url': 'http://127.0.0.1:1',
      'X-Okapi-Token': 'the-token-of-the-caller',
      'X-Okapi-User-Id': 'the-id-of-the-caller',
    });
    await tenant.subscribe('mod-reader', definition);
  });
  const requestsFor = (id: string) => okapi.received.filter(({ eventId }) => eventId === id);
  const logged = (message: string) =>
    eventually(() => {
      const line = service.logs.find((candidate) => candidate.message === message);
      expect(line).toBeDefined();
      return line;
    });

  test("gets a POST with Okapi's headers, and an empty body when there is no payload", async () => {
    const id = await tenant.publish('LOAN');
    await untilStatus(tenant, id, 'delivered');
    expect(requestsFor(id)).toMatchObject([
      {
        method: 'POST',
        path: definition.callbackAddress,
        text: '',
        headers: {
          'content-type': 'application/json',
          accept: 'application/json, text/plain',
          'x-okapi-tenant': tenant.name,
          'x-okapi-url': okapi.url,
          'x-event-type': 'LOAN',
          'x-delivery-attempt': '1',
          'webhook-id': id,
        },
      },
    ]);
  });

  test("the caller's token and user id are neither passed on nor stored", async () => {
    const id = await tenant.publish('LOAN');
    await untilStatus(tenant, id, 'delivered');
    expect(JSON.stringify(requestsFor(id))).not.toContain('of-the-caller');
    const { rows } = await service.database.query(
      `SELECT schema_to_xml('postrider', true, false, '')::text AS everything`,
    );
    expect(rows[0].everything).toContain(id);
    expect(rows[0].everything).not.toContain('of-the-caller');
  });

  test.each([200, 201, 204])('%i is DELIVERED, and logged at debug level', async (status) => {
    const id = await tenant.publish('LOAN', status);
    await untilStatus(tenant, id, 'delivered');
    expect(await statesOf(tenant, id)).toEqual(['CREATED', 'PUBLISHED', 'RECEIVED', 'DELIVERED']);
    const url = okapi.url + definition.callbackAddress;
    const line = await logged(`Delivered LOAN event with id '${id}' to ${url}`);
    expect(line?.level).toBe('debug');
  });

  test.each([
    [202, 'Accepted'],
    [403, 'Forbidden'],
    [410, 'Gone'],
    [500, 'Internal Server Error'],
  ])('%i is REJECTED, retried five times and left as a dead letter', async (status, phrase) => {
    const eventId = await tenant.publish('LOAN', status);
    await untilStatus(tenant, eventId, 'dead');
    const errorMessage =
      `Error delivering LOAN event with id '${eventId}' to ${okapi.url}${definition.callbackAddress}, ` +
      `response status code is ${status}, ${phrase}`;
    expect((await tenant.history({ eventId })).slice(3)).toMatchObject(
      Array(6).fill({ state: 'REJECTED', errorMessage }),
    );
    await logged(errorMessage);
    expect(requestsFor(eventId).map(({ attempt }) => attempt)).toEqual([1, 2, 3, 4, 5, 6]);
    const letters = (await deadLetters(tenant)).filter((letter) => letter.eventId === eventId);
    expect(letters).toMatchObject([{ attempts: 6 }]);
  });
});

describeTransports('a callback that is a path, without OKAPI_URL', (transport) => {
  let service: Postrider;
  beforeAll(async () => {
    service = await startPostrider({ transport });
  });

  test("goes to its declaration's X-Okapi-Url like any URL, with no token", async () => {
    const gateway = await startSubscriber(202);
    const headers = { 'X-Okapi-Url': gateway.url, 'X-Okapi-Token': 'the-token-of-the-caller' };
    const declaring = service.tenant(undefined, headers);
    await declaring.subscribe('mod-reader', definition);
    const tenant = service.tenant(declaring.name);
    await untilStatus(tenant, await tenant.publish('LOAN'), 'delivered');
    expect(gateway.received).toMatchObject([{ path: definition.callbackAddress }]);
    expect(gateway.received[0].headers).not.toHaveProperty('x-okapi-token');
  });

  test("with no gateway at all, the manual's check ends in a REJECTED that names OKAPI_URL", async () => {
    const tenant = service.tenant();
    const eventType = 'smoke-check';
    const descriptor = { eventType, description: 'A first check', eventTTL: 1, signed: false };
    await tenant.declarePublisher('checker', descriptor);
    await tenant.subscribe('listener', { eventType, callbackAddress: '/not/served' });
    const id = await tenant.publish(eventType, undefined, { tenantId: 'elsewhere' });
    await untilDelivery(tenant, id, { waitingFor: 'retry' });

    const history = await tenant.history({ eventType });
    expect(history.slice(0, 4)).toMatchObject([
      { state: 'CREATED' },
      { state: 'PUBLISHED' },
      { state: 'RECEIVED' },
      { state: 'REJECTED', errorMessage: expect.stringContaining('OKAPI_URL') },
    ]);
  });
});
