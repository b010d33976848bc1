import { ENABLE_PERMISSIONS } from '../../server/src/okapi/permissions';
import type { Postrider, TenantApi } from '../support';
import type { MockOkapi } from '../support/mock-okapi';

export const SYSTEM_USER = { username: 'pub-sub', password: 'the system user password' };
export const ENABLE = { module_to: 'mod-postrider-1.0.0' };
export const DISABLE = { module_from: 'mod-postrider-1.0.0', purge: false };
export const PURGE = { ...DISABLE, purge: true };

export function okapiSettings(okapi: MockOkapi): Record<string, string> {
  return {
    OKAPI_URL: okapi.url,
    SYSTEM_USER_NAME: SYSTEM_USER.username,
    SYSTEM_USER_PASSWORD: SYSTEM_USER.password,
  };
}

/** A new tenant whose calls carry the token that Okapi gives an enable. */
export function okapiTenant(service: Postrider, okapi: MockOkapi): TenantApi {
  const { name } = service.tenant();
  return service.tenant(name, { 'X-Okapi-Token': okapi.moduleToken(name, ENABLE_PERMISSIONS) });
}
