import { setImmediate as settle } from 'node:timers/promises';
import { TenantLogin } from '../../server/src/okapi/tenant-login';
import { recordingLogger } from '../support/recording-logger';

const SECOND = 1000;
const HOUR = 3600 * SECOND;

/** A login on a clock that the test moves. Tokens live for 600 s. */
function setUp() {
  const world = { now: 0, logins: 0, failure: undefined as Error | undefined };
  const logger = recordingLogger();
  const login = new TenantLogin({
    tenant: 'diku',
    logger,
    now: () => world.now,
    async logIn() {
      world.logins++;
      if (world.failure) throw world.failure;
      return { token: `token-${world.logins}`, lifetimeMs: 600 * SECOND };
    },
  });
  return { world, login, logger };
}

test('callers share one login, and later ones get the token without waiting', async () => {
  const { world, login } = setUp();
  const tokens = await Promise.all(Array.from({ length: 50 }, () => login.token()));
  expect(new Set(tokens)).toEqual(new Set(['token-1']));
  world.now = 299 * SECOND;
  expect(login.token()).toBe('token-1');
  expect(world.logins).toBe(1);
});

test('at half its life the token is renewed, and nobody waits for that', async () => {
  const { world, login } = setUp();
  await login.token();
  world.now = 300 * SECOND;
  expect([login.token(), login.token()]).toEqual(['token-1', 'token-1']);
  await settle();
  expect(login.token()).toBe('token-2');
  expect(world.logins).toBe(2);
});

test('while renewal fails the old token serves, but never up to its end', async () => {
  const { world, login } = setUp();
  await login.token();
  world.failure = new Error('Okapi is away');
  world.now = 400 * SECOND;
  expect(login.token()).toBe('token-1');
  await settle();
  expect(login.token()).toBe('token-1');
  expect(login.failure()).toContain('Okapi is away');
  world.now = 590 * SECOND;
  await expect(login.token()).rejects.toThrow('Okapi is away');
});

test('a refused token is replaced at once, and late refusals of it change nothing', async () => {
  const { world, login } = setUp();
  login.refused(await login.token());
  expect(await login.token()).toBe('token-2');
  login.refused('token-1');
  world.now = 100 * SECOND;
  expect(login.token()).toBe('token-2');
});

test('a subscriber that refuses every token causes two logins a minute', async () => {
  const { world, login } = setUp();
  for (; world.now < HOUR; world.now += 100) login.refused(await login.token());
  expect(world.logins).toBeGreaterThan(100);
  expect(world.logins).toBeLessThanOrEqual(2 * 60 + 6);
});

test('after a quiet time a refusal is heeded at once again', async () => {
  const { world, login } = setUp();
  for (; world.now < 100 * SECOND; world.now += 100) login.refused(await login.token());
  world.now += HOUR;
  const token = await login.token();
  login.refused(token);
  expect(await login.token()).not.toBe(token);
});

test('an hour of deliveries while Okapi is away causes few logins', async () => {
  const { world, login, logger } = setUp();
  world.failure = new Error('got no answer');
  for (; world.now < HOUR; world.now += 500) await Promise.allSettled([login.token()]);
  expect(world.logins).toBeLessThanOrEqual(125);
  expect(logger.lines).toHaveLength(world.logins);

  world.failure = undefined;
  world.now += 30 * SECOND;
  expect(await login.token()).toMatch(/^token-/);
  expect(login.failure()).toBeUndefined();
});

test('a failure is no longer shown once the tenant has stopped asking', async () => {
  const { world, login } = setUp();
  world.failure = new Error('No such tenant');
  await expect(login.token()).rejects.toThrow('cannot log in to tenant diku: No such tenant');
  world.now = HOUR;
  expect(login.failure()).toBeUndefined();
});
