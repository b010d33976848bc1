import {
  bodyOf,
  deadLetters,
  eventually,
  startPostrider,
  startSubscriber,
  untilDelivery,
  type Postrider,
} from '../support';
import { MockOkapi } from '../support/mock-okapi';
import { ENABLE, okapiSettings, okapiTenant, SYSTEM_USER } from './folio';

let okapi: MockOkapi;
let service: Postrider;

beforeAll(async () => {
  okapi = await MockOkapi.start();
  okapi.serve('/loans');
  okapi.serve('/extra', 'extra.post');
  okapi.serve('/forbidden', 'never.granted');
  const env = {
    ...okapiSettings(okapi),
    SYSTEM_USER_PERMISSIONS: 'extra.post',
    DELIVERY_RETRY_SCHEDULE: '1ms,1ms,1ms,1ms,1ms',
    CALLBACK_ALLOWED_NETWORKS: '127.0.0.0/8',
  };
  service = await startPostrider({ env });
});

async function enabledTenant(callbackAddress = '/loans') {
  const tenant = okapiTenant(service, okapi);
  await tenant.post('/_/tenant').send(ENABLE).expect(204);
  await tenant.subscribe('mod-audit-1.0.0', { eventType: 'LOAN', callbackAddress });
  const delivered = (count: number) =>
    eventually(() => {
      expect(okapi.delivered(tenant.name)).toHaveLength(count);
      return okapi.delivered(tenant.name);
    });
  return { tenant, delivered };
}

test("events go through Okapi with the system user's token, never the caller's", async () => {
  const { tenant, delivered } = await enabledTenant();
  await tenant.publishAll(Array.from({ length: 20 }, () => tenant.event('LOAN', '{}')));
  for (const request of await delivered(20)) {
    expect(request).toMatchObject({ username: 'pub-sub', headers: { 'x-okapi-url': okapi.url } });
  }
  // One at the enable, and one for all deliveries.
  expect(okapi.logins(tenant.name)).toHaveLength(2);
});

test('SYSTEM_USER_PERMISSIONS opens a further callback', async () => {
  const { tenant, delivered } = await enabledTenant('/extra');
  await tenant.publish('LOAN');
  expect(await delivered(1)).toMatchObject([{ attempt: 1 }]);
});

test("an absolute callback gets no token, and a caller's X-Okapi-Url gets no password", async () => {
  const elsewhere = await startSubscriber();
  const { tenant } = await enabledTenant(`${elsewhere.url}/hook`);
  await tenant.post('/_/tenant').set('X-Okapi-Url', elsewhere.url).send(ENABLE).expect(204);
  await tenant.publish('LOAN');
  expect(await elsewhere.waitFor(1)).toMatchObject([{ path: '/hook' }]);
  expect(elsewhere.received[0].headers).not.toHaveProperty('x-okapi-token');
});

test('a token that Okapi ends early is replaced', async () => {
  const { tenant, delivered } = await enabledTenant();
  await tenant.publish('LOAN');
  await delivered(1);
  okapi.expireTokens();
  await tenant.publish('LOAN');
  await delivered(2);
  expect(okapi.logins(tenant.name)).toHaveLength(3);
});

test('a subscriber that always answers 403 gets six attempts and causes no login storm', async () => {
  const { tenant } = await enabledTenant('/forbidden');
  const began = performance.now();
  const eventId = await tenant.publish('LOAN');
  await eventually(async () => {
    expect(await deadLetters(tenant)).toMatchObject([{ attempts: 6 }]);
  });
  const history = await tenant.history({ eventId });
  expect(history.filter(({ state }) => state === 'REJECTED')).toHaveLength(6);
  // The enable's, the first delivery's, one for the first refusal, and then at most one a second.
  const allowed = 3 + (performance.now() - began) / 1000;
  expect(okapi.logins(tenant.name).length).toBeLessThanOrEqual(allowed);
});

test('while login fails deliveries wait and spend no attempt, and the cause is shown', async () => {
  const { tenant, delivered } = await enabledTenant();
  const { users, passwords } = okapi.tenant(tenant.name);
  passwords.set(users[0].id, 'changed behind our back');
  const eventId = await tenant.publish('LOAN');
  await eventually(() => expect(okapi.logins(tenant.name).length).toBeGreaterThanOrEqual(2));

  const cause = expect.stringMatching(`tenant ${tenant.name}: .*wrong password`);
  const readiness = () => bodyOf(tenant.get('/admin/ready'));
  await eventually(async () =>
    expect(await readiness()).toMatchObject({
      ready: true,
      systemUser: { state: 'down', detail: cause },
    }),
  );
  expect(service.logs).toContainEqual(expect.objectContaining({ level: 'error', message: cause }));
  await untilDelivery(tenant, eventId, { waitingFor: 'login', attempts: [] });

  passwords.set(users[0].id, SYSTEM_USER.password);
  expect(await delivered(1)).toMatchObject([{ attempt: 1 }]);
  expect((await readiness()).systemUser).toEqual({ state: 'up' });
  await eventually(async () =>
    expect((await service.database.query('select from login_waits')).rowCount).toBe(0),
  );
});

test('an enable that cannot set the user up answers with the cause', async () => {
  const answer = await service.tenant().post('/_/tenant').send(ENABLE).expect(502);
  expect(answer.text).toMatch(/could not be set up .*: GET \/users answered 401/);
});

test('with SYSTEM_USER_CREATE=false there is no user, no login and no token', async () => {
  const sidecar = await startSubscriber();
  const eureka = await startPostrider({
    env: { OKAPI_URL: sidecar.url, SYSTEM_USER_CREATE: 'false' },
  });
  const tenant = okapiTenant(eureka, okapi);
  await tenant.post('/_/tenant').send(ENABLE).expect(204);
  await tenant.subscribe('mod-audit-1.0.0', { eventType: 'LOAN', callbackAddress: '/loans' });
  await tenant.publish('LOAN');
  expect(await sidecar.waitFor(1)).toMatchObject([
    { path: '/loans', headers: { 'x-okapi-tenant': tenant.name } },
  ]);
  expect(sidecar.received[0].headers).not.toHaveProperty('x-okapi-token');
});

test.each(['SYSTEM_USER_NAME', 'SYSTEM_USER_PASSWORD'])(
  'a missing %s stops the start',
  async (name) => {
    const env = { ...okapiSettings(okapi), [name]: undefined };
    await expect(startPostrider({ env, database: service.database })).rejects.toThrow(
      `${name} must be set`,
    );
  },
);
