import express from 'express';
import request from 'supertest';
import { PubSubClient } from '../../client/src';
import { subscriberRouter, tenantHandler } from '../../client/src/express';
import { eventually, sharedService } from '../support';
import { deliver, newSecret, secret, serve } from './deliver';

const onError = () => undefined;

describe('the subscriber router', () => {
  test('gives a handler the payload and its exact bytes', async () => {
    const handler = jest.fn();
    const url = await serve(
      express().use(subscriberRouter({ secrets: [newSecret(), secret] }).on('A', handler)),
    );
    const large = JSON.stringify({ text: '書'.repeat(200_000) });
    for (const body of ['{"x": 1.10}', '007', '', large]) await deliver(url, 'A', body).expect(204);
    expect(handler.mock.calls.map(([payload]) => payload)).toEqual([
      { x: 1.1 },
      '007',
      undefined,
      JSON.parse(large),
    ]);
    expect(handler.mock.calls[0][1]).toMatchObject({
      eventType: 'A',
      eventId: 'id-1',
      tenant: 'diku',
      body: Buffer.from('{"x": 1.10}'),
    });
  });

  test('lets nothing unsigned, altered or old reach middleware or handler', async () => {
    const reached = jest.fn();
    const url = await serve(
      express().use(subscriberRouter({ secrets: secret }).use(reached).on('A', reached)),
    );
    await request(url)
      .post('/')
      .set('x-event-type', 'A')
      .send('{}')
      .expect(401, /not signed/);
    await deliver(url, 'A', '{ }', { signed: '{}' }).expect(401, /not made with a secret/);
    await deliver(url, 'A', '{}', { key: newSecret() }).expect(401);
    await deliver(url, 'A', '{}', { at: new Date(Date.now() - 600_000) }).expect(
      401,
      /five minutes/,
    );
    expect(reached).not.toHaveBeenCalled();
  });

  test('does not take a missing or empty secret for no check', async () => {
    expect(() => subscriberRouter({ secrets: undefined })).toThrow('secrets must be set');
    expect(() => subscriberRouter({ secrets: '' })).toThrow('secrets must be set');
    const url = await serve(
      express().use(subscriberRouter({ secrets: [''], onError }).on('A', jest.fn())),
    );
    await deliver(url, 'A', '{}').expect(500, /at least 16 bytes/);
  });

  test('answers 500 with the message of a thrown error', async () => {
    const told = jest.fn();
    const router = subscriberRouter({ secrets: secret, onError: told }).on('A', () =>
      Promise.reject(new Error('Out of stock')),
    );
    await deliver(await serve(express().use(router)), 'A', '{}').expect(500, 'Out of stock');
    expect(told).toHaveBeenCalledTimes(1);
  });

  test('nests by type and by path, each with its own middleware', async () => {
    const calls: string[] = [];
    const router = subscriberRouter({ secrets: secret });
    router
      .nest('loan.')
      .use((_request, _response, next) => {
        calls.push('middleware');
        next();
      })
      .on('closed', () => calls.push('closed'))
      .nest('fee.')
      .on('*', () => calls.push('fee'));
    router.nest('/audit').on('*', () => calls.push('audit'));
    const url = await serve(express().use('/events', router));

    await deliver(url, 'loan.closed', '', { path: '/events' }).expect(204);
    await deliver(url, 'loan.fee.paid', '', { path: '/events' }).expect(204);
    await deliver(url, 'item.lost', '', { path: '/events/audit' }).expect(204);
    await deliver(url, 'closed', '', { path: '/events' }).expect(404);
    expect(calls).toEqual(['middleware', 'closed', 'middleware', 'fee', 'audit']);
  });

  test("leaves the application's other requests alone", async () => {
    const app = express().use(subscriberRouter({ secrets: secret }), express.json());
    app.post('/orders', ({ body }, response) => void response.json(body));
    await request(await serve(app))
      .post('/orders')
      .send({ n: 1 })
      .expect(200, { n: 1 });
  });

  test('after express.json(), says what to do unless the bytes were kept', async () => {
    const router = subscriberRouter({ secrets: secret, onError }).on('A', () => undefined);
    const keeping = express.json({
      verify: (incoming, _, rawBody) => Object.assign(incoming, { rawBody }),
    });
    await deliver(await serve(express().use(express.json(), router)), 'A', '{ }').expect(
      500,
      /before express\.json/,
    );
    await deliver(await serve(express().use(keeping, router)), 'A', '{ }').expect(204);
  });

  test("finds the type of mod-pubsub's bare delivery by its path", async () => {
    const handler = jest.fn();
    const descriptor = {
      subscriptions: [{ eventType: 'LOG_RECORD', callbackAddress: '/audit/log' }],
    };
    const router = subscriberRouter({ secrets: false, descriptor }).on('LOG_RECORD', handler);
    const url = await serve(express().use(express.json()).use('/audit', router));
    await request(url).post('/audit/log').send({ n: 1 }).expect(204);
    expect(handler.mock.calls).toMatchObject([[{ n: 1 }, { eventType: 'LOG_RECORD' }]]);
  });
});

describe('with the service', () => {
  const service = sharedService();
  const moduleId = 'mod-a-1.0.0';
  const descriptor = {
    publications: [{ eventType: 'A', eventTTL: 1 }],
    subscriptions: ['A', 'B'].map((eventType) => ({
      eventType,
      callbackAddress: '/',
      retrySchedule: ['1ms'],
    })),
  };

  test('a router with a client fetches its secrets, also after a rotation, and a throw is retried', async () => {
    const app = express();
    const url = await serve(app);
    const client = new PubSubClient({
      url: service.url,
      tenant: service.tenant().name,
      moduleId,
      callbackBase: url,
    });
    const attempts: number[] = [];
    app.use(
      subscriberRouter({ secrets: client, onError }).on('*', (_, { attempt }) => {
        if (attempts.push(attempt) === 1) throw new Error('Not yet');
      }),
    );
    await client.registerModule(descriptor);
    const eventId = await client.publish('A');
    await eventually(async () => expect((await client.trace(eventId)).status).toBe('delivered'));
    expect(attempts).toEqual([1, 2]);
    expect((await client.trace(eventId)).deliveries[0].attempts[0].response).toBe('Not yet');

    const [{ id }] = await client.subscriptions.list({ eventType: 'A' });
    const rotated = { key: await client.subscriptions.rotateSecret(id), tenant: client.tenant };
    await deliver(url, 'A', '', rotated).expect(204);
    await deliver(url, 'B', '', rotated).expect(401);
    await deliver(url, 'A', '', { ...rotated, tenant: 'another' }).expect(401);
  });

  test('the tenant handler registers at enable, stays at disable, and unregisters at purge', async () => {
    const tenant = service.tenant();
    const hooks = { onEnable: jest.fn(), onPurge: jest.fn() };
    const url = await serve(
      express().post('/_/tenant', tenantHandler({ moduleId, descriptor, ...hooks })),
    );
    const call = (body: object) =>
      request(url)
        .post('/_/tenant')
        .set({ 'x-okapi-url': service.url, 'x-okapi-tenant': tenant.name })
        .send(body);

    await call({ module_to: moduleId }).expect(204);
    await call({ module_from: moduleId, purge: false }).expect(204);
    expect(await tenant.subscriptions()).toHaveLength(2);
    await call({ module_from: moduleId, purge: true }).expect(204);
    expect(await tenant.subscriptions()).toEqual([]);
    expect(hooks.onEnable).toHaveBeenCalledTimes(1);
    expect(hooks.onPurge).toHaveBeenCalledTimes(1);

    hooks.onEnable.mockRejectedValue(new Error('No tables'));
    await call({ module_to: moduleId }).expect(500, 'No tables');
    await request(url)
      .post('/_/tenant')
      .send({})
      .expect(400, /X-Okapi-Url/);
  });
});
