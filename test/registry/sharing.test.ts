import { TYPES_PER_TENANT } from '../../server/src/registry/event-types';
import { SUBSCRIPTIONS_PER_TENANT } from '../../server/src/registry/subscription-rows';
import { bodyOf, startPostrider, uniqueType, type Postrider, type TenantApi } from '../support';

const TYPES = '/pubsub/event-types';
const DECLARE = `${TYPES}/declare/subscriber`;

let service: Postrider;
const sql = async (text: string) => (await service.database.query(text)).rows;

beforeAll(async () => {
  service = await startPostrider();
});

describe('a placeholder', () => {
  const sees = async (tenant: TenantApi, name: string) => [
    (await tenant.get(`${TYPES}/${name}`)).status === 200,
    (await tenant.get(TYPES)).text.includes(name),
    (await tenant.get('/pubsub/topology')).text.includes(name),
  ];
  const isStored = async (name: string) =>
    (await sql(`select from postrider.event_types where name = '${name}'`)).length > 0;
  const purge = (tenant: TenantApi) =>
    tenant.post('/_/tenant').send({ module_from: 'mod-postrider-1.0.0', purge: true }).expect(204);

  test('shows only to the tenants that use it, and goes with the last of them', async () => {
    const [one, two, other] = [service.tenant(), service.tenant(), service.tenant()];
    const eventType = uniqueType();
    for (const tenant of [one, two]) await tenant.subscribe('mod-a', { eventType, mode: 'pull' });
    expect(await sees(one, eventType)).toEqual([true, true, true]);
    expect(await sees(other, eventType)).toEqual([false, false, false]);

    await purge(one);
    expect(await sees(two, eventType)).toEqual([true, true, true]);
    await two.delete(`${TYPES}/${eventType}/subscribers?moduleId=mod-a`).expect(204);
    expect(await sees(two, eventType)).toEqual([false, false, false]);
    await purge(two);
    expect(await isStored(eventType)).toBe(false);
  });

  test('is not a temporary type that somebody posted', async () => {
    const [tenant, other] = [service.tenant(), service.tenant()];
    const eventType = uniqueType();
    await bodyOf(tenant.post(TYPES).send({ eventType, eventTTL: 1, tmp: true }), 201);
    await purge(tenant);
    expect(await sees(other, eventType)).toEqual([true, true, true]);
  });
});

test('a type that is registered differently names the remedies', async () => {
  const eventType = uniqueType();
  await bodyOf(service.tenant().post(TYPES).send({ eventType, eventTTL: 1 }), 201);
  const posting = service.tenant().post(TYPES).send({ eventType, eventTTL: 2 });
  await posting.expect(400, /"eventTTL":1.*another name.*PUT \/pubsub\/event-types\//);
});

describe('a module id whose suffix may be a number', () => {
  const at = (name: string, eventType = 'LOAN') => ({
    eventType,
    callbackAddress: `http://127.0.0.1:9/${name}`,
  });

  test.each([
    ['customer-1', 'customer-2', at('two')],
    ['customer-1', 'customer-2', at('two', 'OTHER')],
    ['customer-1', 'customer-2', { eventType: 'LOAN', mode: 'pull' }],
    ['customer', 'customer-2', at('two')],
    ['customer-1-1.0.0', 'customer-2-1.0.0', at('two')],
    ['customer-550e8400-e29b', 'customer-6ba7b810-9dad', at('two')],
  ])('%s is not taken over by %s with %j', async (first, moduleId, definition) => {
    const tenant = service.tenant();
    const before = await tenant.subscribe(first, at('one'));
    const declaring = tenant
      .post(DECLARE)
      .send({ moduleId, subscriptionDefinitions: [definition] });
    await declaring.expect(409, /another version of customer.*POST \/pubsub\/subscriptions/);
    expect(await tenant.subscriptions()).toEqual(before);
  });

  test.each([
    ['shop-1.0.0', 'shop-2.0.0', 'two'],
    ['shop-1', 'shop-2.0.0', 'two'],
    ['shop-1', 'shop-1', 'two'],
    ['shop-1-1.0.0', 'shop-1-1.1.0', 'two'],
    ['shop-1', 'shop-2', 'one'],
  ])('%s is upgraded by %s at the address %s', async (first, second, address) => {
    const tenant = service.tenant();
    const [{ id }] = await tenant.subscribe(first, at('one'));
    expect(await tenant.subscribe(second, at(address))).toMatchObject([{ id, ...at(address) }]);
  });

  test('customer-1 is not removed in the name of customer-2', async () => {
    const tenant = service.tenant();
    await tenant.subscribe('customer-1', at('one'));
    const remove = (id: string) =>
      tenant.delete(`/pubsub/messaging-modules?moduleRole=SUBSCRIBER&moduleId=${id}`);
    await remove('customer-2').expect(409, /customer-1/);
    expect(await tenant.subscriptions()).toHaveLength(1);
    await remove('customer').expect(204);
    expect(await tenant.subscriptions()).toEqual([]);
  });
});

describe('32-bit numbers', () => {
  const lastKeys = () =>
    sql(`select sequencename, last_value from pg_sequences
         where schemaname = 'postrider' and data_type = 'integer'::regtype order by 1`);

  test('are not used up by a repeated declaration, a pause or a refusal', async () => {
    const tenant = service.tenant();
    const eventType = uniqueType();
    const declare = async () => {
      await tenant.declarePublisher('mod-a-1.0.0', eventType);
      return tenant.subscribe('mod-b-1.0.0', { eventType, mode: 'pull' });
    };
    const [{ id }] = await declare();
    const before = await lastKeys();

    await declare();
    await bodyOf(tenant.patch(`/pubsub/subscriptions/${id}`).send({ state: 'paused' }));
    const subscriptionDefinitions = [{ eventType: 'A', mode: 'pull' }, { eventType: 'B' }];
    for (const refused of [tenant, service.tenant()]) {
      await refused.post(DECLARE).send({ moduleId: 'mod-c', subscriptionDefinitions }).expect(422);
      const eventDescriptors = [{ eventType: 'UNKNOWN', eventTTL: 1 }];
      const publishing = refused.post(`${TYPES}/declare/publisher`);
      await publishing.send({ moduleId: 'mod-c', eventDescriptors }).expect(400);
    }
    expect(await lastKeys()).toEqual(before);
  });

  test("a tenant's revision begins again after the largest", async () => {
    const tenant = service.tenant();
    const [{ id }] = await tenant.subscribe('mod-a', { eventType: 'LOAN', mode: 'pull' });
    await sql(`update postrider.tenants set revision = 2147483646 where name = '${tenant.name}'`);
    for (const concurrency of [1, 2, 3]) {
      const patching = tenant.patch(`/pubsub/subscriptions/${id}`).send({ concurrency });
      expect(await bodyOf(patching)).toMatchObject({ concurrency });
    }
  });
});

test('a tenant that has used up its share of the catalogue stops no other', async () => {
  const [greedy, other] = [service.tenant(), service.tenant()];
  const register = (tenant: TenantApi, eventType: string) =>
    tenant.post(TYPES).send({ eventType, eventTTL: 1 });
  await sql(`insert into postrider.event_types (name, ttl_minutes, signed, tmp, registered_by)
    select 'many.' || n, 1, false, false, '${greedy.name}' from generate_series(2, ${TYPES_PER_TENANT}) as n`);
  await register(greedy, 'many.1').expect(201);
  await register(greedy, 'one.more').expect(400, /its share of the catalogue/);
  await register(greedy, 'many.7').expect(201);
  await other.get(`${TYPES}/one.more`).expect(404);
  await register(other, 'one.more').expect(201);
});

test('a tenant that has all the subscriptions that it may have can still change them', async () => {
  const tenant = service.tenant();
  const pull = (eventType: string) => ({ eventType, mode: 'pull' as const });
  const [{ id }] = await tenant.subscribe('mod-a', pull('A'));
  await sql(`
    insert into subscriptions (tenant_pk, module_name, module_id, event_type, state, mode, ordered, secret)
    select tenant_pk, 'mod-bulk', 'mod-bulk', 'bulk.' || n, state, mode, ordered, secret
    from subscriptions, generate_series(2, ${SUBSCRIPTIONS_PER_TENANT}) as n where id = '${id}'`);
  await tenant.subscribe('mod-a', pull('A'));

  const more = { moduleId: 'mod-a', subscriptionDefinitions: [pull('A'), pull('B')] };
  await tenant
    .post(DECLARE)
    .send(more)
    .expect(400, /can have 20000 subscriptions/);
  await tenant
    .post('/pubsub/subscriptions')
    .send({ mode: 'pull', eventTypes: ['*'] })
    .expect(400);
  expect(await tenant.subscribe('mod-a', pull('B'))).toHaveLength(1);
});
