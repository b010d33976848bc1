import type { Caller, PortalScope } from '../http/route';
import type { Queryable, Statement } from '../platform/database/database';
import { digestOf, newCredential } from './credentials';
import { KeyCache, outlastKeyCaches } from './key-cache';

/** An OAuth token belongs to a key and ends with it. A portal link's belongs to a tenant. */
export type TokenGrant = { permissions: readonly string[]; expiresAt: Date } & (
  { keyPk: number } | { tenantPk: number; portal: PortalScope }
);

interface Row {
  tenant: string | null;
  permissions: string[];
  moduleName: string | null;
  expiresAt: Date;
  keyExpiresAt: Date | null;
  portal: PortalScope | null;
}

const SWEEP_BATCH = 5000;

const FIND_HOLDER: Statement = {
  name: 'find-token-holder',
  timeoutMs: 4000,
  text: `
    select tenants.name as tenant, tokens.permissions, api_keys.module_name as "moduleName",
      tokens.expires_at as "expiresAt", api_keys.expires_at as "keyExpiresAt", portal
    from tokens
      left join api_keys on api_keys.pk = key_pk
      left join tenants on tenants.pk = coalesce(tokens.tenant_pk, api_keys.tenant_pk)
    where tokens.hash = decode($1, 'hex') and retired_at is null`,
};

/** Short-lived keys: those of OAuth clients and those in portal links. Only their hashes are stored. */
export class Tokens {
  private readonly cache = new KeyCache((digest) => this.readHolder(digest));

  constructor(private readonly database: Queryable) {}

  /** Answers without a promise for a token that is in steady use. */
  holderOf(token: string): Caller | Promise<Caller | undefined> {
    return this.cache.get(digestOf(token));
  }

  async create(grant: TokenGrant): Promise<string> {
    const token = newCredential('portal' in grant ? 'portal' : 'oauth');
    await this.database.query(
      `insert into tokens (hash, key_pk, tenant_pk, permissions, portal, expires_at)
       values (decode($hash, 'hex'), $keyPk, $tenantPk, $permissions, $portal, $expiresAt)`,
      { keyPk: null, tenantPk: null, portal: null, ...grant, hash: digestOf(token) },
    );
    return token;
  }

  /** Resolves once none of the tenant's portal links works on any instance. */
  async endPortalLinks(tenant: string): Promise<void> {
    await this.database.query(
      'delete from tokens where tenant_pk = (select pk from tenants where name = $1 and retired_at is null)',
      [tenant],
    );
    await outlastKeyCaches();
  }

  /** A chore. An expired token is kept for a day, so that its holder is told when it expired. */
  async removeExpired(): Promise<boolean> {
    const removed = await this.database.query(`
      delete from tokens where hash = any(array(
        select hash from tokens where expires_at < now() - interval '1 day'
        order by expires_at limit ${SWEEP_BATCH} for update skip locked
      )) returning 1`);
    return removed.length === SWEEP_BATCH;
  }

  private async readHolder(digest: string): Promise<Caller | undefined> {
    const [row] = await this.database.query<Row>(FIND_HOLDER, [digest]);
    if (!row) return undefined;
    return {
      admin: false,
      tenant: row.tenant ?? undefined,
      permissions: row.permissions,
      moduleName: row.moduleName ?? undefined,
      expiresAt: row.expiresAt,
      keyExpiresAt: row.keyExpiresAt ?? undefined,
      portal: row.portal ?? undefined,
    };
  }
}
