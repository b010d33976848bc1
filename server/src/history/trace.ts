import type { SecretBox } from '../access/secret-box';
import type { Queryable } from '../platform/database/database';
import { formatDate } from '../platform/dates';
import type { EventMetadata } from '../event/schemas';
import { hideCredentials } from '../registry/callback';
import type { Tenant } from '../registry/tenant';
import { EVENT_STATUS } from './event-status';
import type { Attempt, DeliveryTrace, EventStatus, Trace } from './schemas';

interface EventRow {
  id: string;
  eventType: string;
  metadata: EventMetadata;
  payload: Buffer | null;
  status: EventStatus;
  rejection: string | null;
  createdAt: Date;
  publishedAt: Date | null;
  receivedAt: Date;
  deliveries: DeliveryRow[];
}

/** From JSON without nulls, so times are ISO 8601. */
interface DeliveryRow extends Omit<DeliveryTrace, 'callbackAddress' | 'attempts'> {
  callback?: string;
  attempts: Attempt[];
}

/** Under one id, the accepted event that came last is the one that callers mean. */
const BY_ID =
  'e.tenant_pk = $tenantPk and e.id = $eventId order by e.published_at is null, e.pk desc';
const MOST_EVENTS = 10;

const DELIVERY = `
  select known.pk::text as id, s.id as "subscriptionId", s.module_id as "moduleId",
    case when s.mode = 'push' then s.callback end as callback,
    case
      when d.pk is not null then 'pending'
      when exists (select from dead_letters where pk = known.pk) then 'dead'
      when tried.delivered then 'delivered'
      when tried.closed then 'closed'
      else 'discarded'
    end as status,
    case
      when d.pk is null then null
      when d.claim is not null and d.due_at > now() then 'answer'
      when s.state <> 'active' then 'resume'
      when exists (select from circuits where subscription_pk = s.pk and probe_at is not null) then 'circuit'
      when d.due_at is null then 'earlier-event'
      when d.due_at > now() then 'retry'
      when s.mode = 'pull' then 'pull'
      else 'turn'
    end as "waitingFor",
    case when d.claim is null and d.due_at > now() then d.due_at end as "nextAttemptAt",
    coalesce(tried.attempts, '[]') as attempts,
    array(
      select json_build_object('action', action, 'at', at) from actions
      where event_pk = e.pk and delivery_pk = known.pk order by at
    ) as actions
  from (
    select pk, subscription_pk from deliveries where event_pk = e.pk
    union select delivery_pk, subscription_pk from attempts where event_pk = e.pk
  ) as known
  cross join lateral (select * from subscriptions where pk = known.subscription_pk offset 0) as s
  left join deliveries as d on d.event_pk = e.pk and d.pk = known.pk
  cross join lateral (
    select bool_or(delivered) as delivered, bool_or(closed) as closed, json_agg(json_build_object(
      'number', number, 'at', at, 'state', case when delivered then 'DELIVERED' else 'REJECTED' end,
      'durationMs', duration_ms, 'statusCode', status_code, 'error', error, 'response', response
    ) order by number, at) as attempts
    from attempts where event_pk = e.pk and delivery_pk = known.pk
  ) as tried
  order by known.pk`;

// One statement, so that a delivery that is just moving from one table to another is seen once.
const TRACE = {
  name: 'read-trace',
  text: `
    select e.id, e.event_type as "eventType", e.metadata, e.rejection, ${EVENT_STATUS} as status,
      e.created_at as "createdAt", e.published_at as "publishedAt", e.received_at as "receivedAt",
      (select body from payloads where event_pk = e.pk) as payload,
      array(select json_strip_nulls(to_json(delivery)) from (${DELIVERY}) as delivery) as deliveries
    from (select * from events as e where ${BY_ID} limit ${MOST_EVENTS}) as e where ${BY_ID}`,
};

/** Everything that happened to the event, or undefined if the tenant has none of that id. */
export async function readTrace(
  { database, secrets }: { database: Queryable; secrets: SecretBox },
  tenant: Tenant,
  eventId: string,
): Promise<Trace | undefined> {
  const rows = await database.query<EventRow>(TRACE, { tenantPk: tenant.pk, eventId });
  const [first, ...sameId] = rows.map((row) => showEvent(row, secrets));
  return first && { ...first, sameId };
}

/** Undefined if the event is unknown, or retention has removed its payload. */
export async function readPayload(
  database: Queryable,
  tenant: Tenant,
  eventId: string,
): Promise<Buffer | undefined> {
  const [row] = await database.query<{ body: Buffer | null }>(
    `select (select body from payloads where event_pk = e.pk) from events as e where ${BY_ID} limit 1`,
    { tenantPk: tenant.pk, eventId },
  );
  return row?.body ?? undefined;
}

function showEvent(row: EventRow, secrets: SecretBox): Omit<Trace, 'sameId'> {
  const { id, eventType, metadata, payload, publishedAt } = row;
  return {
    event: { id, eventType, eventMetadata: metadata, eventPayload: payload?.toString() },
    status: row.status,
    rejection: row.rejection ?? undefined,
    createdAt: formatDate(row.createdAt),
    publishedAt: publishedAt ? formatDate(publishedAt) : undefined,
    receivedAt: publishedAt ? formatDate(row.receivedAt) : undefined,
    deliveries: row.deliveries.map(
      ({ callback, nextAttemptAt, attempts, actions, ...delivery }) => ({
        ...delivery,
        callbackAddress: callback && hideCredentials(secrets.open(callback)),
        nextAttemptAt: nextAttemptAt && formatDate(new Date(nextAttemptAt)),
        attempts: attempts.map(withFolioDate),
        actions: actions.map(withFolioDate),
      }),
    ),
  };
}

function withFolioDate<Entry extends { at: string }>(entry: Entry): Entry {
  return { ...entry, at: formatDate(new Date(entry.at)) };
}
