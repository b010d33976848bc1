import type { Database } from '../../platform/database/database';
import type { Values } from '../../platform/database/parameters';
import type { Logger } from '../../platform/runtime/logger';
import { NOTICES } from '../../registry/event-type-patterns';
import type { Registry } from '../../registry/registry';
import type { Subscription } from '../../registry/tenant';
import type { FailedOutcome } from '../queue/claim';
import { queueNotice } from '../queue/notices';
import { FAILURES_TO_OPEN, probeWaitMs } from './retry';

interface Circuit {
  pk: number;
  failures: number;
  failedProbes: number;
  open: boolean;
}

/** The failures of one subscription since its last success, in the order in which they ended. */
export interface Streak {
  subscription: Subscription;
  failures: FailedOutcome[];
}

const COUNT_FAILURES = {
  name: 'count-failures',
  timeoutMs: 5000,
  text: `
    insert into circuits (subscription_pk, failed_event_pks, last_error)
    select pk, events, error from json_to_recordset($1) as streak (pk integer, events bigint[], error text)
    order by pk
    on conflict (subscription_pk) do update set last_error = excluded.last_error, failed_event_pks = array(
      select distinct unnest(circuits.failed_event_pks || excluded.failed_event_pks) limit ${FAILURES_TO_OPEN}
    )
    returning subscription_pk as pk, cardinality(failed_event_pks) as failures,
      failed_probes as "failedProbes", probe_at is not null as open`,
};

const SET_PROBE = `
  update circuits set probe_at = now() + $waitMs * interval '1 millisecond', failed_probes = $failed
  where subscription_pk = $pk`;

/**
 * Stops sending to a subscriber that is down or gone. The state is in the database, so that all
 * instances count together and a restart forgets nothing.
 */
export class Breaker {
  constructor(private readonly parts: { database: Database; registry: Registry; logger: Logger }) {}

  /** Counts the failures. Gives the subscriptions whose circuits were open before them. */
  async fail(streaks: Streak[]): Promise<Set<number>> {
    const rows = streaks.map(({ subscription, failures }) => ({
      pk: subscription.pk,
      events: [...new Set(failures.map(({ delivery }) => delivery.eventPk))],
      error: failures.at(-1)?.failure.message,
    }));
    const circuits = await this.parts.database.query<Circuit>(COUNT_FAILURES, [
      JSON.stringify(rows),
    ]);

    for (const circuit of circuits) {
      const streak = streaks.find(({ subscription }) => subscription.pk === circuit.pk);
      if (streak?.subscription.mode !== 'push') continue;
      const probe = streak.failures.find(({ delivery }) => delivery.probe);
      if (circuit.open && probe) await this.delayProbe(circuit, probe);
      if (!circuit.open && circuit.failures >= FAILURES_TO_OPEN) await this.open(streak);
    }
    return new Set(circuits.filter(({ open }) => open).map(({ pk }) => pk));
  }

  /** A success ends the streak, and closes the circuit if it was open. */
  async succeed(subscription: Subscription, quietly: boolean): Promise<void> {
    const forget = 'delete from circuits where subscription_pk = $1 and probe_at is';
    const wasClosed = await this.parts.database.query(`${forget} null returning 1`, [
      subscription.pk,
    ]);
    if (wasClosed.length > 0) return;
    await this.announce(subscription, {
      change: [`${forget} not null returning 1`, [subscription.pk]],
      notice: quietly ? undefined : NOTICES.circuitClosed,
      log: ['info', 'The subscriber answers again: its circuit is closed'],
    });
  }

  /** After a 410. The subscription keeps collecting until somebody resumes or moves it. */
  async disable(subscription: Subscription, { delivery, failure }: FailedOutcome): Promise<void> {
    await this.announce(subscription, {
      change: [
        "update subscriptions set state = 'disabled' where pk = $1 and state = 'active' returning 1",
        [subscription.pk],
      ],
      notice: delivery.notice ? undefined : NOTICES.disabled,
      lastError: failure.message,
      log: ['warn', 'The callback answered 410: its subscription is disabled'],
    });
  }

  private async open({ subscription, failures }: Streak): Promise<void> {
    const last = failures.at(-1);
    const waitMs = probeWaitMs(0, last?.failure.retryAfterMs);
    await this.announce(subscription, {
      change: [
        `${SET_PROBE} and probe_at is null returning 1`,
        { pk: subscription.pk, waitMs, failed: 0 },
      ],
      notice: last?.delivery.notice ? undefined : NOTICES.circuitOpened,
      lastError: last?.failure.message,
      log: [
        'warn',
        `${FAILURES_TO_OPEN} events in a row failed: the subscription's circuit is open`,
      ],
    });
  }

  private async delayProbe(circuit: Circuit, probe: FailedOutcome): Promise<void> {
    const failed = circuit.failedProbes + 1;
    const waitMs = probeWaitMs(failed, probe.failure.retryAfterMs);
    await this.parts.database.query(`${SET_PROBE} and probe_at is not null`, {
      pk: circuit.pk,
      waitMs,
      failed,
    });
  }

  /** Makes a change that every instance must see, and reports it unless another instance was first. */
  private async announce(
    subscription: Subscription,
    what: {
      change: [sql: string, values: Values];
      notice: string | undefined;
      lastError?: string;
      log: [level: 'info' | 'warn', message: string];
    },
  ): Promise<void> {
    const { tenant, id, moduleId, eventType } = subscription;
    const changed = await this.parts.registry.change(tenant, async ({ transaction }) => {
      if ((await transaction.query(...what.change)).length === 0) return false;
      const payload = { subscriptionId: id, moduleId, eventType, lastError: what.lastError };
      if (what.notice) await queueNotice(transaction, tenant, what.notice, payload);
      return true;
    });
    const [level, message] = what.log;
    if (changed)
      this.parts.logger[level](message, { tenant: tenant.name, subscriptionId: id, moduleId });
  }
}
