import type { IncomingHttpHeaders } from 'node:http';
import { Refusal } from '../platform/errors';
import { excerpt } from './excerpt';

export const TENANT_ID = /^[\w-]{1,63}$/;

export function readTenant(headers: IncomingHttpHeaders): string {
  const tenant = headers['x-okapi-tenant'];
  // Word for word what mod-pubsub answers.
  if (!tenant || typeof tenant !== 'string') {
    throw new Refusal(400, 'Unable to process request Tenant must be set');
  }
  if (!TENANT_ID.test(tenant)) {
    const rule = 'X-Okapi-Tenant must be up to 63 letters, digits, "_" and "-"';
    throw new Refusal(400, `${rule}, not ${JSON.stringify(excerpt(tenant))}`);
  }
  return tenant.toLowerCase();
}

/** Okapi adds a step at each hop: `123456/circulation;654321/pubsub`. */
export function readRequestId(headers: IncomingHttpHeaders): string | undefined {
  const id = headers['x-okapi-request-id'];
  if (!id || typeof id !== 'string') return undefined;
  return id.slice(0, 256).replace(/[^\w./;:,=+@-]/g, '_');
}
