/** API keys, and what ties the database to its ENCRYPTION_KEY. */
export const up = `
create table api_keys (
  pk integer generated always as identity primary key,
  id uuid not null unique,
  tenant_pk integer not null references tenants on delete cascade,
  -- SHA-256 of the key. A key is 256 random bits, so a slow hash would add nothing.
  hash bytea not null unique,
  name text not null,
  permissions text[] not null,
  module_name text,
  created_at timestamptz not null default now(),
  expires_at timestamptz
);
create index api_keys_of_tenant on api_keys (tenant_pk, pk);

-- Has its one row from the first start with an ENCRYPTION_KEY.
create table encryption (
  only_row boolean primary key default true check (only_row),
  salt bytea not null,
  -- A sealed value that only the right key opens.
  proof text not null,
  -- When the last value from before the key was sealed.
  completed_at timestamptz
);
`;
