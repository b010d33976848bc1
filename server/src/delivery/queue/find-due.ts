import type { Queryable, Statement } from '../../platform/database/database';

export interface DueSubscription {
  pk: number;
  tenant: string;
  revision: number;
  /** Its circuit is open, and it is time for a probe. */
  probe: boolean;
}

const FIRST = (after: string): string => `
  select subscription_pk, background, due_at from deliveries
  where due_at is not null ${after} order by subscription_pk, background, due_at limit 1`;

// Steps through the index from one subscription's earliest delivery to the next one's, so the cost
// follows the number of subscriptions with work, not the size of their backlogs.
const FIND_DUE: Statement = {
  name: 'find-due',
  timeoutMs: 3000,
  text: `
    with recursive earliest as (
      (${FIRST('')})
      union all
      select next.* from earliest, lateral (
        ${FIRST('and (subscription_pk, background) > (earliest.subscription_pk, earliest.background)')}
      ) as next
    ), waiting as (
      select subscription_pk as pk, min(due_at) as due_at,
        (select probe_at from circuits where subscription_pk = earliest.subscription_pk) as probe_at
      from earliest group by subscription_pk
    )
    select waiting.pk, owner.name as tenant, owner.revision, probe_at is not null as probe
    from waiting, lateral (
      select name, revision from tenants
      where pk = (select tenant_pk from subscriptions where pk = waiting.pk and state = 'active') offset 0
    ) as owner
    where coalesce(probe_at, due_at) <= now()`,
};

/** The active subscriptions that have something to send now. */
export function findDue(database: Queryable): Promise<DueSubscription[]> {
  return database.query(FIND_DUE);
}
