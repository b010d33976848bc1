/**
 * Exact counts that stay cheap to read with millions of rows behind them. Each statement appends its
 * change instead of updating a shared row, which would make writers wait for each other's commits.
 * A chore folds the changes together.
 */
export const up = `
-- A subscription's backlog is the sum of its rows.
create table backlogs (
  subscription_pk integer not null,
  pending bigint not null default 0,
  dead bigint not null default 0
) with (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000);

create table activity_changes (
  tenant_pk integer not null,
  minute timestamptz not null default date_trunc('minute', now()),
  published bigint not null default 0,
  delivered bigint not null default 0,
  failed bigint not null default 0,
  dead bigint not null default 0
) with (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000);

create table activity (like activity_changes, primary key (tenant_pk, minute));

create function count_events() returns trigger language plpgsql as $$
begin
  insert into postrider.activity_changes (tenant_pk, published)
  select tenant_pk, count(*) from changed where published_at is not null group by 1;
  return null;
end $$;

create function count_attempts() returns trigger language plpgsql as $$
begin
  insert into postrider.activity_changes (tenant_pk, delivered, failed)
  select tenant_pk, count(*) filter (where delivered), count(*) filter (where not delivered)
  from changed where not closed group by 1;
  return null;
end $$;

create function count_deliveries() returns trigger language plpgsql as $$
begin
  insert into postrider.backlogs (subscription_pk, pending)
  select subscription_pk, case tg_op when 'INSERT' then count(*) else -count(*) end
  from changed group by 1;
  return null;
end $$;

create function count_dead_letters() returns trigger language plpgsql as $$
begin
  insert into postrider.backlogs (subscription_pk, dead)
  select subscription_pk, case tg_op when 'INSERT' then count(*) else -count(*) end
  from changed group by 1;
  if tg_op = 'INSERT' then
    insert into postrider.activity_changes (tenant_pk, dead)
    select tenant_pk, count(*) from changed group by 1;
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
