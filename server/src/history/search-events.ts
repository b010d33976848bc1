import type { Database } from '../platform/database/database';
import { namedQuery } from '../platform/database/named-query';
import {
  cursorOf,
  pageOf,
  rowsToRead,
  SEARCH_LIMIT,
  type PageRequest,
} from '../platform/database/page';
import { formatDate } from '../platform/dates';
import { DELIVERY_STATE, deliveriesOfEvent } from './delivery-state';
import { EVENT_STATUS } from './event-status';
import type { EventStatus, EventSummary } from './schemas';
import { scopeOf } from './search-scope';
import { asJsonArray } from './trace-deliveries';
import { EVENT_IN_VIEW, type TraceView } from './trace-view';

export interface EventFilter extends PageRequest {
  eventType?: string;
  correlationId?: string;
  status?: EventStatus;
  from?: Date;
  to?: Date;
}

interface Row extends Omit<EventSummary, 'createdAt' | 'correlationId'> {
  pk: number;
  createdAt: Date;
  /** The same, except that the queue has a scheduled event under its deliverAt. */
  sortedAt: Date;
  correlationId: string | null;
  /** False for the last event that the search has looked at, if that does not match. */
  matches: boolean;
  /** Whether the search gave up here. */
  last: boolean;
}

const DELIVERIES_SHOWN = 10;

const inRange = (time: string, pk: string): string =>
  `${time} >= $from and (${time}, ${pk}) < ($beforeAt::timestamptz, $beforePk::bigint)`;

// The status itself is in no index. Each of these narrows the search to events that may have it.
// The subselects keep the planner from rewriting them into a form that their index does not match.
const NARROWING: Partial<Record<EventStatus, string>> = {
  refused: 'e.rejection is not null and (e.published_at is null) = (select true)',
  unrouted: 'e.rejection is not null and (e.published_at is null) = (select false)',
};

// The newest of each subscription's queue: quick whether few events are pending or millions.
const NEWEST_PENDING = `
  select distinct event_at as created_at, event_pk as pk from subscriptions as s, lateral (
    select distinct event_at, event_pk from deliveries
    where subscription_pk = s.pk and ${inRange('event_at', 'event_pk')}
    order by event_at desc, event_pk desc limit $searched
  ) as newest where s.tenant_pk = $tenantPk`;

const SUMMARY = `
  e.pk, e.id, e.event_type as "eventType", e.correlation_id as "correlationId", e.created_at as "createdAt",
  e.metadata ->> 'publishedBy' as "publishedBy", ${EVENT_STATUS} as status, ${asJsonArray(`
    select s.id as "subscriptionId", s.module_id as "moduleId", state.status
    from (${deliveriesOfEvent('0', DELIVERIES_SHOWN + 1)}) as known ${DELIVERY_STATE}`)} as deliveries`;

/**
 * Newest first. A search looks at no more than SEARCH_LIMIT events. If that does not fill the page,
 * the answer has what was found so far, and a cursor that goes on from there.
 */
export async function searchEvents(
  database: Database,
  view: TraceView,
  filter: EventFilter,
): Promise<{ events: EventSummary[]; nextCursor?: string }> {
  const { eventType, correlationId, status } = filter;
  const { goesOnAtMs, ...scope } = await scopeOf(database, view, filter);
  const limit = rowsToRead(filter);
  const search = (searched: number): Promise<Row[]> => {
    const text = searchOf(filter, Boolean(scope.pks));
    const values = { ...view, ...scope, eventType, correlationId, status, limit, searched };
    // Only a few known events are better sorted than found by walking an index in order.
    return scope.pks || correlationId !== undefined
      ? database.select<Row>(namedQuery(database.knex, text, values))
      : database.query<Row>(text, values);
  };

  // Each queue is read up front, so a search of the queues first tries with as little as may do.
  let found = await search(status === 'pending' ? 2 * limit : SEARCH_LIMIT);
  if (status === 'pending' && found.at(-1)?.last) found = await search(SEARCH_LIMIT);

  const sortKeys = (row: Row): number[] => [row.sortedAt.getTime(), row.pk];
  const matching = found.filter(({ matches }) => matches);
  const { rows, nextCursor } = pageOf(filter, matching, sortKeys);
  const gaveUpAt = found.find(({ last }) => last);
  const rest = gaveUpAt ? sortKeys(gaveUpAt) : goesOnAtMs !== undefined && [goesOnAtMs, 0];
  return {
    events: rows.map(showSummary),
    nextCursor: nextCursor ?? (rest ? cursorOf(rest) : undefined),
  };
}

function searchOf({ eventType, correlationId, status }: EventFilter, amongFew: boolean): string {
  const fields = [
    eventType !== undefined && 'e.event_type = $eventType',
    correlationId !== undefined && 'e.correlation_id = $correlationId',
  ];
  const narrowing = [status && NARROWING[status], amongFew && 'e.pk = any($pks::bigint[])'];
  const candidates =
    status === 'pending' && correlationId === undefined
      ? NEWEST_PENDING
      : `select e.created_at, e.pk from events as e
         where ${all('e.tenant_pk = $tenantPk', inRange('e.created_at', 'e.pk'), ...fields, ...narrowing)}`;
  return `
    select ${SUMMARY}, matches, last, page.created_at as "sortedAt" from (
      select pk, created_at, matches, last from (
        select pk, created_at, row_number() over () = $searched as last
        from (${candidates} order by created_at desc, pk desc limit $searched) as candidates
      ) as searched, lateral (
        select ${all(EVENT_IN_VIEW, ...fields, status && `${EVENT_STATUS} = $status`)} is true as matches
        from events as e where e.pk = searched.pk offset 0
      ) as checked
      where matches or last limit $limit
    ) as page, lateral (select * from events where pk = page.pk offset 0) as e`;
}

function all(...conditions: (string | false | undefined)[]): string {
  return `(${conditions.filter(Boolean).join(' and ')})`;
}

function showSummary(row: Row): EventSummary {
  const { id, eventType, publishedBy, status, deliveries } = row;
  return {
    id,
    eventType,
    publishedBy,
    correlationId: row.correlationId ?? undefined,
    createdAt: formatDate(row.createdAt),
    status,
    deliveries: deliveries.slice(0, DELIVERIES_SHOWN),
    moreDeliveries: deliveries.length > DELIVERIES_SHOWN || undefined,
  };
}
