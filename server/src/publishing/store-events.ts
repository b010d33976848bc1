import { LEASE, type Lease } from '../delivery/leases';
import { byteaArray, plainArray, textArray } from '../platform/binary-array';
import type { Queryable, Statement } from '../platform/database';
import type { Subscription, Tenant } from '../registry/tenant';
import type { AcceptedEvent } from './transport';

export interface PlannedEvent {
  event: AcceptedEvent;
  tenant: Tenant;
  /** The subscriptions whose delivery this instance will send at once. */
  claimed: Subscription[];
  queued: Subscription[];
}

export interface StoredBatch {
  /** One for each event, in order. A duplicate's is in no table. */
  eventPks: number[];
  claimed: [deliveryPk: number, eventPk: number, subscriptionPk: number][];
}

// One statement is one transaction and one round trip, and holds no lock while this process stalls.
// Times from the accepting host are capped by the database's, so that the history stays in order.
// "is true" keeps the lookup in "stored" a hash lookup, whatever size the planner expects.
const STORE_EVENTS: Statement = {
  name: 'store-events',
  timeoutMs: 8000,
  text: `
    with registry as materialized (
      select bool_and(revision = (select revision from tenants where pk = cached.pk)) as current
      from unnest($1::integer[], $2::integer[]) as cached (pk, revision)
    ), incoming as materialized (
      select nextval('events_pk_seq') as pk, given.*,
        least(to_timestamp(created_ms / 1000), now()) as created_at
      from (
        select unnest($5::integer[]) as tenant_pk, unnest($6::text[]) as id,
          unnest($7::text[]) as event_type, unnest($8::text[]) as ordering_key,
          unnest($9::text[]) as correlation_id, unnest($10::text[]) as metadata,
          unnest($11::text[]) as traceparent, unnest($12::text[]) as request_id,
          unnest($13::text[]) as callback, unnest($14::text[]) as rejection,
          unnest($15::boolean[]) as notice, unnest($16::float8[]) as created_ms,
          unnest($17::float8[]) as published_ms, unnest($18::integer[]) as ttl_minutes,
          unnest($19::text[]) as subscription_pks, unnest($20::integer[]) as claimed,
          unnest($21::bytea[]) as body
      ) as given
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
    ), kept as (
      insert into payloads (event_pk, body) select pk, body from fresh
    ), watched as (
      insert into expiries (event_pk, due_at)
      select pk, created_at + make_interval(mins => ttl_minutes) from fresh where ttl_minutes >= 0
    ), delivering as (
      insert into deliveries (event_pk, event_at, subscription_pk, size, claim, due_at, lane)
      select fresh.pk, created_at, target.pk, octet_length(body),
        case when place <= claimed then $3::bigint end,
        case when place <= claimed then now() + ${LEASE} when target.pk <> all($4) then now() end,
        case when target.pk = any($4::integer[]) then (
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

// $5 and on. Written out in one function, these would take V8 a tenth of a second to optimise, each time.
const COLUMNS = [
  column(plainArray, ({ tenant }) => tenant.pk),
  column(textArray, ({ event }) => event.id),
  column(textArray, ({ event }) => event.eventType),
  column(textArray, ({ event }) => event.orderingKey),
  column(textArray, ({ event }) => event.metadata.correlationId),
  column(textArray, ({ event }) => JSON.stringify(event.metadata)),
  column(textArray, ({ event }) => event.traceparent),
  column(textArray, ({ event }) => event.requestId),
  column(textArray, ({ event }) => event.callback),
  column(textArray, rejection),
  column(plainArray, ({ event }) => event.notice !== undefined),
  column(plainArray, ({ event }) => event.createdAt),
  column(plainArray, ({ event }) =>
    event.refusal ? 0 : Math.max(event.createdAt, event.publishedAt),
  ),
  column(plainArray, ({ event }) => watchedMinutes(event)),
  column(textArray, ({ claimed, queued }) =>
    plainArray([...claimed, ...queued].map(({ pk }) => pk)),
  ),
  column(plainArray, ({ claimed }) => claimed.length),
  column(byteaArray, ({ event }) => event.payload),
];

/** Stores the events that are new. Stores nothing, and gives undefined, if a tenant has changed. */
export async function storeEvents(
  database: Queryable,
  planned: PlannedEvent[],
  lease: Lease,
): Promise<StoredBatch | undefined> {
  const tenants = [...new Set(planned.map(({ tenant }) => tenant))];
  const ordered = planned.flatMap(({ queued }) => queued.filter((one) => one.ordered));

  const [stored] = await database.query<StoredBatch>(STORE_EVENTS, [
    plainArray(tenants.map(({ pk }) => pk)),
    plainArray(tenants.map(({ revision }) => revision)),
    lease.token,
    plainArray([...new Set(ordered)].map(({ pk }) => pk)),
    ...COLUMNS.map((encode) => encode(planned)),
  ]);
  return stored;
}

function column<Value>(
  toArray: (values: Value[]) => string | Buffer,
  read: (planned: PlannedEvent) => Value,
): (batch: PlannedEvent[]) => string | Buffer {
  return (batch) => toArray(batch.map(read));
}

function rejection({ event, claimed, queued }: PlannedEvent): string | undefined {
  if (event.refusal || claimed.length + queued.length > 0) return event.refusal;
  return `There is no subscriber for this event of type ${event.eventType}`;
}

/** The TTL if the publisher wants to hear of its end, else -1. */
function watchedMinutes({ metadata, refusal }: AcceptedEvent): number {
  const { endpoint, eventType } = metadata.publisherCallback ?? {};
  return !refusal && (endpoint ?? eventType) ? metadata.eventTTL : -1;
}
