import { plainArray, textArray } from '../platform/binary-array';
import type { Queryable, Statement } from '../platform/database';
import { NOTICES } from '../registry/event-type-patterns';
import type { FailedOutcome, Outcome } from './claim';
import { keysOf } from './leases';
import type { Verdict } from './retry';

export interface JudgedFailure extends FailedOutcome {
  verdict: Verdict;
  /** The payload of the notice to publish if the delivery dies. */
  notice: string | undefined;
}

// Both statements may be repeated after a lost connection: the attempt's key holds its lease, and a
// delivery changes only while that lease is on it. An attempt is dated by its age, on the database's clock.
const RECORD_ATTEMPTS = (moreArrays = '', moreColumns = ''): string => `
  outcome as (
    select * from unnest(
      $1::bigint[], $2::bigint[], $4::bigint[], $5::integer[], $6::integer[], $7::integer[],
      $8::float8[], $9::integer[], $10::smallint[], $11::text[], $12::text[] ${moreArrays}
    ) as outcome (
      event, delivery, claim, tenant, subscription, number,
      age, took, status, response, error ${moreColumns}
    )
  ), recorded as (
    insert into attempts (
      event_pk, delivery_pk, claim, tenant_pk, subscription_pk, number, at,
      duration_ms, status_code, response, error, delivered
    )
    select event, delivery, claim, tenant, subscription, number, now() - age * interval '1 millisecond',
      took, nullif(status, 0), response, error, error is null
    from outcome on conflict do nothing
  )`;

// A success also ends a delivery whose lease we lost, unless somebody else is sending it just now.
const RECORD_DELIVERED: Statement = {
  name: 'record-delivered',
  timeoutMs: 5000,
  text: `
    with ${RECORD_ATTEMPTS()}, finished as (
      delete from deliveries
      where event_pk = any($1) and array_position($2::bigint[], pk) is not null
        and (claim is null or claim = any($3))
    )
    select subscription_pk as pk from circuits where subscription_pk = any($6)`,
};

const STILL_OURS = `
  d.event_pk = any($1) and array_position($2::bigint[], d.pk) is not null and d.claim = any($3)
  and d.pk = outcome.delivery and d.claim = outcome.claim`;

const RECORD_FAILED: Statement = {
  name: 'record-failed',
  timeoutMs: 5000,
  text: `
    with ${RECORD_ATTEMPTS(', $13::float8[], $14::integer[], $15::text[], $16::text[]', ', wait, spent, cause, notice')}, retried as (
      update deliveries as d
      set claim = null, pulled_at = null, attempts = number, spent = outcome.spent,
        due_at = now() + (wait - age) * interval '1 millisecond'
      from outcome where ${STILL_OURS} and wait >= 0
    ), died as (
      delete from deliveries as d using outcome where ${STILL_OURS} and wait < 0
      returning outcome.*
    ), announced as (
      insert into notices (tenant_pk, event_type, payload)
      select tenant, '${NOTICES.dead}', notice from died where notice is not null
    )
    insert into dead_letters (pk, event_pk, tenant_pk, subscription_pk, attempts, cause, last_error)
    select delivery, event, tenant, subscription, number, cause, error from died
    returning pk`,
};

/** Ends the deliveries. Gives those of their subscriptions that had been failing. */
export async function recordDelivered(database: Queryable, outcomes: Outcome[]): Promise<number[]> {
  const failing = await database.query<{ pk: number }>(RECORD_DELIVERED, attemptColumns(outcomes));
  return failing.map(({ pk }) => pk);
}

/** Schedules each delivery's retry, or moves it to the dead letters. Gives the pks of the dead. */
export async function recordFailed(
  database: Queryable,
  failures: JudgedFailure[],
): Promise<Set<number>> {
  const dead = await database.query<{ pk: number }>(RECORD_FAILED, [
    ...attemptColumns(failures),
    plainArray(failures.map(({ verdict }) => (verdict.dead ? -1 : verdict.waitMs))),
    plainArray(failures.map(({ verdict }) => (verdict.dead ? 0 : verdict.spent))),
    textArray(failures.map(({ failure }) => failure.cause)),
    textArray(failures.map(({ notice }) => notice)),
  ]);
  return new Set(dead.map(({ pk }) => pk));
}

function attemptColumns(outcomes: Outcome[]): unknown[] {
  const now = performance.now();
  const deliveries = outcomes.map(({ delivery }) => delivery);
  return [
    ...keysOf(deliveries),
    plainArray(deliveries.map(({ lease }) => lease.token)),
    plainArray(deliveries.map(({ tenantPk }) => tenantPk)),
    plainArray(deliveries.map(({ subscriptionPk }) => subscriptionPk)),
    plainArray(deliveries.map(({ attempts }) => attempts + 1)),
    plainArray(outcomes.map(({ endedAt }) => Math.floor(now - endedAt))),
    plainArray(outcomes.map(({ durationMs }) => Math.round(durationMs))),
    plainArray(outcomes.map(({ statusCode }) => statusCode ?? 0)),
    textArray(outcomes.map(({ response }) => response)),
    textArray(outcomes.map(({ failure }) => failure?.message)),
  ];
}
