/** latestOnly beside batches, and the trace of deliveries that wait for the system user's login. */
export const up = `
-- Nothing is being sent in a lane whose head has just ended, so a token there was left by an instance
-- that is gone. What is outdated ends now, or it could follow the event that has replaced it.
create function supersede_after_heads(lanes bigint[]) returns void language plpgsql as $$
begin
  if not exists (select from postrider.outdated_deliveries where lane = any(lanes)) then return; end if;
  update postrider.deliveries set claim = null where ctid = any(array(
    select abandoned.row from postrider.outdated_deliveries as listed, lateral (
      select ctid as row from postrider.deliveries
      where event_pk = listed.event_pk and pk = listed.delivery_pk and claim is not null
      for update skip locked
    ) as abandoned
    where lane = any(lanes)
  ));
  perform postrider.supersede_outdated(lanes);
end $$;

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
  elsif touched.latest_only then
    perform postrider.supersede_after_heads(array_agg(lane))
    from changed where lane is not null and due_at is not null;
  end if;
  return null;
end $$;

-- Subscriptions to which nothing could be sent, because the system user could not log in.
create table login_waits (
  subscription_pk integer primary key references subscriptions on delete cascade,
  expires_at timestamptz(3) not null
);
`;
