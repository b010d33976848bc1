import { randomUUID } from 'node:crypto';
import { Type, type Static, type TSchema } from '@sinclair/typebox';
import { Value } from '@sinclair/typebox/value';
import { OkapiError, type OkapiAnswer, type OkapiCall } from './okapi-client';

export interface WantedUser {
  username: string;
  password: string;
  permissions: string[];
}

/** Calls Okapi for one tenant, with the token of its enable call. */
export type Ask = (
  call: Pick<OkapiCall, 'method' | 'path' | 'body' | 'expect'>,
) => Promise<OkapiAnswer>;

const Users = Type.Object({
  users: Type.Array(
    Type.Object({
      id: Type.String(),
      active: Type.Optional(Type.Boolean()),
      personal: Type.Optional(Type.Object({ lastName: Type.Optional(Type.String()) })),
    }),
  ),
});

const PermissionsUser = Type.Object({
  id: Type.String(),
  permissions: Type.Optional(Type.Array(Type.String())),
});

const LAST_NAME = 'System';
const EXISTS_ALREADY = 422;

/** Each step looks before it acts, so this also completes an enable that failed midway. */
export async function provision(ask: Ask, user: WantedUser): Promise<{ passwordSet: boolean }> {
  const userId = await retryConflict(() => ensureUser(ask, user.username));
  // Our token may not ask whether there are credentials. Those that exist are never replaced.
  const credentials = await ask({
    method: 'POST',
    path: '/authn/credentials',
    body: { userId, username: user.username, password: user.password },
    expect: [201, EXISTS_ALREADY],
  });
  await retryConflict(() => ensurePermissions(ask, userId, user.permissions));
  return { passwordSet: credentials.status !== EXISTS_ALREADY };
}

/** Another instance may have made the record between our look and our POST. */
function retryConflict<T>(step: () => Promise<T>): Promise<T> {
  return step().catch((error: unknown) => {
    if (error instanceof OkapiError && error.status === EXISTS_ALREADY) return step();
    throw error;
  });
}

async function ensureUser(ask: Ask, username: string): Promise<string> {
  const query = encodeURIComponent(`username=="${username.replace(/[\\"*?^]/g, '\\$&')}"`);
  const found = await ask({ method: 'GET', path: `/users?query=${query}`, expect: [200] });
  const [user] = bodyOf(found, Users, 'GET /users').users;
  if (!user) {
    const id = randomUUID();
    const body = { id, username, active: true, type: 'system', personal: { lastName: LAST_NAME } };
    await ask({ method: 'POST', path: '/users', body, expect: [201] });
    return id;
  }
  if (user.active === false) {
    throw new OkapiError(
      `the user ${username} is not active. FOLIO may have blocked it after failed logins: make it active again`,
    );
  }
  if (!user.personal?.lastName) {
    const body = { ...user, personal: { ...user.personal, lastName: LAST_NAME } };
    await ask({
      method: 'PUT',
      path: `/users/${encodeURIComponent(user.id)}`,
      body,
      expect: [204],
    });
  }
  return user.id;
}

async function ensurePermissions(ask: Ask, userId: string, wanted: string[]): Promise<void> {
  const path = `/perms/users/${encodeURIComponent(userId)}?indexField=userId`;
  const found = await ask({ method: 'GET', path, expect: [200, 404] });
  if (found.status === 404) {
    const body = { id: randomUUID(), userId, permissions: wanted };
    await ask({ method: 'POST', path: '/perms/users', body, expect: [201] });
    return;
  }
  const { id, permissions: held = [] } = bodyOf(found, PermissionsUser, 'GET /perms/users');
  const missing = wanted.filter((permission) => !held.includes(permission));
  if (missing.length === 0) return;
  const body = { id, userId, permissions: [...held, ...missing] };
  await ask({ method: 'PUT', path: `/perms/users/${encodeURIComponent(id)}`, body, expect: [200] });
}

function bodyOf<T extends TSchema>({ body }: OkapiAnswer, schema: T, call: string): Static<T> {
  if (Value.Check(schema, body)) return body;
  throw new OkapiError(`${call} answered 200 with an unexpected body: is OKAPI_URL right?`);
}
