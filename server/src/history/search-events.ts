import type { Knex } from 'knex';
import type { Database } from '../platform/database/database';
import { formatDate } from '../platform/dates';
import { pageOf, readCursor, rowsToRead, type PageRequest } from '../platform/database/page';
import type { Tenant } from '../registry/tenant';
import { EVENT_STATUS } from './event-status';
import type { EventStatus, EventSummary } from './schemas';

export interface EventFilter extends PageRequest {
  eventType?: string;
  correlationId?: string;
  status?: EventStatus;
  from?: Date;
  to?: Date;
}

// The status itself is in no index. Each of these narrows the search to rows that may have it.
const CANDIDATES: Partial<Record<EventStatus, string>> = {
  refused: 'e.rejection is not null and (e.published_at is null) = true',
  unrouted: 'e.rejection is not null and (e.published_at is null) = false',
  // An attempt is dated by its age, so it can seem a little older than its event.
  delivered: `e.created_at <= interval '1 second' + (
    select at from attempts where tenant_pk = :tenant and delivered order by at desc limit 1)`,
  dead: 'e.pk in (select event_pk from dead_letters where tenant_pk = :tenant)',
  closed: `e.pk in (
    select event_pk from attempts where tenant_pk = :tenant and closed
    union all select event_pk from actions where tenant_pk = :tenant and action = 'discarded')`,
};

/** Newest first. */
export async function searchEvents(
  database: Database,
  tenant: Tenant,
  filter: EventFilter,
): Promise<{ events: EventSummary[]; nextCursor?: string }> {
  const { knex } = database;
  const query = knex('events as e')
    .select('e.pk', 'e.id', 'e.event_type as eventType', 'e.correlation_id as correlationId')
    .select('e.created_at as createdAt')
    .select(knex.raw(`e.metadata ->> 'publishedBy' as "publishedBy", ${EVENT_STATUS} as status`))
    .where('e.tenant_pk', tenant.pk);
  narrow(query, filter);
  newestFirst(query, ['e.created_at', 'e.pk'], filter);

  const candidates = filter.status && CANDIDATES[filter.status];
  if (candidates) void query.whereRaw(candidates, { tenant: tenant.pk });
  if (filter.status === 'pending' && filter.correlationId === undefined) {
    void query.whereRaw('e.pk = any(array(?))', [newestPending(knex, tenant, filter)]);
  }

  type Row = Omit<EventSummary, 'createdAt' | 'correlationId'> & {
    pk: number;
    createdAt: Date;
    correlationId: string | null;
  };
  const found = await database.select<Row>(query);
  const { rows, nextCursor } = pageOf(filter, found, (row) => [row.createdAt.getTime(), row.pk]);
  const events = rows.map(({ pk, ...row }) => ({
    ...row,
    correlationId: row.correlationId ?? undefined,
    createdAt: formatDate(row.createdAt),
  }));
  return { events, nextCursor };
}

/** One page from each subscription's queue: quick whether few events are pending or millions. */
function newestPending(knex: Knex, tenant: Tenant, filter: EventFilter): Knex.Raw {
  const page = knex('deliveries as d')
    .distinct('d.event_at', 'd.event_pk')
    .joinRaw('cross join lateral (select * from events where pk = d.event_pk offset 0) as e')
    .whereRaw('d.subscription_pk = s.pk');
  narrow(page, filter);
  newestFirst(page, ['d.event_at', 'd.event_pk'], filter);
  return knex.raw(
    'select event_pk from subscriptions as s, lateral ? as page where s.tenant_pk = ?',
    [page, tenant.pk],
  );
}

function narrow(query: Knex.QueryBuilder, { eventType, correlationId, status }: EventFilter): void {
  if (eventType !== undefined) void query.where('e.event_type', eventType);
  if (correlationId !== undefined) void query.where('e.correlation_id', correlationId);
  if (status) void query.whereRaw(`${EVENT_STATUS} = ?`, [status]);
}

function newestFirst(
  query: Knex.QueryBuilder,
  [time, pk]: [string, string],
  filter: EventFilter,
): void {
  const [beforeMs, beforePk = 0] = readCursor(filter, 2) ?? [];
  if (beforeMs !== undefined)
    void query.whereRaw('(??, ??) < (?, ?)', [time, pk, new Date(beforeMs), beforePk]);
  if (filter.from) void query.where(time, '>=', filter.from);
  if (filter.to) void query.where(time, '<=', filter.to);
  void query.orderBy(time, 'desc').orderBy(pk, 'desc').limit(rowsToRead(filter));
}
