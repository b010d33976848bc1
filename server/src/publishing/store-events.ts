import { LEASE, type Lease } from '../delivery/queue/leases';
import { plainArray } from '../platform/database/binary-array';
import { boolean, bytea, columns, float8, integer, text } from '../platform/database/columns';
import type { Queryable, Statement } from '../platform/database/database';
import type { Subscription, Tenant } from '../registry/tenant';
import type { AcceptedEvent } from '../event/transport';

export interface PlannedEvent {
  event: AcceptedEvent;
  tenant: Tenant;
  /** The subscriptions whose delivery this instance will send at once. */
  claimed: Subscription[];
  queued: Subscription[];
}

export interface StoredBatch {
  /** One for each event, in order. The pk of a duplicate is unused: no row has it. */
  eventPks: number[];
  claimed: [deliveryPk: number, eventPk: number, subscriptionPk: number][];
}

const CACHED_TENANTS = columns<Tenant>({
  cached_pk: integer(({ pk }) => pk),
  cached_revision: integer(({ revision }) => revision),
});

const EVENTS = columns<PlannedEvent>({
  tenant_pk: integer(({ tenant }) => tenant.pk),
  id: text(({ event }) => event.id),
  event_type: text(({ event }) => event.eventType),
  ordering_key: text(({ event }) => event.orderingKey),
  correlation_id: text(({ event }) => event.metadata.correlationId),
  metadata: text(({ event }) => JSON.stringify(event.metadata)),
  traceparent: text(({ event }) => event.traceparent),
  request_id: text(({ event }) => event.requestId),
  callback: text(({ event }) => event.callback),
  rejection: text(rejection),
  notice: boolean(({ event }) => event.notice !== undefined),
  created_ms: float8(({ event }) => event.createdAt),
  published_ms: float8(({ event }) =>
    event.refusal ? 0 : Math.max(event.createdAt, event.publishedAt),
  ),
  ttl_minutes: integer(({ event }) => watchedMinutes(event)),
  // The first `claimed` of these get a delivery that is already leased to this instance.
  subscription_pks: text(({ claimed, queued }) =>
    plainArray([...claimed, ...queued].map(({ pk }) => pk)),
  ),
  claimed: integer(({ claimed }) => claimed.length),
  body: bytea(({ event }) => event.payload),
});

// One statement is one transaction and one round trip, and holds no lock while this process stalls.
// Times from the accepting host are capped by the database's, so that the history stays in order.
// "is true" keeps the lookup in "stored" a hash lookup, whatever size the planner expects.
// "nothing_new" writes a row that counts nothing. Only a commit that has written waits for the
// synchronous standby, which may still lack the event that a duplicate is acknowledged for.
const STORE_EVENTS: Statement = {
  name: 'store-events',
  timeoutMs: 8000,
  text: `
    with registry as materialized (
      select bool_and(cached_revision = (select revision from tenants where pk = cached_pk)) as current
      from (${CACHED_TENANTS.select}) as cached
    ), incoming as materialized (
      select nextval('events_pk_seq') as pk, given.*,
        least(to_timestamp(created_ms / 1000), now()) as created_at
      from (${EVENTS.select}) as given
      where (select current from registry)
    ), stored as (
      insert into events (
        pk, tenant_pk, id, event_type, ordering_key, correlation_id, metadata, traceparent,
        request_id, callback, rejection, notice, created_at, received_at, published_at, fingerprint
      )
      select pk, tenant_pk, id::uuid, event_type, ordering_key, correlation_id, metadata::json,
        traceparent, request_id, callback, rejection, notice, created_at, now(),
        case when published_ms > 0 then least(to_timestamp(published_ms / 1000), now()) end,
        case when published_ms > 0
          then substr(sha256(convert_to(event_type || ' ', 'UTF8') || body), 1, 11) end
      from incoming
      on conflict (id, tenant_pk, fingerprint) do nothing
      returning pk
    ), fresh as not materialized (
      select * from incoming where (pk in (select pk from stored)) is true
    ), nothing_new as (
      insert into activity_changes (tenant_pks) select '{}' where not exists (select from stored)
    ), kept as (
      insert into payloads (event_pk, body) select pk, body from fresh
    ), watched as (
      insert into expiries (event_pk, due_at)
      select pk, created_at + make_interval(mins => ttl_minutes) from fresh where ttl_minutes >= 0
    ), delivering as (
      insert into deliveries (event_pk, event_at, subscription_pk, size, claim, due_at, lane)
      select fresh.pk, created_at, target.pk, octet_length(body),
        case when place <= claimed then $lease::bigint end,
        case when place <= claimed then now() + ${LEASE} when target.pk <> all($ordered) then now() end,
        case when target.pk = any($ordered::integer[]) then (
          select lane_of(tenant_pk, module_name, ordering_key) from subscriptions where pk = target.pk
        ) end
      from fresh, unnest(subscription_pks::integer[]) with ordinality as target (pk, place)
      returning pk, event_pk, subscription_pk, claim
    )
    select
      (select json_agg(pk) from incoming) as "eventPks",
      (select coalesce(json_agg(array[pk, event_pk, subscription_pk]), '[]')
        from delivering where claim is not null) as claimed
    from registry where current`,
};

/** Stores the events that are new. Stores nothing, and gives undefined, if a tenant has changed. */
export async function storeEvents(
  database: Queryable,
  planned: PlannedEvent[],
  lease: Lease,
): Promise<StoredBatch | undefined> {
  const tenants = [...new Set(planned.map(({ tenant }) => tenant))];
  const ordered = planned.flatMap(({ queued }) => queued.filter((one) => one.ordered));

  const [stored] = await database.query<StoredBatch>(STORE_EVENTS, {
    ...CACHED_TENANTS.values(tenants),
    ...EVENTS.values(planned),
    lease: lease.token,
    ordered: plainArray([...new Set(ordered)].map(({ pk }) => pk)),
  });
  return stored;
}

function rejection({ event, claimed, queued }: PlannedEvent): string | undefined {
  if (event.refusal || claimed.length + queued.length > 0) return event.refusal;
  return `There is no subscriber for this event of type ${event.eventType}`;
}

/** The event's TTL in minutes if its publisher wants to be told when it expires, else -1. */
function watchedMinutes({ metadata, refusal }: AcceptedEvent): number {
  const { endpoint, eventType } = metadata.publisherCallback ?? {};
  return !refusal && (endpoint ?? eventType) ? metadata.eventTTL : -1;
}
