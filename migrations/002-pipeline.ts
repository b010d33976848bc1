/**
 * Events and what became of them. These tables have no foreign keys: checking them would cost more
 * than the writes, and only retention and the purge ever delete a parent.
 */
export const up = `
create table events (
  pk bigserial primary key,
  created_at timestamptz(3) not null,
  -- Null for a refused publish.
  published_at timestamptz(3),
  received_at timestamptz(3) not null,
  id uuid not null,
  tenant_pk integer not null,
  notice boolean not null,
  -- A hash of type and payload. Null for a refused publish, which must not block a later good one.
  fingerprint bytea,
  event_type text collate "C" not null,
  ordering_key text not null,
  correlation_id text collate "C",
  metadata json not null,
  traceparent text,
  request_id text,
  callback text,
  -- Why it was refused, or that nobody subscribed to it.
  rejection text
);
create unique index events_identity on events (id, tenant_pk, fingerprint);
create index events_by_time on events (tenant_pk, created_at, pk);
create index events_by_type on events (tenant_pk, event_type, created_at, pk);
create index events_by_correlation on events (correlation_id, tenant_pk)
  where correlation_id is not null;
create index events_rejected on events (tenant_pk, (published_at is null), created_at, pk)
  where rejection is not null;
-- Lets the history find events that were created before its range and received within it.
create index events_received_late on events (tenant_pk, received_at)
  where received_at - created_at > interval '1 minute';

-- Apart from the events, because they are kept for a shorter time and searches never read them.
create table payloads (
  event_pk bigint primary key,
  body bytea not null
);
-- ANALYZE would copy payloads into pg_statistic, where retention and a purge do not reach.
alter table payloads alter body set statistics 0, alter event_pk set statistics 1;

-- Unfinished work only.
create table deliveries (
  event_pk bigint not null,
  pk bigserial,
  event_at timestamptz(3) not null,
  -- When it may be claimed: for a claimed one, the end of the lease. Null behind another in its lane.
  due_at timestamptz,
  subscription_pk integer not null,
  size integer not null,
  attempts integer not null default 0,
  -- The attempts that count against the retry schedule.
  spent integer not null default 0,
  -- Replayed or redriven: claimed only when no live delivery is due.
  background boolean not null default false,
  claim bigint,
  pulled_at timestamptz(3),
  lane bigint,
  primary key (event_pk, pk)
) with (
  autovacuum_vacuum_scale_factor = 0.02, autovacuum_vacuum_threshold = 5000,
  autovacuum_vacuum_cost_delay = 0, vacuum_truncate = false
);
create index deliveries_due on deliveries (subscription_pk, background, due_at, event_pk)
  where due_at is not null;
-- Without event_pk: while the queue is empty, the planner would pick this index to look events up,
-- and then read all of it for each statement once the queue has filled.
create index deliveries_by_age on deliveries (subscription_pk, event_at);
create index deliveries_pulled on deliveries (due_at) where pulled_at is not null;

-- Append-only. The claim in the key makes recording an attempt idempotent.
create table attempts (
  event_pk bigint not null,
  delivery_pk bigint not null,
  claim bigint not null,
  at timestamptz(3) not null,
  tenant_pk integer not null,
  subscription_pk integer not null,
  number integer not null,
  duration_ms integer not null,
  status_code smallint,
  delivered boolean not null,
  -- No request was made: the delivery ended because its subscription was deleted.
  closed boolean not null default false,
  error text,
  response text,
  primary key (event_pk, delivery_pk, claim, delivered)
);
create index attempts_by_time on attempts (tenant_pk, at);
create index attempts_closed on attempts (tenant_pk, event_pk) where closed;

-- pk is the delivery's, which it gets back when it is redriven.
create table dead_letters (
  pk bigint primary key,
  event_pk bigint not null,
  dead_at timestamptz(3) not null default now(),
  tenant_pk integer not null,
  subscription_pk integer not null,
  attempts integer not null,
  cause text not null,
  last_error text not null
);
create index dead_letters_by_event on dead_letters (event_pk);
create index dead_letters_by_tenant on dead_letters (tenant_pk, pk);
create index dead_letters_by_subscription on dead_letters (subscription_pk, pk);

-- What operators did to deliveries.
create table actions (
  event_pk bigint not null,
  delivery_pk bigint not null,
  at timestamptz(3) not null default now(),
  tenant_pk integer not null,
  subscription_pk integer not null,
  action text not null check (action in ('replayed', 'redriven', 'discarded'))
);
create index actions_by_event on actions (event_pk);
create index actions_discarded on actions (tenant_pk, event_pk) where action = 'discarded';

-- Notices that are yet to be published, written in the transaction of what they report.
create table notices (
  pk bigint generated always as identity primary key,
  id uuid not null default gen_random_uuid(),
  tenant_pk integer not null,
  event_type text not null,
  payload text not null
);

-- Events whose publisher wants to hear if nobody has taken them by due_at.
create table expiries (
  event_pk bigint primary key,
  due_at timestamptz(3) not null
);
create index expiries_due on expiries (due_at);
`;
