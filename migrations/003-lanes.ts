/**
 * Ordered delivery. The deliveries of one tenant, module and ordering key form a lane, and only a
 * lane's head has a due time, so claims never read the deliveries that wait behind it. Triggers pick
 * the next head, so that every way into or out of the queue keeps the order.
 */
export const up = `
create function lane_of(tenant_pk integer, module_name text, ordering_key text) returns bigint
  language sql immutable
  return hashtextextended(ordering_key, hashtextextended(module_name, tenant_pk));

create index deliveries_by_lane on deliveries (lane, (due_at is null), background, event_pk, pk)
  where lane is not null;

create function advance_lanes() returns trigger language plpgsql as $$
declare
  lanes bigint[];
  one_lane bigint;
  head record;
begin
  if not exists (select from changed where lane is not null) then return null; end if;
  lanes := array(select distinct lane from changed where lane is not null);

  -- Without the lock, one transaction could end a head while another queues behind it, and neither
  -- would see the other. Lanes share 64 locks, so that a large batch cannot fill the lock table.
  perform pg_advisory_xact_lock(hashtext('postrider.lanes'), bucket)
  from (select distinct (lane & 63)::integer as bucket from unnest(lanes) as lane order by 1) as buckets;

  foreach one_lane in array lanes loop
    select event_pk, pk, due_at into head from postrider.deliveries where lane = one_lane
    order by due_at is null, background, event_pk, pk limit 1;
    if found and head.due_at is null then
      update postrider.deliveries set due_at = now()
      where event_pk = head.event_pk and pk = head.pk;
    end if;
  end loop;
  return null;
end $$;

create trigger advance_lanes_on_insert after insert on deliveries
  referencing new table as changed for each statement execute function advance_lanes();
create trigger advance_lanes_on_delete after delete on deliveries
  referencing old table as changed for each statement execute function advance_lanes();
`;
