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
const RECORD_ATTEMPTS = (moreColumns = ''): string => `
  outcome as (
    select * from json_to_recordset($4) as outcome (
      event bigint, delivery bigint, claim bigint, tenant integer, subscription integer,
      number integer, age float8, took integer, status smallint, response text, error text ${moreColumns}
    )
  ), recorded as (
    insert into attempts (
      event_pk, delivery_pk, claim, tenant_pk, subscription_pk, number, at,
      duration_ms, status_code, response, error, delivered
    )
    select event, delivery, claim, tenant, subscription, number, now() - age * interval '1 millisecond',
      took, status, response, error, error is null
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
    select subscription_pk as pk from circuits where subscription_pk = any($5)`,
};

const STILL_OURS = `
  d.event_pk = any($1) and array_position($2::bigint[], d.pk) is not null and d.claim = any($3)
  and d.pk = outcome.delivery and d.claim = outcome.claim`;

const RECORD_FAILED: Statement = {
  name: 'record-failed',
  timeoutMs: 5000,
  text: `
    with ${RECORD_ATTEMPTS(', wait float8, spent integer, cause text, notice text')}, retried as (
      update deliveries as d
      set claim = null, pulled_at = null, attempts = number, spent = outcome.spent,
        due_at = now() + (wait - age) * interval '1 millisecond'
      from outcome where ${STILL_OURS} and wait is not null
    ), died as (
      delete from deliveries as d using outcome where ${STILL_OURS} and wait is null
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
  const now = performance.now();
  const failing = await database.query<{ pk: number }>(RECORD_DELIVERED, [
    ...keysOf(outcomes.map(({ delivery }) => delivery)),
    JSON.stringify(outcomes.map((outcome) => attemptRow(outcome, now))),
    [...new Set(outcomes.map(({ delivery }) => delivery.subscriptionPk))],
  ]);
  return failing.map(({ pk }) => pk);
}

/** Schedules each delivery's retry, or moves it to the dead letters. Gives the pks of the dead. */
export async function recordFailed(
  database: Queryable,
  failures: JudgedFailure[],
): Promise<Set<number>> {
  const now = performance.now();
  const rows = failures.map((outcome) => ({
    ...attemptRow(outcome, now),
    ...(outcome.verdict.dead
      ? { cause: outcome.failure.cause, notice: outcome.notice }
      : { wait: outcome.verdict.waitMs, spent: outcome.verdict.spent }),
  }));
  const dead = await database.query<{ pk: number }>(RECORD_FAILED, [
    ...keysOf(failures.map(({ delivery }) => delivery)),
    JSON.stringify(rows),
  ]);
  return new Set(dead.map(({ pk }) => pk));
}

function attemptRow(outcome: Outcome, now: number): object {
  const { delivery } = outcome;
  return {
    event: delivery.eventPk,
    delivery: delivery.pk,
    claim: delivery.lease.token,
    tenant: delivery.tenantPk,
    subscription: delivery.subscriptionPk,
    number: delivery.attempts + 1,
    age: Math.floor(now - outcome.endedAt),
    took: Math.round(outcome.durationMs),
    status: outcome.statusCode,
    response: outcome.response,
    error: outcome.failure?.message,
  };
}
