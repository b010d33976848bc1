/** Subscriptions without a module, and the revisions that let an instance load only what changed. */
export const up = `
alter table subscriptions
  -- Only for a subscription without a module. event_type then repeats the first of them.
  add event_types text[] collate "C",
  add description text,
  -- Hashes of the Idempotency-Key and of the request that created it.
  add idempotency_key text,
  add request_hash text,
  add polled_at timestamptz(3),
  -- Above every revision of its tenant that lacks the row's latest change.
  add revision bigint not null default 0;
create unique index subscriptions_idempotent on subscriptions (tenant_pk, idempotency_key)
  where idempotency_key is not null and state <> 'deleted';
create index subscriptions_by_type on subscriptions (event_type) where state <> 'deleted';
create index subscriptions_by_revision on subscriptions (tenant_pk, revision);
drop index subscriptions_by_tenant;

-- Triggers keep the revisions, so that they also count what an instance of an earlier release writes.
-- One is added so that it does not matter whether the tenant's revision is raised before or after.
create function stamp_subscription() returns trigger language plpgsql as $$
begin
  new.revision := (select revision + 1::bigint from postrider.tenants where pk = new.tenant_pk);
  return new;
end $$;
create trigger stamp_new before insert on subscriptions
  for each row execute function stamp_subscription();
create trigger stamp_changed before update on subscriptions
  for each row when (old.polled_at is not distinct from new.polled_at)
  execute function stamp_subscription();

-- Whether its circuit is open is cached with a subscription. The update only sets off stamp_changed.
create function stamp_circuit() returns trigger language plpgsql as $$
begin
  update postrider.subscriptions set revision = revision
  where pk = coalesce(new.subscription_pk, old.subscription_pk);
  return null;
end $$;
create trigger stamp_new after insert on circuits
  for each row when (new.probe_at is not null) execute function stamp_circuit();
create trigger stamp_changed after update on circuits
  for each row when ((old.probe_at is null) <> (new.probe_at is null))
  execute function stamp_circuit();
create trigger stamp_deleted after delete on circuits
  for each row when (old.probe_at is not null) execute function stamp_circuit();

alter table event_types
  -- The name of the tenant whose share of the catalogue the type counts against.
  add registered_by text,
  -- Left by a subscription to an unknown type, and not described by anybody since.
  add placeholder boolean not null generated always as (
    tmp and ttl_minutes = 1 and not signed
    and description is null and payload_schema is null and registered_by is null
  ) stored;
create index event_types_by_kind on event_types (placeholder, name);
create index event_types_by_tenant on event_types (registered_by) where registered_by is not null;

-- One row, whose revision is raised by every change to a type that is no placeholder.
create table catalogue (
  single boolean primary key default true check (single),
  revision bigint not null default 1
);
insert into catalogue default values;
create function raise_catalogue() returns trigger language plpgsql as $$
begin
  if not (coalesce(old.placeholder, true) and coalesce(new.placeholder, true)) then
    update postrider.catalogue set revision = revision + 1 where single;
  end if;
  return null;
end $$;
-- Deferred, so that this lock is the last that a transaction takes and causes no deadlock.
create constraint trigger raise_catalogue after insert or update or delete on event_types
  deferrable initially deferred for each row execute function raise_catalogue();
`;
