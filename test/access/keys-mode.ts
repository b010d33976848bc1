import { bodyOf, startPostrider, type Postrider, type PostriderOptions } from '../support';

export const ADMIN_KEY = 'the-admin-key-of-these-tests-0123456789';

export const bearer = (key: string) => ({ Authorization: `Bearer ${key}` });

/** The settings of a service under AUTH=keys that may call the mocks on loopback. */
export const KEYS_MODE = {
  AUTH: 'keys',
  ADMIN_API_KEY: ADMIN_KEY,
  CALLBACK_ALLOWED_NETWORKS: '127.0.0.1/32',
};

export function startWithKeys(options: PostriderOptions = {}) {
  return startPostrider({ ...options, env: { ...KEYS_MODE, ...options.env } });
}

export function adminOf(service: Postrider, tenant?: string) {
  return service.tenant(tenant, bearer(ADMIN_KEY));
}

/** The API with these headers alone: no X-Okapi-Tenant is added. */
export function requestTo(service: Postrider, headers: Record<string, string> = {}) {
  return service.tenant('', headers);
}

/** Makes a key, and gives it with the tenant's API as its holder sees it. */
export async function issueKey(
  service: Postrider,
  maker: ReturnType<typeof adminOf>,
  request: object = {},
) {
  const making = maker.post('/pubsub/keys').send({ name: 'test', permissions: ['*'], ...request });
  const { id, key } = await bodyOf(making, 201);
  return { id, key, api: service.tenant(maker.name, bearer(key)) };
}
