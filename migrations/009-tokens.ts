/** Keys for all tenants, short-lived tokens, and how each tenant's id is spelt. */
export const up = `
-- A key without a tenant works in every tenant. The first release finds no such key, and refuses it.
alter table api_keys alter tenant_pk drop not null, add role text;

-- A token ends with the key that asked for it; the admin key has no row. A portal link has a tenant
-- too. Tokens are not in api_keys, where the first release would list them as keys and they would
-- use up its 32-bit ids.
create table tokens (
  -- SHA-256 of the token.
  hash bytea primary key,
  expires_at timestamptz(3) not null,
  key_pk integer references api_keys on delete cascade,
  tenant_pk integer references tenants on delete cascade,
  permissions text[] not null,
  -- What a portal link is narrowed to.
  portal json,
  check (coalesce(key_pk, tenant_pk) is not null and (portal is null) = (tenant_pk is null))
);
create index tokens_by_expiry on tokens (expires_at);
create index tokens_of_key on tokens (key_pk) where key_pk is not null;
create index tokens_of_tenant on tokens (tenant_pk) where tenant_pk is not null;

-- Written before the request that creates the tenant is handled, so that of two spellings one wins.
create table tenant_spellings (
  name text primary key,
  spelling text not null,
  spelt_at timestamptz(3) not null default now()
);
`;
