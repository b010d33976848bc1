import type { Knex } from 'knex';
import type { Database } from '../../platform/database/database';
import { formatDate } from '../../platform/dates';
import { pageOf, readCursor, rowsToRead, type PageRequest } from '../../platform/database/page';
import { requeue } from '../queue/requeue';
import type { DeadLetter } from './schemas';

/** Dead letters of these subscriptions, narrowed by whatever else is given. */
export interface DeadLetterFilter {
  tenantPk: number;
  subscriptionPks: number[];
  ids?: string[];
  cause?: string;
  eventType?: string;
}

const BATCH = 1000;
const TAKE = 'delete from dead_letters where pk = any($1) returning *, pk as delivery_pk';

const ACTIONS = {
  // The delivery gets its whole retry schedule again, and its attempts go on counting.
  redrive: `with revived as (${TAKE}), ${requeue('revived', 'redriven')}`,
  discard: `
    with discarded as (${TAKE})
    insert into actions (event_pk, delivery_pk, subscription_pk, tenant_pk, action)
    select event_pk, pk, subscription_pk, tenant_pk, 'discarded' from discarded
    returning subscription_pk as pk`,
};

/** Newest first. */
export async function listDeadLetters(
  database: Database,
  filter: DeadLetterFilter,
  page: PageRequest,
): Promise<{ deadLetters: DeadLetter[]; nextCursor?: string }> {
  const query = matching(database, filter)
    .join('events as e', 'e.pk', 'd.event_pk')
    .join('subscriptions as s', 's.pk', 'd.subscription_pk')
    .select({
      pk: 'd.pk',
      eventId: 'e.id',
      eventType: 'e.event_type',
      subscriptionId: 's.id',
      moduleId: 's.module_id',
      attempts: 'd.attempts',
      cause: 'd.cause',
      lastError: 'd.last_error',
      deadAt: 'd.dead_at',
    })
    .orderBy('d.pk', 'desc')
    .limit(rowsToRead(page));
  const [before] = readCursor(page, 1) ?? [];
  if (before !== undefined) void query.where('d.pk', '<', before);
  if (filter.eventType) void query.where('e.event_type', filter.eventType);

  type Row = Omit<DeadLetter, 'id' | 'deadAt'> & { pk: number; deadAt: Date };
  const { rows, nextCursor } = pageOf(page, await database.select<Row>(query), ({ pk }) => [pk]);
  const deadLetters = rows.map(({ pk, ...row }) => ({
    id: String(pk),
    ...row,
    deadAt: formatDate(row.deadAt),
  }));
  return { deadLetters, nextCursor };
}

/**
 * Redrives or discards dead letters, oldest first and in batches, and gives their number. One that
 * dies again meanwhile is not taken a second time.
 */
export async function settleDeadLetters(
  database: Database,
  action: keyof typeof ACTIONS,
  filter: DeadLetterFilter,
): Promise<number> {
  let count = 0;
  let last: number | undefined = 0;
  while (last !== undefined) {
    const batch = matching(database, filter)
      .select('d.pk')
      .where('d.pk', '>', last)
      .orderBy('d.pk');
    const pks: number[] = (await database.select<{ pk: number }>(batch.limit(BATCH))).map(
      ({ pk }) => pk,
    );
    count += (await database.query(ACTIONS[action], [pks])).length;
    last = pks[BATCH - 1];
  }
  return count;
}

function matching(database: Database, filter: DeadLetterFilter): Knex.QueryBuilder {
  const query = database
    .knex('dead_letters as d')
    .where('d.tenant_pk', filter.tenantPk)
    .whereIn('d.subscription_pk', filter.subscriptionPks);
  if (filter.ids) void query.whereIn('d.pk', filter.ids);
  if (filter.cause !== undefined) void query.where('d.cause', filter.cause);
  return query;
}
