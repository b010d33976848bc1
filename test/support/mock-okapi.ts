import { randomBytes } from 'node:crypto';
import { noteSecret } from './leak-scan';
import { startSubscriber, type Answer, type Received } from './subscriber';

type Reply = { status: number; headers?: Record<string, string>; body?: string };

export interface FolioUser {
  id: string;
  username: string;
  active?: boolean;
  personal?: Record<string, string>;
  [other: string]: unknown;
}

/** What mod-users, mod-login and mod-permissions hold for one tenant. */
export interface FolioTenant {
  users: FolioUser[];
  /** By user id. */
  passwords: Map<string, string>;
  permissions: { id: string; userId: string; permissions: string[] }[];
  /** By user id: the failed logins that mod-login remembers. */
  failures: Map<string, { count: number; lastAt: number }>;
}

export interface OkapiRequest extends Received {
  tenant: string;
  /** Such as `PUT /users/{id}`. */
  route: string;
  /** Whose token it carried, if that was a user's and valid. */
  username?: string;
}

interface Grant {
  tenant: string;
  expiresAt: number;
  userId?: string;
  modulePermissions?: readonly string[];
}

const LOGIN = 'POST /authn/login-with-expiry';
const MINUTE = 60_000;
const LOGIN_FAILED = 'Wrong username or wrong password or account blocked';

/** What the real modules require. */
const REQUIRED: Record<string, string[]> = {
  'GET /users': ['users.collection.get'],
  'POST /users': ['users.item.post'],
  'PUT /users/{id}': ['users.item.put'],
  'POST /authn/credentials': ['login.item.post'],
  'GET /perms/users/{id}': ['perms.users.get'],
  'POST /perms/users': ['perms.users.item.post', 'perms.users.assign.immutable'],
  'PUT /perms/users/{id}': ['perms.users.item.put', 'perms.users.assign.immutable'],
};

const json = (status: number, body: unknown): Reply => ({ status, body: JSON.stringify(body) });
const unprocessable = (message: string): Reply => json(422, { errors: [{ message }] });

/** A gateway with FOLIO's user modules behind it. It enforces tokens, their expiry and permissions. */
export class MockOkapi {
  url = '';
  tokenLifeSeconds = 600;
  /** mod-login's `login.fail.timeout`. */
  failureTimeoutMinutes = 10;
  /** How far mod-login's clock is ahead. A test adds to it to let time pass. */
  clockAheadMs = 0;
  readonly requests: OkapiRequest[] = [];
  /** An answer here, by route, takes the place of the real one until it is deleted. */
  readonly overrides = new Map<string, Answer>();

  private readonly tenants = new Map<string, FolioTenant>();
  private readonly grants = new Map<string, Grant>();
  private readonly callbacks = new Map<string, { permission: string; status: number }>();

  static async start(): Promise<MockOkapi> {
    const okapi = new MockOkapi();
    const server = await startSubscriber((received, response) => {
      const [path = ''] = received.path.split('?');
      const route = `${received.method} ${path.replace(/(?<=^(\/perms)?\/users\/).+/, '{id}')}`;
      const tenant = String(received.headers['x-okapi-tenant']);
      const request: OkapiRequest = Object.assign(received, { route, tenant });
      okapi.requests.push(request);
      const override = okapi.overrides.get(route);
      if (typeof override === 'function') return override(request, response);
      return override ?? okapi.answer(request);
    });
    okapi.url = server.url;
    return okapi;
  }

  tenant(name: string): FolioTenant {
    const tenant = this.tenants.get(name) ?? {
      users: [],
      passwords: new Map(),
      permissions: [],
      failures: new Map(),
    };
    this.tenants.set(name, tenant);
    return tenant;
  }

  /** A user who is there already, as mod-pubsub leaves its own. */
  addUser(name: string, user: { username: string; password: string; permissions: string[] }): void {
    const tenant = this.tenant(name);
    const id = `user-${tenant.users.length}`;
    tenant.users.push({
      id,
      username: user.username,
      active: true,
      personal: { lastName: 'System' },
    });
    tenant.passwords.set(id, user.password);
    tenant.permissions.push({ id: `perms-${id}`, userId: id, permissions: user.permissions });
  }

  /** The token that Okapi gives a module for one call, with that handler's modulePermissions. */
  moduleToken(tenant: string, modulePermissions: readonly string[]): string {
    return this.issue({ tenant, modulePermissions, expiresAt: Infinity });
  }

  /** Routes a module's callback. */
  serve(path: string, permission = 'pubsub.events.post', status = 204): void {
    this.callbacks.set(`POST ${path}`, { permission, status });
  }

  expireTokens(): void {
    for (const grant of this.grants.values()) if (grant.userId) grant.expiresAt = 0;
  }

  logins(tenant: string): OkapiRequest[] {
    return this.requests.filter((request) => request.tenant === tenant && request.route === LOGIN);
  }

  /** The callbacks that got past the gateway. */
  delivered(tenant: string): OkapiRequest[] {
    return this.requests.filter(
      (request) =>
        request.tenant === tenant && this.callbacks.has(request.route) && request.status === 204,
    );
  }

  private answer(request: OkapiRequest): Reply {
    if (request.route === LOGIN) return this.logIn(request);
    const callback = this.callbacks.get(request.route);
    const required = callback ? [callback.permission] : REQUIRED[request.route];
    if (!required) return { status: 404, body: `No suitable module found for ${request.route}` };
    return (
      this.refusal(request, required) ??
      (callback ? { status: callback.status } : manageUsers(this.tenant(request.tenant), request))
    );
  }

  private refusal(request: OkapiRequest, required: string[]): Reply | undefined {
    const grant = this.grants.get(String(request.headers['x-okapi-token']));
    if (grant?.tenant !== request.tenant) return { status: 401, body: 'Invalid token' };
    if (Date.now() >= grant.expiresAt) return { status: 401, body: 'Token has expired' };
    const { users, permissions } = this.tenant(request.tenant);
    request.username = users.find(({ id }) => id === grant.userId)?.username;
    const held =
      grant.modulePermissions ??
      permissions.find(({ userId }) => userId === grant.userId)?.permissions;
    const missing = required.find((permission) => !held?.includes(permission));
    return missing ? { status: 403, body: `Access requires permission: ${missing}` } : undefined;
  }

  private logIn({ tenant, text }: OkapiRequest): Reply {
    const { username, password } = JSON.parse(text);
    const { users, passwords, failures } = this.tenant(tenant);
    const user = users.find((candidate) => candidate.username === username);
    if (!user?.active) return unprocessable(LOGIN_FAILED);
    if (passwords.get(user.id) !== password) {
      this.countFailure(failures, user);
      return unprocessable(LOGIN_FAILED);
    }
    failures.delete(user.id);
    const expiresAt = Date.now() + this.tokenLifeSeconds * 1000;
    const token = this.issue({ tenant, userId: user.id, expiresAt });
    const life = `Max-Age=${this.tokenLifeSeconds}; Expires=${new Date(expiresAt).toUTCString()}`;
    const cookies = [
      `folioRefreshToken=${randomBytes(24).toString('hex')}; Max-Age=604800; Path=/authn; HTTPOnly`,
      `folioAccessToken=${token}; ${life}; Path=/; Secure; HTTPOnly; SameSite=None`,
    ];
    // Node sends each item of a list as a header of its own.
    return { ...json(201, {}), headers: { 'set-cookie': cookies as never } };
  }

  /** mod-login blocks a user at the fifth failure. Of a pause it sees only the minutes, not the hours. */
  private countFailure(failures: FolioTenant['failures'], user: FolioUser): void {
    const now = Date.now() + this.clockAheadMs;
    const last = failures.get(user.id) ?? { count: 0, lastAt: now };
    const forgotten = Math.floor((now - last.lastAt) / MINUTE) % 60 > this.failureTimeoutMinutes;
    const count = forgotten ? 0 : last.count + 1;
    if (count >= 5) user.active = false;
    failures.set(user.id, { count: count % 5, lastAt: now });
  }

  private issue(grant: Grant): string {
    const token = `token.${randomBytes(24).toString('base64url')}`;
    noteSecret(token);
    this.grants.set(token, grant);
    return token;
  }
}

function manageUsers(tenant: FolioTenant, { route, path, text }: OkapiRequest): Reply {
  const { users, passwords, permissions } = tenant;
  const url = new URL(path, 'http://okapi');
  const id = url.pathname.split('/').at(-1);
  const body = text ? JSON.parse(text) : undefined;
  const create = (exists: boolean, add: () => unknown): Reply => {
    if (exists) return unprocessable('The record exists already');
    add();
    return json(201, {});
  };
  const replace = (records: { id: string }[], status: number): Reply => {
    const index = records.findIndex((record) => record.id === id);
    if (index < 0) return { status: 404 };
    records[index] = body;
    return { status };
  };

  switch (route) {
    case 'GET /users': {
      const term = /^username=="((?:[^\\"*?^]|\\.)*)"$/.exec(url.searchParams.get('query') ?? '');
      if (!term) return { status: 400, body: 'The query is not an exact CQL match' };
      const wanted = term[1]?.replace(/\\(.)/g, '$1');
      return json(200, { users: users.filter(({ username }) => username === wanted) });
    }
    case 'POST /users':
      return create(
        users.some(({ username }) => username === body.username),
        () => users.push(body),
      );
    case 'PUT /users/{id}':
      return replace(users, 204);
    case 'POST /authn/credentials':
      return create(passwords.has(body.userId), () => passwords.set(body.userId, body.password));
    case 'GET /perms/users/{id}': {
      const field = url.searchParams.get('indexField') === 'userId' ? 'userId' : 'id';
      const record = permissions.find((candidate) => candidate[field] === id);
      return record ? json(200, record) : { status: 404 };
    }
    case 'POST /perms/users':
      return create(
        permissions.some(({ userId }) => userId === body.userId),
        () => permissions.push(body),
      );
    default:
      return replace(permissions, 200);
  }
}
