/**
 * Exact counts that stay cheap to read with millions of rows behind them. Each statement appends its
 * changes instead of updating shared rows, which would make writers wait for each other's commits.
 * It appends one row of parallel arrays, however many tenants it serves. A chore folds those rows in.
 */
export const up = `
create table folded_backlogs (
  subscription_pk integer not null,
  pending bigint not null,
  dead bigint not null
) with (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000);

create table backlog_changes (
  subscription_pks integer[] not null,
  pending integer[],
  dead integer[]
) with (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000);

-- A subscription's backlog is the sum of its rows.
create view backlogs as
  select * from folded_backlogs
  union all
  select subscription_pk, coalesce(one.pending, 0), coalesce(one.dead, 0)
  from backlog_changes, unnest(subscription_pks, pending, dead) as one (subscription_pk, pending, dead);

create table folded_activity (
  tenant_pk integer not null,
  minute timestamptz not null,
  published bigint not null,
  delivered bigint not null,
  failed bigint not null,
  dead bigint not null,
  primary key (tenant_pk, minute)
);

create table activity_changes (
  minute timestamptz not null default date_trunc('minute', now()),
  tenant_pks integer[] not null,
  published integer[],
  delivered integer[],
  failed integer[],
  dead integer[]
) with (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000);

-- And so is a tenant's activity in a minute.
create view activity as
  select * from folded_activity
  union all
  select tenant_pk, minute, coalesce(one.published, 0), coalesce(one.delivered, 0),
    coalesce(one.failed, 0), coalesce(one.dead, 0)
  from activity_changes, unnest(tenant_pks, published, delivered, failed, dead)
    as one (tenant_pk, published, delivered, failed, dead);

create function count_events() returns trigger language plpgsql as $$
begin
  insert into postrider.activity_changes (tenant_pks, published)
  select array_agg(tenant_pk), array_agg(count) from (
    select tenant_pk, count(*) from changed where published_at is not null group by 1
  ) as counts having count(*) > 0;
  return null;
end $$;

create function count_attempts() returns trigger language plpgsql as $$
begin
  insert into postrider.activity_changes (tenant_pks, delivered, failed)
  select array_agg(tenant_pk), array_agg(delivered), array_agg(count - delivered) from (
    select tenant_pk, count(*), count(*) filter (where delivered) as delivered
    from changed where not closed group by 1
  ) as counts having count(*) > 0;
  return null;
end $$;

create function count_deliveries() returns trigger language plpgsql as $$
begin
  insert into postrider.backlog_changes (subscription_pks, pending)
  select array_agg(subscription_pk), array_agg(case tg_op when 'INSERT' then count else -count end)
  from (select subscription_pk, count(*) from changed group by 1) as counts having count(*) > 0;
  return null;
end $$;

create function count_dead_letters() returns trigger language plpgsql as $$
begin
  insert into postrider.backlog_changes (subscription_pks, dead)
  select array_agg(subscription_pk), array_agg(case tg_op when 'INSERT' then count else -count end)
  from (select subscription_pk, count(*) from changed group by 1) as counts having count(*) > 0;
  if tg_op = 'INSERT' then
    insert into postrider.activity_changes (tenant_pks, dead)
    select array_agg(tenant_pk), array_agg(count)
    from (select tenant_pk, count(*) from changed group by 1) as counts having count(*) > 0;
  end if;
  return null;
end $$;

create trigger count_on_insert after insert on events
  referencing new table as changed for each statement execute function count_events();
create trigger count_on_insert after insert on attempts
  referencing new table as changed for each statement execute function count_attempts();
create trigger count_on_insert after insert on deliveries
  referencing new table as changed for each statement execute function count_deliveries();
create trigger count_on_delete after delete on deliveries
  referencing old table as changed for each statement execute function count_deliveries();
create trigger count_on_insert after insert on dead_letters
  referencing new table as changed for each statement execute function count_dead_letters();
create trigger count_on_delete after delete on dead_letters
  referencing old table as changed for each statement execute function count_dead_letters();
`;
