import { Type } from '@sinclair/typebox';
import { Name } from '../http/fields';
import { routesOf } from '../http/route';
import type { Logger } from '../platform/runtime/logger';
import type { SystemUser } from './system-user';

interface TenantServices {
  logger: Logger;
  registry: { ensure(name: string): Promise<unknown>; purge(name: string): Promise<unknown> };
  systemUser: SystemUser | undefined;
}

const route = routesOf<TenantServices>();

// Open to properties that it does not know: the gateway writes this body, and may add to it.
const TenantAttributes = Type.Object(
  {
    module_from: Type.Optional(Name),
    module_to: Type.Optional(Name),
    purge: Type.Optional(Type.Boolean({ description: 'Counts only without module_to' })),
    parameters: Type.Optional(
      Type.Array(Type.Object({ key: Type.String(), value: Type.Optional(Type.String()) })),
    ),
  },
  { title: 'TenantAttributes' },
);

export const tenantRoutes = [
  route({
    method: 'POST',
    path: '/_/tenant',
    summary: 'Enable, upgrade, disable or purge a tenant',
    interface: '_tenant',
    adminOnly: true,
    body: TenantAttributes,
    example: { module_to: 'mod-postrider-1.0.0' },
    status: 204,
    refusals: { 502: 'The system user could not be set up through Okapi' },
    async handle({ tenant, body, headers, requestId }, { logger, registry, systemUser }) {
      const fields = { tenant, requestId, from: body.module_from, to: body.module_to };
      const leaving = !body.module_to && (body.module_from !== undefined || body.purge === true);
      if (leaving) {
        if (body.purge) await registry.purge(tenant);
        systemUser?.forget(tenant);
        logger.info(
          body.purge ? 'Purged the tenant' : 'Disabled the tenant; its data stays',
          fields,
        );
      } else {
        await registry.ensure(tenant);
        await systemUser?.setUp(tenant, headers['x-okapi-token']?.toString());
        logger.info('Enabled the tenant', fields);
      }
    },
  }),
];
