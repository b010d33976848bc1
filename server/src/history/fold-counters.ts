import type { Queryable } from '../platform/database';

// Whoever does not get the lock finds nothing to delete, and so does nothing.
const FOLD = {
  name: 'fold-counters',
  text: `
    with turn as materialized (
      select pg_try_advisory_xact_lock(hashtext('postrider.fold')) as ours
    ), old_backlogs as (
      delete from backlogs where (select ours from turn) and (subscription_pk in (
        select subscription_pk from backlogs group by 1 having count(*) > 1
      )) is true returning *
    ), new_backlogs as (
      insert into backlogs (subscription_pk, pending, dead)
      select subscription_pk, sum(pending), sum(dead) from old_backlogs
      group by 1 having sum(pending) <> 0 or sum(dead) <> 0
    ), changes as (
      delete from activity_changes where (select ours from turn) returning *
    )
    insert into activity (tenant_pk, minute, published, delivered, failed, dead)
    select tenant_pk, minute, sum(published), sum(delivered), sum(failed), sum(dead) from changes
    group by 1, 2
    on conflict (tenant_pk, minute) do update set
      published = activity.published + excluded.published,
      delivered = activity.delivered + excluded.delivered,
      failed = activity.failed + excluded.failed,
      dead = activity.dead + excluded.dead`,
};

/** A chore: sums up the changes that the triggers append. No count changes by it. */
export async function foldCounters(database: Queryable): Promise<void> {
  await database.query(FOLD);
}
