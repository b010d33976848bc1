import { createHash } from 'node:crypto';
import {
  addSubscriber,
  bodyOf,
  createDatabase,
  describeKafka,
  eventually,
  idsOf,
  pagesOf,
  startProxy,
  type Postrider,
} from '../support';
import { adminOf, bearer, issueKey, startWithKeys } from './keys-mode';

let service: Postrider;

beforeAll(async () => {
  service = await startWithKeys();
});

describe('an API key', () => {
  test('is stored as a hash, and listed without its text', async () => {
    const admin = adminOf(service);
    const request = { name: 'orders', permissions: ['pubsub.publish.*'], expiresAt: '2999-01-01' };
    const { id, key } = await issueKey(service, admin, { ...request, moduleId: 'mod-a-1.2.0' });

    expect((await bodyOf(admin.get('/pubsub/keys'))).keys).toEqual([
      {
        ...request,
        id,
        moduleId: 'mod-a',
        createdAt: expect.any(String),
        expiresAt: '2999-01-01T23:59:59.999+00:00',
      },
    ]);
    const sql = 'select hash, k::text as whole from api_keys k where id = $1';
    const [row] = (await service.database.query(sql, [id])).rows;
    expect(row.hash.toString('hex')).toBe(createHash('sha256').update(key).digest('hex'));
    expect(row.whole).not.toContain(key);
  });

  test('is listed page by page', async () => {
    const admin = adminOf(service);
    for (const name of ['a', 'b', 'c']) await issueKey(service, admin, { name });
    expect(await pagesOf(admin, '/pubsub/keys', 'keys', { limit: 2 })).toMatchObject([
      [{ name: 'a' }, { name: 'b' }],
      [{ name: 'c' }],
    ]);
    await admin.get('/pubsub/keys?cursor=x').expect(400, /nextCursor/);
  });

  test.each([
    ['permissions[1]', { permissions: ['pubsub.publish.post', 'pubsub.pubilsh.post'] }],
    ['permissions[0]', { permissions: ['pubsub.*.post'] }],
    ['expiresAt', { permissions: ['*'], expiresAt: '2001-01-01' }],
  ])('that could not work is refused, naming %s', async (key, request) => {
    const making = adminOf(service).post('/pubsub/keys');
    const { errors } = await bodyOf(making.send({ name: 'x', ...request }), 422);
    expect(errors).toMatchObject([{ parameters: [{ key }] }]);
  });

  test('stops working when it expires', async () => {
    const { id, api } = await issueKey(service, adminOf(service), { expiresAt: '2999-01-01' });
    await api.get('/pubsub/keys').expect(200);
    await service.database.query('update api_keys set expires_at = now() where id = $1', [id]);
    await eventually(() => api.get('/pubsub/keys').expect(401, /expired at/));
  });

  test('stops working on every instance by the time its revocation is answered', async () => {
    const second = await startWithKeys({ database: service.database });
    const admin = adminOf(service);
    const { id, api } = await issueKey(service, admin);
    const instances = [api, api.on(second)];
    for (const instance of instances) await instance.get('/pubsub/keys').expect(200);

    await admin.delete(`/pubsub/keys/${id}`).expect(204);
    for (const instance of instances) await instance.get('/pubsub/keys').expect(401);
    await admin.delete(`/pubsub/keys/${id}`).expect(404);
    await second.stop();
  });

  test('dies with its tenant, also when that is enabled again', async () => {
    const admin = adminOf(service);
    const { api } = await issueKey(service, admin);
    await api.get('/pubsub/keys').expect(200);
    await admin.post('/_/tenant').send({ module_from: 'mod-x-1.0.0', purge: true }).expect(204);
    await admin.post('/_/tenant').send({ module_to: 'mod-x-1.0.0' }).expect(204);
    await api.get('/pubsub/keys').expect(401);
    expect((await bodyOf(admin.get('/pubsub/keys'))).keys).toEqual([]);
  });

  test('is read whatever the case of "Bearer", and asked for when it is missing', async () => {
    const { key, api } = await issueKey(service, adminOf(service));
    await api.get('/pubsub/keys').set('Authorization', `bearer  ${key}`).expect(200);
    const bare = api.get('/pubsub/keys').set('Authorization', key);
    await bare.expect(401, /Bearer <key>/).expect('WWW-Authenticate', /^Bearer/);
  });
});

describe('a key that makes keys', () => {
  const limits = {
    permissions: ['pubsub.keys.*', 'pubsub.publish.post'],
    moduleId: 'mod-a',
    expiresAt: '2900-01-01T00:00:00.000+00:00',
  };

  test.each([
    { permissions: ['*'] },
    { permissions: ['pubsub.publish.*'] },
    { permissions: ['pubsub.key*'] },
    { permissions: ['pubsub.publish.post', 'pubsub.stats.get'] },
    { moduleId: 'mod-b' },
    { expiresAt: '2900-01-02' },
  ])('cannot grant %j beyond its own', async (excess) => {
    const { api } = await issueKey(service, adminOf(service), limits);
    const request = { name: 'more', ...limits, ...excess };
    await api.post('/pubsub/keys').send(request).expect(403);
  });

  test('passes on its module and expiry', async () => {
    const { api } = await issueKey(service, adminOf(service), limits);
    const child = await issueKey(service, api, { permissions: ['pubsub.keys.collection.*'] });
    const { keys } = await bodyOf(child.api.get('/pubsub/keys'));
    expect(keys[1]).toMatchObject({ id: child.id, moduleId: 'mod-a', expiresAt: limits.expiresAt });
  });
});

describeKafka('keys while PostgreSQL is away', () => {
  test.each(['cut', 'goSilent'] as const)('a known one still publishes (%s)', async (fault) => {
    const database = await createDatabase();
    const proxy = await startProxy(database.url);
    const env = { DATABASE_URL: proxy.url };
    const onKafka = await startWithKeys({ transport: 'kafka', database, env });
    const { api } = await issueKey(onKafka, adminOf(onKafka));
    const { subscriber } = await addSubscriber(api, 'mod-a');
    await api.publish('LOAN');
    await subscriber.waitFor(1);

    proxy[fault]();
    const unknown = onKafka.tenant(api.name, bearer(`prk_${'B'.repeat(43)}`));
    await unknown.get('/pubsub/keys').expect(503);
    await eventually(async () => {
      const { text } = await api.get('/admin/ready');
      expect(text).toContain('"down"');
    });
    const id = await api.publish('LOAN');
    proxy.cut();
    proxy.restore();
    await eventually(() => expect(idsOf(subscriber.received)).toContain(id));
  });
});
