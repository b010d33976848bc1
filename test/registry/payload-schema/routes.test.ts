import {
  bodyOf,
  eventually,
  spawnPostrider,
  startPostrider,
  type Postrider,
  type TenantApi,
} from '../../support';

const SCHEMA = {
  type: 'object',
  required: ['id'],
  properties: { items: { items: { type: 'string' } }, note: { const: null } },
};

let capped: Postrider;
let second: Postrider;

beforeAll(async () => {
  capped = await spawnPostrider({ nodeOptions: '--max-old-space-size=256' });
  second = await startPostrider({ database: capped.database });
});

async function withSchema(eventType: string, schema: object) {
  const tenant = capped.tenant();
  const path = `/pubsub/event-types/${eventType}/schema`;
  await tenant.declarePublisher('mod-a', eventType);
  await bodyOf(tenant.put(path).send(schema), 204);
  return { tenant, path };
}

async function refusedPaths(tenant: TenantApi, path: string, body: object) {
  const { errors } = await bodyOf(tenant.post(path).send(body), 422);
  return errors.map(({ parameters }: { parameters: { key: string }[] }) => parameters[0].key);
}

test('a schema holds on every instance from its PUT until its DELETE', async () => {
  const { tenant, path } = await withSchema('LOAN', SCHEMA);
  expect(await bodyOf(tenant.get(path))).toEqual(SCHEMA);
  const bad = tenant.event('LOAN', { items: ['a', 4711] });
  for (const instance of [tenant, tenant.on(second)]) {
    // The first publish starts the instance's sandbox, which on a busy machine can earn a 503.
    await eventually(() => instance.publish('LOAN', { id: 1 }));
    expect(await refusedPaths(instance, '/pubsub/publish', bad)).toEqual([
      'eventPayload.id',
      'eventPayload.items[1]',
    ]);
  }
  await tenant.delete(path).expect(204);
  await tenant.get(path).expect(404);
  for (const instance of [tenant, tenant.on(second)]) await instance.publish('LOAN', 'any text');
});

test('one payload that breaks it refuses its whole batch', async () => {
  const { tenant } = await withSchema('BATCHED', SCHEMA);
  const events = [tenant.event('BATCHED', { id: 1 }), tenant.event('BATCHED', {})];
  expect(await refusedPaths(tenant, '/pubsub/publish/batch', { events })).toEqual([
    'events[1].eventPayload.id',
  ]);
  expect((await tenant.history()).map(({ state }) => state)).not.toContain('PUBLISHED');
});

test('a schema that is refused leaves the old one in place', async () => {
  const { tenant, path } = await withSchema('KEPT', SCHEMA);
  await tenant
    .put(path)
    .send({ $ref: 'other.json' })
    .expect(422, /other\.json/);
  await tenant
    .put(path)
    .send({ description: 'x'.repeat(300_000) })
    .expect(413);
  await tenant.put('/pubsub/event-types/UNKNOWN/schema').send(SCHEMA).expect(404);
  expect(await bodyOf(tenant.get(path))).toEqual(SCHEMA);
});

test('a schema whose work doubles with each level of a payload harms that publish only', async () => {
  const twice = Array(2).fill({ items: { $ref: '#' }, minItems: 9 });
  const { tenant } = await withSchema('HOSTILE', { anyOf: twice });
  const event = tenant.event('HOSTILE', '['.repeat(60) + ']'.repeat(60));
  const { status, text } = await tenant.post('/pubsub/publish').send(event);
  // On a busy machine the publish's own deadline comes before the sandbox's.
  expect(`${status} ${text}`).toMatch(/^422 .*could not be checked|^503 .*in time/);
  await eventually(() => tenant.publish('HOSTILE', '"no array"'));
});
