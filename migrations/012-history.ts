const UNCOUNTED = 'counted[array_position(tenants, tenant_pk)] is null';

/** The indexes and counts that keep a page of history as cheap after years as on the first day. */
export const up = `
-- Building an index in a migration stops every writer of its table. So only a small table gets it at
-- once; for a large one it is noted here, and a chore builds it while the service runs.
create table pending_indexes (
  name text primary key,
  definition text not null
);
create function add_index(name text, target text, keys text) returns void language plpgsql as $$
declare
  definition text := format('%I on postrider.%I %s', name, target, keys);
begin
  if pg_relation_size(format('postrider.%I', target)) < 16 * 1024 * 1024 then
    execute 'create index ' || definition;
  else
    insert into postrider.pending_indexes values (name, definition);
  end if;
end $$;

-- In the order in which the pipeline's statements lock them.
lock events, attempts, dead_letters in share row exclusive mode;
alter table actions add by_retention boolean not null default false;

-- The only one of these that a delivery which succeeds at once has to write.
select add_index('attempts_ending', 'attempts',
  '(subscription_pk, closed, event_pk, delivery_pk) where delivered or closed');
select add_index('attempts_failed', 'attempts', '(delivery_pk, number, at) where not delivered');
select add_index('events_published_late', 'events',
  '(tenant_pk, published_at) where published_at - created_at > interval ''1 minute''');
select add_index('dead_letters_by_age', 'dead_letters', '(dead_at)');
select add_index('dead_letters_by_cause', 'dead_letters', '(subscription_pk, cause, pk)');
select add_index('dead_letters_in_order', 'dead_letters', '(subscription_pk, event_pk, pk)');
select add_index('actions_by_delivery', 'actions', '(delivery_pk, at)');
select add_index('actions_ending', 'actions',
  '(subscription_pk, event_pk, delivery_pk) where action = ''discarded''');

-- How many audit messages a tenant has in each minute, hour and day. As with the other counters,
-- triggers append the changes and a chore folds them in.
create table message_counts (
  tenant_pk integer not null,
  minutes integer not null,
  start timestamptz not null,
  count bigint not null,
  primary key (tenant_pk, minutes, start)
);
create table message_changes (
  tenant_pk integer not null,
  minute timestamptz not null,
  count bigint not null
) with (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000);
alter table message_changes replica identity full;

-- The messages from before this migration are counted by a chore, newest first. Until it is done, a
-- tenant has a row here, and its counts hold only from the minute "until" on.
create table uncounted_messages (
  tenant_pk integer primary key,
  until timestamptz not null
);
insert into uncounted_messages
select pk, date_bin('1 minute', clock_timestamp(), 'epoch') + interval '1 minute' from tenants
where retired_at is null;

-- Nearly all new messages are dated in the current minute. They are counted in the row that each
-- statement appends to activity_changes anyway, which spares it a trigger and an insert. A tenant
-- with other messages has a null there. Whichever release folds such a row passes its counts on.
alter table activity_changes add messages integer[];
create view unfolded_messages as
  select * from message_changes
  union all
  select tenant_pk, minute, count from activity_changes, unnest(tenant_pks, messages) as one (tenant_pk, count)
  where count is not null;

create function pass_on_messages() returns trigger language plpgsql as $$
begin
  insert into postrider.message_changes
  select tenant_pk, minute, sum(count) from changed, unnest(tenant_pks, messages) as one (tenant_pk, count)
  where count is not null group by 1, 2;
  return null;
end $$;
create trigger pass_on_messages after delete on activity_changes
  referencing old table as changed for each statement execute function pass_on_messages();

create or replace function count_events() returns trigger language plpgsql as $$
declare
  this_minute timestamptz := date_bin('1 minute', now(), 'epoch');
  tenants integer[];
  counted integer[];
begin
  insert into postrider.activity_changes (minute, tenant_pks, published, messages)
  select this_minute, array_agg(tenant_pk), array_agg(accepted), array_agg(case when recent then count end)
  from (
    select tenant_pk, count(published_at) as accepted,
      count(*) + 2 * count(published_at) + count(rejection) as count,
      bool_and(least(created_at, published_at, received_at) >= this_minute
        and greatest(created_at, published_at, received_at) - this_minute < interval '1 minute') as recent
    from changed group by 1
  ) as counts having count(*) > 0
  returning tenant_pks, messages into tenants, counted;
  if array_position(counted, null) is not null then
    ${countEventMessages('1', UNCOUNTED)};
  end if;
  return null;
end $$;

create or replace function count_attempts() returns trigger language plpgsql as $$
declare
  this_minute timestamptz := date_bin('1 minute', now(), 'epoch');
  tenants integer[];
  counted integer[];
begin
  insert into postrider.activity_changes (minute, tenant_pks, delivered, failed, messages)
  select this_minute, array_agg(tenant_pk), array_agg(delivered), array_agg(made - delivered),
    array_agg(case when recent then count end)
  from (
    select tenant_pk, count(*), count(*) filter (where not closed) as made,
      count(*) filter (where delivered and not closed) as delivered,
      bool_and(at >= this_minute and at - this_minute < interval '1 minute') as recent
    from changed group by 1
  ) as counts having count(*) > 0
  returning tenant_pks, messages into tenants, counted;
  if array_position(counted, null) is not null then
    ${countAttemptMessages('1', UNCOUNTED)};
  end if;
  return null;
end $$;

-- The argument of the triggers below is 1 for rows that come, and -1 for rows that go.
create function count_event_messages() returns trigger language plpgsql as $$
begin
  ${countEventMessages('tg_argv[0]::integer', 'true')};
  return null;
end $$;

create function count_attempt_messages() returns trigger language plpgsql as $$
begin
  ${countAttemptMessages('tg_argv[0]::integer', 'true')};
  return null;
end $$;

-- The number of a subscription's dead letters with a cause is the sum of its rows.
create table dead_letter_causes (
  subscription_pk integer not null,
  cause text not null,
  count bigint not null,
  folded boolean not null default false
) with (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000);
alter table dead_letter_causes replica identity full;
create index dead_letter_causes_by_subscription on dead_letter_causes (subscription_pk);
create index dead_letter_causes_unfolded on dead_letter_causes (subscription_pk) where not folded;
insert into dead_letter_causes
select subscription_pk, cause, count(*), true from dead_letters group by 1, 2;

create function count_causes() returns trigger language plpgsql as $$
begin
  insert into postrider.dead_letter_causes (subscription_pk, cause, count)
  select subscription_pk, cause, count(*) * tg_argv[0]::integer from changed group by 1, 2;
  return null;
end $$;

${countLaterChanges('events', 'count_event_messages')}
${countLaterChanges('attempts', 'count_attempt_messages')}
${countLaterChanges('dead_letters', 'count_causes')}
create trigger add_inserted after insert on dead_letters referencing new table as changed
  for each statement execute function count_causes('1');
`;

function countEventMessages(sign: string, condition: string): string {
  return `insert into postrider.message_changes
  select tenant_pk, minute, sum(count) * ${sign} from (
    select tenant_pk, date_bin('1 minute', created_at, 'epoch') as created,
      date_bin('1 minute', published_at, 'epoch') as published,
      date_bin('1 minute', received_at, 'epoch') as received,
      count(*) as events, count(published_at) as accepted, count(rejection) as rejected
    from changed where ${condition} group by 1, 2, 3, 4
  ) as alike, lateral (
    values (created, events), (published, accepted), (received, accepted + rejected)
  ) as step (minute, count)
  where count > 0 group by 1, 2`;
}

function countAttemptMessages(sign: string, condition: string): string {
  return `insert into postrider.message_changes
  select tenant_pk, date_bin('1 minute', at, 'epoch'), count(*) * ${sign}
  from changed where ${condition} group by 1, 2`;
}

function countLaterChanges(table: string, counter: string): string {
  const trigger = (name: string, change: string, rows: 'new' | 'old'): string => `
    create trigger ${name} after ${change} on ${table} referencing ${rows} table as changed
      for each statement execute function ${counter}('${rows === 'new' ? 1 : -1}');`;
  return [
    trigger('subtract_deleted', 'delete', 'old'),
    trigger('add_updated', 'update', 'new'),
    trigger('subtract_updated', 'update', 'old'),
  ].join('');
}
