/** A lane that has its head and its floor is spared `pick_lane_heads`, which costs six lookups. */
export const up = `
create or replace function advance_lanes() returns trigger language plpgsql as $$
declare
  touched record;
begin
  if not exists (select from changed where lane is not null) then return null; end if;

  if tg_op = 'INSERT' then
    -- As in pick_lane_heads: without the lock, the head that is found here could be ending.
    perform pg_advisory_xact_lock(hashtext('postrider.lanes'), bucket)
    from (select distinct (lane & 63)::integer as bucket from changed where lane is not null order by 1) as buckets;

    select array_agg(lane) as lanes, array_agg(background) as backgrounds, array_agg(event_pk) as event_pks,
      bool_or(latest_only) as latest_only
    into touched from (
      select lane, background, min(event_pk) as event_pk, bool_or(latest_only) as latest_only
      from changed where lane is not null group by lane, background
    ) as queued
    -- A live delivery behind a live head is above the floor, which is never above a head.
    where background or latest_only or (
      select event_pk <= queued.event_pk from postrider.deliveries
      where lane = any(array[queued.lane]) and (due_at is null) = (select false) and background = queued.background
        and event_pk >= coalesce((
          select event_pk from postrider.lane_floors
          where lane = any(array[queued.lane]) and background = queued.background
          order by lane desc, written_at desc limit 1
        ), 0)
      order by lane, event_pk, pk limit 1
    ) is not true;
  else
    select array_agg(lane) as lanes, array_agg(background) as backgrounds, array_agg(event_pk) as event_pks,
      bool_or(latest_only) as latest_only
    into touched from changed as ended
    -- The statement that ends a head may have picked the next one. Others see either of the two, so
    -- that needs no lock. One in sixteen still goes on, to raise the floor.
    where lane is not null and (latest_only or hashint8(event_pk) & 15 = 0 or due_at is null or (
      select xmin = pg_current_xact_id()::xid from postrider.deliveries
      where lane = any(array[ended.lane]) and (due_at is null) = (select false) and background = ended.background
        and event_pk >= ended.event_pk
      order by lane, event_pk, pk limit 1
    ) is not true);
  end if;
  if touched.lanes is null then return null; end if;

  perform postrider.pick_lane_heads(touched.lanes, touched.backgrounds, touched.event_pks);
  if touched.latest_only and tg_op = 'INSERT' then
    perform postrider.note_latest(array_agg(event_pk), array_agg(subscription_pk), array_agg(background))
    from changed where latest_only;
    perform postrider.supersede_outdated(array_agg(distinct lane)) from changed where latest_only;
  elsif touched.latest_only then
    perform postrider.supersede_after_heads(array_agg(lane))
    from changed where lane is not null and due_at is not null;
  end if;
  return null;
end $$;
`;
