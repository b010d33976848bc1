import { timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import type { Authorize, Caller } from '../http/route';
import type { Config } from '../platform/config/config';
import { Refusal } from '../platform/errors';
import type { ApiKeys, KeyHolder } from './api-keys';
import { refuseForeignCaller } from './local-callers';
import { permits } from './permissions';

type Guarded = Parameters<Authorize>[0];

interface Options {
  config: Pick<Config, 'AUTH' | 'HOST' | 'ADMIN_API_KEY'>;
  keys: Pick<ApiKeys, 'holderOf'>;
}

const ADMIN: Caller = { admin: true, permissions: ['*'] };
const ANONYMOUS: Caller = { admin: false, permissions: [] };

/** Decides who gets in, in the way that AUTH names. */
export function createAuthorize({ config, keys }: Options): Authorize {
  switch (config.AUTH) {
    case 'gateway':
      return () => ADMIN;
    case 'none':
      return (_route, headers) => {
        refuseForeignCaller(headers, config.HOST);
        return ADMIN;
      };
    case 'keys':
      return authorizeByKey({ config, keys });
  }
}

function authorizeByKey({ config, keys }: Options): Authorize {
  // A header cannot carry the line break that a secret read from a file often ends in.
  const adminKey = Buffer.from(config.ADMIN_API_KEY?.trim() ?? '');
  return (route, headers, tenant) => {
    const key = bearerKey(headers);
    // Node gives each byte of a header as one character.
    if (key && isSameSecret(Buffer.from(key, 'latin1'), adminKey)) return ADMIN;
    if (route.permission === undefined && !route.adminOnly) return ANONYMOUS;
    if (!key)
      throw new Refusal(401, 'An API key is needed: send it as "Authorization: Bearer <key>"');
    const holder = keys.holderOf(key);
    return holder instanceof Promise
      ? holder.then((found) => admit(found, route, tenant))
      : admit(holder, route, tenant);
  };
}

function bearerKey({ authorization = '' }: IncomingHttpHeaders): string | undefined {
  return /^Bearer +(\S.*)$/i.exec(authorization)?.[1];
}

/** Takes the same time wherever the two differ, also when it is in their length. */
function isSameSecret(given: Buffer, secret: Buffer): boolean {
  const sameLength = given.length === secret.length;
  return timingSafeEqual(sameLength ? given : secret, secret) && sameLength;
}

function admit(holder: KeyHolder | undefined, route: Guarded, tenant: string): Caller {
  if (!holder) throw new Refusal(401, 'This API key is unknown or has been revoked');
  if (holder.expiresAt && holder.expiresAt.getTime() <= Date.now()) {
    throw new Refusal(401, `This API key expired at ${holder.expiresAt.toISOString()}`);
  }
  if (route.adminOnly || route.permission === undefined) {
    throw new Refusal(403, 'This route takes the admin key');
  }
  if (holder.tenant !== tenant) {
    throw new Refusal(403, `This key does not belong to the tenant ${tenant}`);
  }
  if (!permits(holder, route.permission)) {
    throw new Refusal(403, `This key lacks the permission ${route.permission}`);
  }
  return holder;
}
