import { dateOf, Fields, PageQuery, Uuid } from '../http/fields';
import { routesOf } from '../http/route';
import { formatDate } from '../platform/dates';
import { invalid, Refusal, type Violation } from '../platform/errors';
import { pageOf, readCursor, rowsToRead } from '../platform/database/page';
import type { ApiKeys, StoredKey } from './api-keys';
import { covers, delegate } from './permissions';
import { IssuedKey, KeyPage, KeyRequest, type KeyView } from './schemas';

interface KeyServices {
  keys: ApiKeys;
  registry: { ensure(name: string): Promise<{ pk: number }> };
  routes: readonly { permission?: string }[];
}

const route = routesOf<KeyServices>();

export const keyRoutes = [
  route({
    method: 'POST',
    path: '/pubsub/keys',
    summary: 'Make an API key, which is shown this once',
    interface: 'pubsub-keys',
    permission: 'pubsub.keys.post',
    body: KeyRequest,
    example: { name: 'orders', permissions: ['pubsub.publish.*'], moduleId: 'mod-orders' },
    status: 201,
    answer: IssuedKey,
    refusals: { 403: 'The new key would have more than its maker' },
    async handle({ tenant, caller, body }, { keys, registry, routes }) {
      const expiresAt = body.expiresAt === undefined ? undefined : dateOf(body.expiresAt, 'end');
      const violations = [...unknownPermissions(body, routes), ...pastExpiry(expiresAt)];
      if (violations.length > 0) throw invalid(...violations);
      const grant = delegate(caller, { ...body, expiresAt });
      const { pk } = await registry.ensure(tenant);
      return keys.create(pk, body.name, grant);
    },
  }),

  route({
    method: 'GET',
    path: '/pubsub/keys',
    summary: "List the tenant's API keys",
    interface: 'pubsub-keys',
    permission: 'pubsub.keys.collection.get',
    query: Fields(PageQuery),
    status: 200,
    answer: KeyPage,
    async handle({ tenant, caller, query }, { keys }) {
      const [afterPk = 0] = readCursor(query, 1) ?? [];
      const { moduleName } = caller;
      const found = await keys.list(tenant, { moduleName, afterPk, limit: rowsToRead(query) });
      const { rows, nextCursor } = pageOf(query, found, ({ pk }) => [pk]);
      return { keys: rows.map(viewOf), nextCursor };
    },
  }),

  route({
    method: 'DELETE',
    path: '/pubsub/keys/{id}',
    summary: 'Revoke an API key on every instance',
    interface: 'pubsub-keys',
    permission: 'pubsub.keys.delete',
    params: Fields({ id: Uuid }),
    status: 204,
    refusals: { 404: 'The tenant has no such key' },
    async handle({ tenant, caller, params }, { keys }) {
      const key = await keys.find(tenant, params.id);
      if (!key) throw new Refusal(404, `This tenant has no key with id ${params.id}`);
      if (caller.moduleName !== undefined && caller.moduleName !== key.moduleName) {
        throw new Refusal(403, `This key may revoke the keys of ${caller.moduleName} only`);
      }
      await keys.revoke(key);
    },
  }),
];

/** A misspelt permission would otherwise show only later, as a 403 somewhere else. */
function unknownPermissions(body: KeyRequest, routes: KeyServices['routes']): Violation[] {
  const message = 'must be the permission of a route, such as pubsub.publish.post, or end in *';
  return body.permissions.flatMap((value, index) =>
    routes.some(({ permission }) => permission !== undefined && covers(value, permission))
      ? []
      : [{ key: `permissions[${index}]`, value, message, code: 'permission' }],
  );
}

function pastExpiry(expiresAt: Date | undefined): Violation[] {
  if (!expiresAt || expiresAt.getTime() > Date.now()) return [];
  const value = formatDate(expiresAt);
  return [{ key: 'expiresAt', value, message: 'must be in the future', code: 'future' }];
}

function viewOf(key: StoredKey): KeyView {
  return {
    id: key.id,
    name: key.name,
    permissions: key.permissions,
    moduleId: key.moduleName ?? undefined,
    createdAt: formatDate(key.createdAt),
    expiresAt: key.expiresAt ? formatDate(key.expiresAt) : undefined,
  };
}
