/** Who may publish what, and who receives it. `pk` is a surrogate key; `id` is what callers see. */
export const up = `
-- A purge retires the row and keeps it, so that events still in Kafka are known to be purged.
create table tenants (
  pk integer generated always as identity primary key,
  id uuid not null unique default gen_random_uuid(),
  name text not null,
  -- Raised by every change to the tenant's registry. Ingest and claims check their cache against it.
  revision integer not null default 1,
  created_at timestamptz(3) not null default now(),
  retired_at timestamptz(3),
  erased boolean not null default false
);
create unique index tenants_live on tenants (name) where retired_at is null;
create index tenants_to_erase on tenants (pk) where retired_at is not null and not erased;

create table event_types (
  name text collate "C" primary key,
  description text,
  ttl_minutes integer not null,
  signed boolean not null,
  tmp boolean not null,
  payload_schema text
);

create table publishers (
  tenant_pk integer not null references tenants,
  module_name text not null,
  event_type text collate "C" not null references event_types,
  id uuid not null default gen_random_uuid(),
  module_id text not null,
  activated boolean not null,
  primary key (tenant_pk, module_name, event_type)
);
create index publishers_by_type on publishers (event_type);

-- A deleted subscription keeps its row, because traces name it. A null option means its default.
create table subscriptions (
  pk integer generated always as identity primary key,
  id uuid not null unique default gen_random_uuid(),
  tenant_pk integer not null references tenants,
  module_name text not null,
  module_id text not null,
  event_type text collate "C" not null,
  -- Made by Postrider to serve a publisher's callbacks, and untouched by declarations.
  internal boolean not null default false,
  state text not null check (state in ('active', 'paused', 'disabled', 'deleted')),
  mode text not null check (mode in ('push', 'pull')),
  callback text,
  okapi_url text,
  filter json,
  ordered boolean not null,
  retry_schedule_ms json,
  timeout_ms integer,
  concurrency integer,
  rate_limit double precision,
  headers text,
  secret text,
  previous_secret text,
  previous_secret_until timestamptz(3)
);
create unique index subscriptions_live on subscriptions (tenant_pk, module_name, event_type, internal)
  where state <> 'deleted';
create index subscriptions_by_tenant on subscriptions (tenant_pk);

-- A subscription has a row here from a failed attempt until its next success.
create table circuits (
  subscription_pk integer primary key,
  failed_event_pks bigint[] not null,
  last_error text not null,
  -- Not null while the circuit is open.
  probe_at timestamptz(3),
  failed_probes integer not null default 0
);
`;
