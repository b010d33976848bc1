/** The option `disableAfter`, and lanes whose cost does not grow while a snapshot is open. */
export const up = `
alter table subscriptions
  add disable_after_ms bigint,
  -- False from when disableAfter has disabled it until it leaves that state.
  add collecting boolean not null default true,
  -- The time for which it was paused or disabled does not count towards disableAfter.
  add resumed_at timestamptz(3);
alter table circuits add failing_since timestamptz(3) not null default now();

-- A trigger, so that it also holds when an instance of an earlier release resumes the subscription.
create function resume_subscription() returns trigger language plpgsql as $$
begin
  new.collecting := true;
  new.resumed_at := now();
  return new;
end $$;
create trigger resume before update of state on subscriptions
  for each row when (old.state <> new.state and new.state <> 'disabled')
  execute function resume_subscription();

-- The due time that a background delivery had when it stepped back for a live one of its lane.
alter table deliveries add not_before timestamptz;

-- No delivery of this lane and tier has a lower event_pk. While a snapshot is open, as during
-- pg_dump, the index keeps every finished delivery, and a search that starts here skips them.
-- A floor is replaced and not updated, so that the current one comes first in descending order.
-- Any row may be deleted at any time: without one, the search starts at the beginning.
create table lane_floors (
  lane bigint not null,
  background boolean not null,
  written_at timestamptz not null default clock_timestamp(),
  event_pk bigint not null,
  primary key (lane, background, written_at)
);
create index lane_floors_by_age on lane_floors (written_at);

-- Gives a head to the lanes of these deliveries, which have just been queued, ended or let go.
create function pick_lane_heads(lanes bigint[], backgrounds boolean[], event_pks bigint[])
returns void language plpgsql as $$
begin
  -- Without the lock, one transaction could end a head while another queues behind it, and neither
  -- would see the other. Lanes share 64 locks, so that a large batch cannot fill the lock table.
  perform pg_advisory_xact_lock(hashtext('postrider.lanes'), bucket)
  from (select distinct (lane & 63)::integer as bucket from unnest(lanes) as lane order by 1) as buckets;

  with touched as (
    select lane, min(event_pk) filter (where not background) as lowest_live,
      min(event_pk) filter (where background) as lowest_background,
      -- About one change in sixteen raises the floor.
      bool_or(hashint8(event_pk) & 15 = 0) as sampled
    from unnest(lanes, backgrounds, event_pks) as changed (lane, background, event_pk) group by lane
  ), tiers as materialized (
    select touched.lane, tier.background, floor.row as old_floor,
      tier.lowest < floor.event_pk or (sampled and tier.lowest is not null) as moves_floor,
      coalesce(least(head.event_pk, next.event_pk), tier.lowest + 1) as new_floor,
      head.row as head, next.row as next
    from touched
    cross join lateral (values (false, lowest_live), (true, lowest_background)) as tier (background, lowest)
    left join lateral (
      select ctid as row, event_pk from postrider.lane_floors
      where lane = any(array[touched.lane]) and background = tier.background
      order by lane desc, written_at desc limit 1
    ) as floor on true
    left join lateral (${firstInTier({ waiting: false })}) as head on true
    left join lateral (${firstInTier({ waiting: true })}) as next on true
  ), old_floors as (
    delete from postrider.lane_floors
    where ctid = any(array(select old_floor from tiers where moves_floor))
  ), new_floors as (
    insert into postrider.lane_floors (lane, background, event_pk)
    select lane, background, new_floor from tiers where moves_floor
  ), fronts as materialized (
    select (array_agg(head) filter (where background))[1] as background_head,
      (array_agg(next) filter (where background))[1] as background_next,
      (array_agg(next) filter (where not background))[1] as live_next
    from tiers group by lane having count(head) filter (where not background) = 0
  ), stepped_back as (
    -- A background head that nobody is sending makes way for a live delivery.
    update postrider.deliveries set not_before = due_at, due_at = null
    where ctid = any(array(
      select ctid from postrider.deliveries
      where ctid = any(array(select background_head from fronts where live_next is not null))
        and claim is null
      for update skip locked
    )) returning lane
  )
  update postrider.deliveries set due_at = greatest(now(), not_before)
  where ctid = any(array(
    select coalesce(live_next, background_next) from fronts where background_head is null
    union all
    select next from tiers where not background and lane = any(array(select lane from stepped_back))
  ));
end $$;

create or replace function advance_lanes() returns trigger language plpgsql as $$
begin
  if not exists (select from changed where lane is not null) then return null; end if;
  perform postrider.pick_lane_heads(array_agg(lane), array_agg(background), array_agg(event_pk))
  from changed where lane is not null;
  return null;
end $$;

create function advance_lane() returns trigger language plpgsql as $$
begin
  perform postrider.pick_lane_heads(array[new.lane], array[new.background], array[new.event_pk]);
  return null;
end $$;
create trigger advance_lane_on_retry after update of claim on deliveries
  for each row when (new.background and new.lane is not null and new.claim is null)
  execute function advance_lane();
`;

// "any" and the order by lane leave the planner no index but deliveries_by_lane. The subselect
// keeps it from rewriting the condition into a form that this index does not match.
function firstInTier({ waiting }: { waiting: boolean }): string {
  return `
      select ctid as row, event_pk from postrider.deliveries
      where lane = any(array[touched.lane]) and (due_at is null) = (select ${waiting})
        and background = tier.background and event_pk >= least(coalesce(floor.event_pk, 0), tier.lowest)
      order by lane, event_pk, pk limit 1
    `;
}
