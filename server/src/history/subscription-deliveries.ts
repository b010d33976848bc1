import type { Database } from '../platform/database/database';
import {
  cursorOf,
  readCursor,
  rowsToRead,
  SEARCH_LIMIT,
  type PageRequest,
} from '../platform/database/page';
import { formatDate } from '../platform/dates';
import type { Subscription } from '../registry/tenant';
import { DELIVERY_STATE, newestAttempts, WAITING } from './delivery-state';
import { eventRange } from './event-range';
import type { Attempt, DeliveryStatus, DeliverySummary } from './schemas';
import { asJsonArray, withFolioDate } from './trace-deliveries';

export interface DeliveryFilter extends PageRequest {
  status?: DeliveryStatus;
  eventType?: string;
  from?: Date;
  to?: Date;
}

/** Superseded deliveries are among the closed ones. */
type Source = Exclude<DeliveryStatus, 'superseded'>;

/** A delivery as one of the sources below has it. */
interface Candidate {
  source: Source;
  eventPk: number;
  pk: number;
  /** For a pending delivery, the time under which the queue has it. */
  queueAt: Date | null;
  matches: boolean;
}

interface Row extends Omit<
  DeliverySummary,
  'createdAt' | 'waitingFor' | 'nextAttemptAt' | 'supersededBy'
> {
  supersededBy: string | null;
  createdAt: Date;
  waitingFor: DeliverySummary['waitingFor'] | null;
  nextAttemptAt: Date | null;
  newest: Attempt[];
}

/** Where a list goes on. The queue is indexed by the event's time, and the other sources by its number. */
type Position = [
  queueMs: number,
  queueEventPk: number,
  queuePk: number,
  eventPk: number,
  pk: number,
];

/** Above every key, and within what a cursor can hold. */
const END = 10 ** 14 - 1;

const finished = (table: string, pk: string, condition: string): string => `
  select distinct event_pk, ${pk} as pk, null::timestamptz as queue_at from ${table}
  where subscription_pk = $subscriptionPk and ${condition}
    and event_pk >= $lowest and (event_pk, ${pk}) < ($eventPk::bigint, $pk::bigint)
  order by event_pk desc, ${pk} desc`;

/** Each has an index that begins with the subscription, so a quiet one does not read a busy one's rows. */
const SOURCES: Record<Source, string> = {
  pending: `
    select event_pk, pk, event_at as queue_at from deliveries
    where subscription_pk = $subscriptionPk and event_at >= $from
      and (event_at, event_pk, pk) < ($queueAt::timestamptz, $queueEventPk::bigint, $queuePk::bigint)
    order by event_at desc, event_pk desc, pk desc`,
  dead: finished('dead_letters', 'pk', 'true'),
  delivered: finished('attempts', 'delivery_pk', 'not closed and delivered'),
  closed: finished('attempts', 'delivery_pk', 'closed'),
  discarded: finished('actions', 'delivery_pk', "action = 'discarded'"),
};

const DETAILS = `
  select known.pk::text as id, e.id as "eventId", e.event_type as "eventType", e.created_at as "createdAt",
    state.status, ${WAITING}, coalesce(d.attempts, 0) as "attemptCount", ${asJsonArray(newestAttempts(1))} as newest
  from (
    select *, $subscriptionPk::integer as subscription_pk
    from unnest($eventPks::bigint[], $pks::bigint[]) as page (event_pk, pk)
  ) as known
  cross join lateral (select * from events where pk = known.event_pk offset 0) as e ${DELIVERY_STATE}`;

/**
 * The subscription's deliveries, those of the newest events first. With a filter, a page may be short
 * although more follow: no source is read further than SEARCH_LIMIT rows.
 */
export async function listDeliveries(
  database: Database,
  subscription: Subscription,
  filter: DeliveryFilter,
): Promise<{ deliveries: DeliverySummary[]; nextCursor?: string }> {
  const { lowest, top } = await rangeOf(database, subscription, filter);
  const start = (readCursor(filter, top.length) as Position | undefined) ?? top;
  const wanted = rowsToRead(filter) - 1;
  const read = async (depth: number): Promise<Page> => {
    const candidates = await readSources(database, subscription, { filter, start, lowest, depth });
    return merge(candidates, start, { wanted, depth });
  };
  let page = await read(wanted + 1);
  if (page.next && page.found.length < wanted) page = await read(SEARCH_LIMIT);

  const rows = await database.query<Row>(DETAILS, {
    subscriptionPk: subscription.pk,
    eventPks: page.found.map(({ eventPk }) => eventPk),
    pks: page.found.map(({ pk }) => pk),
  });
  return {
    // A delivery may have moved on since it was found.
    deliveries: rows.filter(({ status }) => status === (filter.status ?? status)).map(showDelivery),
    nextCursor: page.next && cursorOf(page.next),
  };
}

/** The filter's times as bounds for the sources: the lowest event, and where the first page starts. */
async function rangeOf(
  database: Database,
  { tenant }: Subscription,
  { from, to }: DeliveryFilter,
): Promise<{ lowest: number; top: Position }> {
  if (!from && !to) return { lowest: 0, top: [END, 0, 0, END, 0] };
  const range = await eventRange(database, tenant.pk, { from, to });
  const queueMs = Math.min(END, to ? to.getTime() + 1 : END);
  const eventPk = Math.min(END, range.highest + 1);
  return { lowest: range.lowest, top: [queueMs, 0, 0, eventPk, 0] };
}

/** One statement, so that a delivery that is just moving from one source to another is seen once. */
async function readSources(
  database: Database,
  subscription: Subscription,
  {
    filter,
    start,
    ...bounds
  }: { filter: DeliveryFilter; start: Position; lowest: number; depth: number },
): Promise<Candidate[]> {
  const { eventType = null, from = '-infinity', to = 'infinity' } = filter;
  const [queueMs, queueEventPk, queuePk, eventPk, pk] = start;
  const wanted = filter.status === 'superseded' ? 'closed' : filter.status;
  const superseded = `exists (
    select from attempts
    where event_pk = found.event_pk and delivery_pk = found.pk and superseded_by is not null offset 0)`;
  const ofKind = wanted === 'closed' ? `${superseded} = ${filter.status === 'superseded'}` : 'true';
  const sources = Object.entries(SOURCES)
    .filter(([status]) => status === (wanted ?? status))
    .map(
      ([status, rows]) => `select '${status}' as source, * from (${rows} limit $depth) as found`,
    );
  return database.query<Candidate>(
    `select source, event_pk as "eventPk", found.pk, queue_at as "queueAt",
       e.created_at between $from and $to and e.event_type = coalesce($eventType, e.event_type)
         and ${ofKind} as matches
     from (${sources.join(' union all ')}) as found,
       lateral (select * from events where pk = found.event_pk offset 0) as e`,
    {
      ...bounds,
      subscriptionPk: subscription.pk,
      from,
      to,
      eventType,
      queueAt: new Date(queueMs),
      queueEventPk,
      queuePk,
      eventPk,
      pk,
    },
  );
}

interface Page {
  found: Candidate[];
  next?: Position;
}

/** Takes the newest of the sources' first rows, until the page is full or a source needs more reading. */
function merge(
  candidates: Candidate[],
  start: Position,
  { wanted, depth }: { wanted: number; depth: number },
): Page {
  const sources = Object.keys(SOURCES).map((status) => {
    const rows = candidates.filter(({ source }) => source === status);
    return { rows, cutOff: rows.length === depth };
  });
  const found = new Map<number, Candidate>();
  let [queueMs, queueEventPk, queuePk, eventPk, pk] = start;
  for (;;) {
    const [newest] = sources.flatMap(({ rows }) => rows[0] ?? []).sort(newestFirst);
    const source = sources.find(({ rows }) => rows[0] === newest);
    if (!newest || !source) return { found: [...found.values()] };
    // The dead letter of a disabled subscription is in two sources.
    if (newest.matches && found.size === wanted && !found.has(newest.pk)) break;
    source.rows.shift();
    if (newest.matches) found.set(newest.pk, newest);
    if (newest.queueAt) {
      [queueMs, queueEventPk, queuePk] = [newest.queueAt.getTime(), newest.eventPk, newest.pk];
    }
    // Also for a pending delivery, so that the next page does not repeat it once it is finished.
    if (newestFirst({ eventPk, pk }, newest) < 0) ({ eventPk, pk } = newest);
    if (source.cutOff && source.rows.length === 0) break;
  }
  return { found: [...found.values()], next: [queueMs, queueEventPk, queuePk, eventPk, pk] };
}

type Key = Pick<Candidate, 'eventPk' | 'pk'>;

function newestFirst(a: Key, b: Key): number {
  return b.eventPk - a.eventPk || b.pk - a.pk;
}

function showDelivery({ newest: [last], ...row }: Row): DeliverySummary {
  return {
    ...row,
    createdAt: formatDate(row.createdAt),
    waitingFor: row.waitingFor ?? undefined,
    nextAttemptAt: row.nextAttemptAt ? formatDate(row.nextAttemptAt) : undefined,
    supersededBy: row.supersededBy ?? undefined,
    attemptCount: Math.max(row.attemptCount, last?.number ?? 0),
    lastAttempt: last && withFolioDate(last),
  };
}
