import type { Queryable } from '../platform/database/database';
import { SPANS } from './message-counts';

export const UNFOLDED_CHANGES = {
  text: `
    select from backlog_changes union all select from activity_changes
    union all select from message_changes union all select from dead_letter_causes where not folded`,
};

// An instance that does not get the lock deletes no changes, and so adds up none.
const FOLD = {
  name: 'fold-counters',
  text: `
    with turn as materialized (
      select pg_try_advisory_xact_lock(hashtext('postrider.fold')) as ours
    ), backlog_rows as (
      delete from backlog_changes where (select ours from turn) returning *
    ), net as (
      select subscription_pk, coalesce(sum(one.pending), 0) as pending, coalesce(sum(one.dead), 0) as dead
      from backlog_rows, unnest(subscription_pks, pending, dead) as one (subscription_pk, pending, dead)
      group by 1 having sum(one.pending) <> 0 or sum(one.dead) <> 0
    ), old_backlogs as (
      delete from folded_backlogs where (subscription_pk in (select subscription_pk from net)) is true
      returning *
    ), new_backlogs as (
      insert into folded_backlogs (subscription_pk, pending, dead)
      select subscription_pk, sum(pending), sum(dead)
      from (table old_backlogs union all table net) as parts
      group by 1 having sum(pending) <> 0 or sum(dead) <> 0
    ), activity_rows as (
      delete from activity_changes where (select ours from turn) returning *
    )
    insert into folded_activity as kept (tenant_pk, minute, published, delivered, failed, dead)
    select tenant_pk, minute, coalesce(sum(one.published), 0), coalesce(sum(one.delivered), 0),
      coalesce(sum(one.failed), 0), coalesce(sum(one.dead), 0)
    from activity_rows, unnest(tenant_pks, published, delivered, failed, dead)
      as one (tenant_pk, published, delivered, failed, dead)
    group by 1, 2
    on conflict (tenant_pk, minute) do update set
      published = kept.published + excluded.published,
      delivered = kept.delivered + excluded.delivered,
      failed = kept.failed + excluded.failed,
      dead = kept.dead + excluded.dead`,
};

const BATCH = 20_000;

// Changes pile up while only an earlier release runs, which is why these are folded in batches.
const FOLD_MESSAGES = {
  name: 'fold-message-counts',
  text: `
    with turn as materialized (
      select pg_try_advisory_xact_lock(hashtext('postrider.fold-messages')) as ours
    ), changes as (
      delete from message_changes
      where ctid = any(array(select ctid from message_changes where (select ours from turn) limit ${BATCH}))
      returning *
    ), sums as materialized (
      select net.*, net.change + coalesce((
        select count from message_counts
        where tenant_pk = net.tenant_pk and minutes = net.minutes and start = net.start), 0) as count
      from (
        select tenant_pk, minutes, date_bin(minutes * interval '1 minute', minute, 'epoch') as start,
          sum(count) as change
        from changes, unnest(array[${SPANS.join()}]) as minutes group by 1, 2, 3
      ) as net
    ), emptied as (
      delete from message_counts where ctid = any(array(
        select (select ctid from message_counts
          where tenant_pk = sums.tenant_pk and minutes = sums.minutes and start = sums.start)
        from sums where count = 0))
    ), added as (
      insert into message_counts as kept (tenant_pk, minutes, start, count)
      select tenant_pk, minutes, start, change from sums where count <> 0
      on conflict (tenant_pk, minutes, start) do update set count = kept.count + excluded.count
    )
    select count(*) from changes`,
};

const FOLD_CAUSES = {
  name: 'fold-causes',
  text: `
    with parts as (
      delete from dead_letter_causes where ctid = any(array(
        select ctid from dead_letter_causes
        where (select pg_try_advisory_xact_lock(hashtext('postrider.fold-causes')))
          and subscription_pk = any(array(select subscription_pk from dead_letter_causes where not folded))
      )) returning *
    )
    insert into dead_letter_causes (subscription_pk, cause, count, folded)
    select subscription_pk, cause, sum(count), true from parts group by 1, 2 having sum(count) <> 0`,
};

/** A chore: sums up the changes that the triggers append. No count changes by it. True if more are left. */
export async function foldCounters(database: Queryable): Promise<boolean> {
  await database.query(FOLD);
  await database.query(FOLD_CAUSES);
  const [folded] = await database.query<{ count: number }>(FOLD_MESSAGES);
  return folded?.count === BATCH;
}
