import { bodyOf, startPostrider, type Postrider, type TenantApi } from '../support';
import { ADMIN_KEY, adminOf, bearer, issueKey, requestTo, startWithKeys } from './keys-mode';

const SUBSCRIBER = {
  moduleId: 'mod-a-1.0.0',
  subscriptionDefinitions: [{ eventType: 'LOAN', mode: 'pull' }],
};
const DECLARE = '/pubsub/event-types/declare/subscriber';

let service: Postrider;

beforeAll(async () => {
  service = await startWithKeys();
});

const withKey = (key: string, tenant?: string, at = service) =>
  requestTo(at, { ...bearer(key), ...(tenant && { 'Postrider-Tenant': tenant }) });
const countOf = async (api: Pick<TenantApi, 'get'>) =>
  (await bodyOf(api.get('/pubsub/subscriptions'))).subscriptions.length;

describe('naming the tenant', () => {
  test('Postrider-Tenant and X-Okapi-Tenant name the same tenant, and must agree', async () => {
    await withKey(ADMIN_KEY, 'Shop_1').post(DECLARE).send(SUBSCRIBER).expect(201);
    const okapi = adminOf(service, 'shop_1');
    expect(await countOf(okapi)).toBe(1);
    await okapi.get('/pubsub/subscriptions').set('Postrider-Tenant', 'Shop_1').expect(200);
    await okapi
      .get('/pubsub/subscriptions')
      .set('Postrider-Tenant', 'other')
      .expect(400, /other.*shop_1/);
  });

  test("a tenant's own key needs no header, and for another the error names it", async () => {
    const admin = adminOf(service);
    const { key } = await issueKey(service, admin);
    await withKey(key).post(DECLARE).send(SUBSCRIBER).expect(201);
    expect(await countOf(admin)).toBe(1);
    await withKey(key, 'other').get('/pubsub/subscriptions').expect(403);
    for (const path of ['/pubsub/subscriptions', '/pubsub/event-types']) {
      await withKey(ADMIN_KEY)
        .get(path)
        .expect(400, /Postrider-Tenant/);
    }
    await withKey(ADMIN_KEY, 'a b')
      .get('/pubsub/subscriptions')
      .expect(400, /Postrider-Tenant must/);
  });

  test('behind a gateway, Postrider-Tenant and keys for all tenants are refused', async () => {
    const tenant = (await startPostrider({ env: { AUTH: 'gateway' } })).tenant('diku');
    await tenant
      .get('/pubsub/subscriptions')
      .set('Postrider-Tenant', 'diku')
      .expect(400, /gateway/);
    const everywhere = { name: 'shop', role: 'viewer', allTenants: true };
    await tenant.post('/pubsub/keys').send(everywhere).expect(403);
  });
});

describe('two spellings of one id', () => {
  test('the second is refused on every instance, until the tenant is purged', async () => {
    const second = await startWithKeys({ database: service.database });
    await withKey(ADMIN_KEY, 'cus_AbC').post(DECLARE).send(SUBSCRIBER).expect(201);
    for (const at of [service, second]) {
      expect(await countOf(withKey(ADMIN_KEY, 'cus_AbC', at))).toBe(1);
      const other = withKey(ADMIN_KEY, 'cus_aBc', at);
      await other.get('/pubsub/subscriptions').expect(409, /cus_aBc.*cus_AbC/);
      await other.post(DECLARE).send(SUBSCRIBER).expect(409);
    }

    const purge = { module_from: 'mod-postrider', purge: true };
    await adminOf(service, 'cus_abc').post('/_/tenant').send(purge).expect(204);
    await withKey(ADMIN_KEY, 'cus_aBc').post(DECLARE).send(SUBSCRIBER).expect(201);
    await withKey(ADMIN_KEY, 'cus_AbC').get('/pubsub/subscriptions').expect(409);
  });

  test('of two that arrive together, one wins', async () => {
    const answers = await Promise.all(
      ['race_A', 'race_a', 'RACE_A', 'Race_a'].map((name) =>
        withKey(ADMIN_KEY, name).post(DECLARE).send(SUBSCRIBER),
      ),
    );
    expect(answers.map(({ status }) => status).sort()).toEqual([201, 409, 409, 409]);
  });

  test('neither a read nor a stranger sets the spelling', async () => {
    await withKey(ADMIN_KEY, 'LATER').get('/pubsub/subscriptions').expect(200);
    await withKey('not a key', 'LaTeR').post(DECLARE).send(SUBSCRIBER).expect(401);
    await withKey(ADMIN_KEY, 'Later').post(DECLARE).send(SUBSCRIBER).expect(201);
    await withKey('not a key', 'LaTeR').get('/pubsub/subscriptions').expect(401);
  });
});

describe('a key for all tenants', () => {
  const request = { name: 'shop', permissions: ['*'], allTenants: true };

  test('works in new tenants, outlives a purge, and only the admin key manages it', async () => {
    const admin = withKey(ADMIN_KEY);
    const { id, key } = await bodyOf(admin.post('/pubsub/keys').send(request), 201);
    for (const name of ['new-1', 'new-2']) {
      await withKey(key, name).post(DECLARE).send(SUBSCRIBER).expect(201);
    }
    const purge = { module_from: 'mod-postrider', purge: true };
    await adminOf(service, 'new-1').post('/_/tenant').send(purge).expect(204);
    expect(await countOf(withKey(key, 'new-2'))).toBe(1);
    await withKey(key)
      .get('/pubsub/subscriptions')
      .expect(400, /Postrider-Tenant/);

    const { api: ofTenant } = await issueKey(service, adminOf(service, 'new-2'));
    for (const other of [ofTenant, withKey(key, 'new-2')]) {
      await other
        .post('/pubsub/keys')
        .send(request)
        .expect(403, /admin key/);
      await other.delete(`/pubsub/keys/${id}`).expect(404);
      expect(JSON.stringify(await bodyOf(other.get('/pubsub/keys')))).not.toContain(id);
    }
    expect((await bodyOf(admin.get('/pubsub/keys'))).keys).toMatchObject([
      { id, allTenants: true },
    ]);
    await admin.delete(`/pubsub/keys/${id}`).expect(204);
    await withKey(key, 'new-2').get('/pubsub/subscriptions').expect(401);
  });

  test('makes keys of one tenant only', async () => {
    const { key } = await bodyOf(withKey(ADMIN_KEY).post('/pubsub/keys').send(request), 201);
    const child = { name: 'child', role: 'viewer' };
    await withKey(key)
      .post('/pubsub/keys')
      .send(child)
      .expect(400, /Postrider-Tenant/);
    const made = await bodyOf(withKey(key, 'one').post('/pubsub/keys').send(child), 201);
    await withKey(made.key, 'two').get('/pubsub/subscriptions').expect(403);
  });
});

test('a key takes a role or permissions, and not both', async () => {
  const admin = adminOf(service);
  for (const rights of [{}, { role: 'viewer', permissions: ['*'] }, { role: 'owner' }]) {
    await admin
      .post('/pubsub/keys')
      .send({ name: 'k', ...rights })
      .expect(422, /viewer/);
  }
  const { api } = await issueKey(service, admin, { permissions: ['pubsub.keys.*'] });
  await api
    .post('/pubsub/keys')
    .send({ name: 'k', role: 'viewer' })
    .expect(403, /cannot grant/);
});
