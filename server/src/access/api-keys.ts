import { hash, randomBytes, randomUUID } from 'node:crypto';
import type { Caller } from '../http/route';
import type { Queryable, Statement } from '../platform/database/database';
import { KeyCache, outlastKeyCaches } from './key-cache';
import type { Grant } from './permissions';

/** The caller that a key stands for. */
export interface KeyHolder extends Caller {
  tenant: string;
}

export interface StoredKey {
  pk: number;
  id: string;
  name: string;
  permissions: string[];
  moduleName: string | null;
  createdAt: Date;
  expiresAt: Date | null;
}

// The prefix lets people and secret scanners tell what they have found.
const PREFIX = 'prk_';
const KEY_FORM = new RegExp(`^${PREFIX}[\\w-]{43}$`);

const SELECT_KEYS = `
  select k.pk, k.id, k.name, k.permissions, k.module_name as "moduleName",
         k.created_at as "createdAt", k.expires_at as "expiresAt", t.name as tenant
  from api_keys k join tenants t on t.pk = k.tenant_pk and t.retired_at is null`;

const FIND_HOLDER: Statement = {
  name: 'find-key-holder',
  text: `${SELECT_KEYS} where k.hash = decode($1, 'hex')`,
  timeoutMs: 4000,
};

/** The API keys of all tenants. Only their hashes are stored, and a purged tenant has none. */
export class ApiKeys {
  private readonly database: Queryable;
  private readonly cache = new KeyCache((keyHash) => this.readHolder(keyHash));

  constructor({ database }: { database: Queryable }) {
    this.database = database;
  }

  /** Answers without a promise for a key that is in steady use. */
  holderOf(key: string): KeyHolder | undefined | Promise<KeyHolder | undefined> {
    return KEY_FORM.test(key) ? this.cache.get(hash('sha256', key)) : undefined;
  }

  async create(tenantPk: number, name: string, grant: Grant): Promise<{ id: string; key: string }> {
    const id = randomUUID();
    const key = PREFIX + randomBytes(32).toString('base64url');
    const { permissions, moduleName, expiresAt } = grant;
    await this.database.query(
      `insert into api_keys (id, tenant_pk, hash, name, permissions, module_name, expires_at)
       values ($id, $tenantPk, decode($hash, 'hex'), $name, $permissions, $moduleName, $expiresAt)`,
      { id, tenantPk, hash: hash('sha256', key), name, permissions, moduleName, expiresAt },
    );
    return { id, key };
  }

  /** Oldest first. */
  list(
    tenant: string,
    page: { moduleName: string | undefined; afterPk: number; limit: number },
  ): Promise<StoredKey[]> {
    return this.database.query<StoredKey>(
      `${SELECT_KEYS}
       where t.name = $tenant and ($moduleName::text is null or k.module_name = $moduleName)
         and k.pk > $afterPk::bigint
       order by k.pk limit $limit`,
      { tenant, ...page },
    );
  }

  async find(tenant: string, id: string): Promise<StoredKey | undefined> {
    const sql = `${SELECT_KEYS} where t.name = $tenant and k.id = $id`;
    const [key] = await this.database.query<StoredKey>(sql, { tenant, id });
    return key;
  }

  /** Resolves once the key has stopped working on every instance. */
  async revoke(key: StoredKey): Promise<void> {
    await this.database.query('delete from api_keys where pk = $1', [key.pk]);
    await outlastKeyCaches();
  }

  private async readHolder(keyHash: string): Promise<KeyHolder | undefined> {
    const [row] = await this.database.query<StoredKey & { tenant: string }>(FIND_HOLDER, [keyHash]);
    if (!row) return undefined;
    return {
      admin: false,
      tenant: row.tenant,
      permissions: row.permissions,
      moduleName: row.moduleName ?? undefined,
      expiresAt: row.expiresAt ?? undefined,
    };
  }
}
