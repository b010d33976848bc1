/** Events that are delivered later (`deliverAt`), and those that make way for newer ones (`latestOnly`). */
export const up = `
-- Null unless the event was scheduled.
alter table events add deliver_at timestamptz(3);

-- Events whose time has not come. They have no deliveries yet, so nothing in the queue meets them.
create table scheduled_events (
  event_pk bigint primary key,
  due_at timestamptz(3) not null,
  tenant_pk integer not null
) with (autovacuum_vacuum_scale_factor = 0.02, autovacuum_vacuum_threshold = 1000);
create index scheduled_events_due on scheduled_events (due_at);
create index scheduled_events_due_by_tenant on scheduled_events (tenant_pk, due_at, event_pk);
create index scheduled_events_by_tenant on scheduled_events (tenant_pk, event_pk);

alter table subscriptions
  add latest_only boolean not null default false,
  -- When the oldest event was accepted that became due in one of its gaps.
  add missed_scheduled_from timestamptz(3);

-- True if a newer event of its type and key takes its place, and else null. It then has a lane.
alter table deliveries add latest_only boolean;

-- On a closed attempt: the id of the event that took this one's place.
alter table attempts add superseded_by uuid;

-- The newest event that a latestOnly subscription has been given for each type and ordering key.
-- It outlasts the delivery, so that a replay or a redrive cannot bring an older state back.
create table latest_events (
  -- A hash of subscription, type and ordering key.
  key bytea primary key,
  event_pk bigint not null,
  -- When it was received or, if it was scheduled, became due.
  at timestamptz(3) not null,
  event_id uuid not null,
  subscription_pk integer not null
);
create index latest_events_by_age on latest_events (subscription_pk, at);

-- Deliveries that are no longer the newest. One stays here for as long as it is being sent.
create table outdated_deliveries (
  lane bigint not null,
  event_pk bigint not null,
  delivery_pk bigint not null,
  newer_id uuid not null
) with (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000);
alter table outdated_deliveries replica identity full;
create index outdated_deliveries_by_lane on outdated_deliveries (lane);

-- Ends the outdated deliveries of these lanes that nobody is sending. Locked rows are skipped,
-- because their holders may be waiting for the lane's lock.
create function supersede_outdated(lanes bigint[]) returns void language plpgsql as $$
begin
  -- The lanes' locks come before the rows', or a holder of one could wait here for its lane's next head.
  perform pg_advisory_xact_lock(hashtext('postrider.lanes'), bucket)
  from (select distinct (lane & 63)::integer as bucket from unnest(lanes) as lane order by 1) as buckets;

  with outdated as materialized (
    select distinct on (delivery_pk) waiting.row, delivery_pk, newer_id
    from postrider.outdated_deliveries as listed, lateral (
      select ctid as row from postrider.deliveries
      where event_pk = listed.event_pk and pk = listed.delivery_pk and claim is null
      for update skip locked
    ) as waiting
    where lane = any(lanes)
  ), ended as (
    delete from postrider.deliveries where ctid = any(array(select row from outdated))
    returning event_pk, pk, subscription_pk, attempts
  )
  insert into postrider.attempts (
    event_pk, delivery_pk, claim, at, tenant_pk, subscription_pk, number,
    duration_ms, delivered, closed, superseded_by, error
  )
  select event_pk, ended.pk, 0, now(),
    (select tenant_pk from postrider.subscriptions where pk = subscription_pk), subscription_pk,
    attempts + 1, 0, false, true, newer_id, 'Not delivered: superseded by event ' || newer_id
  from ended join outdated on delivery_pk = ended.pk;

  delete from postrider.outdated_deliveries where ctid = any(array(
    select ctid from postrider.outdated_deliveries as listed
    where lane = any(lanes) and not exists (
      select from postrider.deliveries where event_pk = listed.event_pk and pk = listed.delivery_pk offset 0)
    for update skip locked
  ));
end $$;

-- Compares deliveries that have just been queued with each other and with the newest known event of
-- their keys, and lists all but the newest as outdated. The caller holds the locks of their lanes.
create function note_latest(event_pks bigint[], subscription_pks integer[], backgrounds boolean[])
returns void language sql as $$
  with arrived as materialized (
    select queued.*, event.id as event_id, greatest(received_at, deliver_at) as at,
      not background and deliver_at is null as just_published,
      sha256(convert_to(concat_ws(' ', subscription_pk, event_type, ordering_key), 'UTF8')) as key
    from unnest(event_pks, subscription_pks, backgrounds) as queued (event_pk, subscription_pk, background),
      lateral (select * from postrider.events where pk = queued.event_pk offset 0) as event
  ), contenders as (
    select distinct one.* from arrived
    left join lateral (select * from postrider.latest_events where key = arrived.key offset 0) as known on true
    cross join lateral (values
      (known.key, known.event_pk, known.at, known.event_id, known.subscription_pk),
      -- A later publish is the newer one, even if the clock has been set back.
      (arrived.key, arrived.event_pk,
        greatest(arrived.at, case when just_published and arrived.event_pk > known.event_pk then known.at end),
        arrived.event_id, arrived.subscription_pk)
    ) as one (key, event_pk, at, event_id, subscription_pk)
    where one.key is not null
  ), ranked as materialized (
    select *, row_number() over newest_first as place,
      first_value(event_pk) over newest_first as newest_pk, first_value(event_id) over newest_first as newest_id
    from contenders window newest_first as (partition by key order by at desc, event_pk desc)
  ), noted as (
    insert into postrider.latest_events (key, event_pk, at, event_id, subscription_pk)
    select key, event_pk, at, event_id, subscription_pk from ranked where place = 1
    on conflict (key) do update set event_pk = excluded.event_pk, at = excluded.at, event_id = excluded.event_id
  )
  insert into postrider.outdated_deliveries (lane, event_pk, delivery_pk, newer_id)
  select lane, event_pk, pk, newest_id from ranked, lateral (
    select lane, pk from postrider.deliveries
    where event_pk = ranked.event_pk and subscription_pk + 0 = ranked.subscription_pk and latest_only offset 0
  ) as pending
  where event_pk <> newest_pk
$$;

create or replace function advance_lanes() returns trigger language plpgsql as $$
declare
  touched record;
begin
  if not exists (select from changed where lane is not null) then return null; end if;
  select bool_or(latest_only) as latest_only,
    postrider.pick_lane_heads(array_agg(lane), array_agg(background), array_agg(event_pk))
  into touched from changed where lane is not null;
  if touched.latest_only and tg_op = 'INSERT' then
    perform postrider.note_latest(array_agg(event_pk), array_agg(subscription_pk), array_agg(background))
    from changed where latest_only;
    perform postrider.supersede_outdated(array_agg(distinct lane)) from changed where latest_only;
  end if;
  return null;
end $$;

-- A replayed or redriven delivery that steps back must not come again after the newer event.
create function supersede_in_lane() returns trigger language plpgsql as $$
begin
  perform postrider.supersede_outdated(array[new.lane]);
  return null;
end $$;
create trigger supersede_on_stepping_back after update of not_before on deliveries
  for each row when (new.not_before is not null and new.due_at is null)
  execute function supersede_in_lane();
`;
