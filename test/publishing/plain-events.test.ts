import { randomUUID } from 'node:crypto';
import { adminOf, issueKey, startWithKeys } from '../access/keys-mode';
import {
  bodyOf,
  describeTransports,
  idsOf,
  startPostrider,
  startSubscriber,
  textsOf,
  uniqueType,
  untilDrained,
  untilStatus,
  type Postrider,
} from '../support';
import { addEndpoint, registerType, send } from '../support/webhooks';

const EVENTS = '/pubsub/events';

describeTransports('sending without a declaration', (transport) => {
  let service: Postrider;
  let type: string;

  beforeAll(async () => {
    service = await startPostrider({ transport });
    type = await registerType(service.tenant());
  });

  test("delivers the payload's bytes, to the sender's tenant alone", async () => {
    const [tenant, other] = [service.tenant(), service.tenant()];
    const { subscriber } = await addEndpoint(tenant, [type], { ordered: true });
    const bystander = await addEndpoint(other, [type]);
    const inline = ['{ "total": 1.50, "big": 12345678901234567890 }', '[1,\n2]', '7', 'false'];
    for (const payload of [...inline, '"plain \\"text\\" é"']) {
      const body = `{"eventType": "${type}", "payload": ${payload}}`;
      await bodyOf(tenant.post(EVENTS).type('json').send(body), 202);
    }
    expect(textsOf(await subscriber.waitFor(5))).toEqual([...inline, 'plain "text" é']);
    expect(bystander.subscriber.received).toEqual([]);
  });

  test('delivers a repeat with the same Idempotency-Key once, alone or in a batch', async () => {
    const tenant = service.tenant();
    const { subscriber, path } = await addEndpoint(tenant, [type], { ordered: true });
    const post = (route: string, key: string, body: object) =>
      bodyOf(tenant.post(route).set('Idempotency-Key', key).send(body), 202);
    const event = { eventType: type, payload: { n: 1 } };
    const id = randomUUID();
    const batch = { events: [event, event, { ...event, id }] };

    const one = await post(EVENTS, 'order 7/paid', event);
    expect(await post(EVENTS, 'order 7/paid', event)).toEqual(one);
    const { ids } = await post(`${EVENTS}/batch`, 'night run', batch);
    expect(await post(`${EVENTS}/batch`, 'night run', batch)).toEqual({ ids });
    expect(ids[2]).toBe(id);
    const last = await send(tenant, type, {});

    expect(idsOf(await subscriber.waitFor(5))).toEqual([one.id, ...ids, last]);
    await untilDrained(tenant, path);
  });

  test('stores the event of a tenant that has no subscription yet', async () => {
    const tenant = service.tenant();
    const id = await send(tenant, type, {}, { correlationId: 'c-1', orderingKey: 'k' });
    const { event } = await untilStatus(tenant, id, 'unrouted');
    expect(event.eventMetadata).toMatchObject({ correlationId: 'c-1', orderingKey: 'k' });
  });
});

describe('what is refused', () => {
  let service: Postrider;
  const errorOf = async (request: Parameters<typeof bodyOf>[0]) =>
    (await bodyOf(request, 422)).errors[0];

  beforeAll(async () => {
    service = await startWithKeys();
  });

  test('an unknown type or a placeholder, with the nearest name and the remedy', async () => {
    const tenant = adminOf(service);
    await registerType(tenant, {}, 'invoice.paid');
    await tenant.subscribe('mod-a-1.0.0', { eventType: 'invoice.payed', mode: 'pull' });
    const events = ['invoice.paid', 'invoice.payed'].map((eventType) => ({
      eventType,
      payload: 1,
    }));
    const error = await errorOf(tenant.post(`${EVENTS}/batch`).send({ events }));
    expect(error.parameters).toEqual([{ key: 'events[1].eventType', value: 'invoice.payed' }]);
    expect(error.message).toMatch(/nearest: invoice\.paid\).*PUT \/pubsub\/catalogue/);
  });

  test('a payload that is missing, or that breaks the schema', async () => {
    const tenant = adminOf(service);
    const schema = { type: 'object', properties: { total: { type: 'number' } } };
    const eventType = await registerType(tenant, { schema });
    const keyOf = async (payload?: object) =>
      (await errorOf(tenant.post(EVENTS).send({ eventType, payload }))).parameters[0].key;
    expect(await keyOf()).toBe('payload');
    expect(await keyOf({ total: 'many' })).toBe('payload.total');
    await send(tenant, eventType, { total: 3 });
  });

  test('a type that was deleted', async () => {
    const tenant = adminOf(service);
    const eventType = await registerType(tenant);
    await send(tenant, eventType, {});
    await bodyOf(tenant.delete(`/pubsub/event-types/${eventType}`), 204);
    await errorOf(tenant.post(EVENTS).send({ eventType, payload: {} }));
  });

  test("a type that a key's module has not declared", async () => {
    const admin = adminOf(service);
    const [own, foreign] = [uniqueType(), await registerType(admin)];
    await admin.declarePublisher('shop-1.0.0', own);
    const { api } = await issueKey(service, admin, { permissions: ['*'], moduleId: 'shop' });
    const id = await send(api, own, {});
    expect((await admin.trace(id)).event.eventMetadata.publishedBy).toBe('shop');
    await api
      .post(EVENTS)
      .send({ eventType: foreign, payload: {} })
      .expect(403, /shop is not/);
  });

  test('a key whose wildcards did not let it publish before', async () => {
    const admin = adminOf(service);
    const event = { eventType: await registerType(admin), payload: {} };
    const permissions = ['pubsub.events.*', 'pubsub.subscriptions.*', 'pubsub.publishers.*'];
    const { api } = await issueKey(service, admin, { permissions });
    await api.post(EVENTS).send(event).expect(403);
    await api
      .post(`${EVENTS}/batch`)
      .send({ events: [event] })
      .expect(403);
  });
});

test('a test through the gateway takes a key that may publish its type', async () => {
  const gateway = await startSubscriber();
  const service = await startWithKeys({
    env: { OKAPI_URL: gateway.url, SYSTEM_USER_CREATE: 'false' },
  });
  const admin = adminOf(service);
  const [{ id }] = await admin.subscribe('mod-a-1.0.0', {
    eventType: 'LOAN',
    callbackAddress: '/loans',
  });
  const testWith = async (key: object) =>
    (await issueKey(service, admin, key)).api.post(`/pubsub/subscriptions/${id}/test`);

  expect((await testWith({ permissions: ['pubsub.subscriptions.*'] })).status).toBe(403);
  expect((await testWith({ permissions: ['*'], moduleId: 'mod-a' })).status).toBe(403);
  expect(gateway.received).toEqual([]);
  expect((await testWith({ permissions: ['*'] })).body).toMatchObject({ delivered: true });
});
