import type { Config } from '../platform/config';
import type { Database, Queryable } from '../platform/database';

type Periods = Pick<Config, 'PAYLOAD_RETENTION' | 'HISTORY_RETENTION'>;

/** Removes from `table`, in the order of `key`, what is old enough and that nothing needs any more. */
interface Sweep {
  keepMs: number;
  table: string;
  key: string;
  remove: string;
}

const BATCH = 1000;

const lacks = (table: string, key: string): string =>
  `not exists (select from ${table} as other where other.event_pk = ${key} offset 0)`;

const REMOVE_PAYLOADS = `
  delete from payloads where event_pk = any($1)
    and ${lacks('deliveries', 'payloads.event_pk')} and ${lacks('dead_letters', 'payloads.event_pk')}`;

// An event that is still needed still has its payload.
const REMOVE_EVENTS = `
  with removed as (
    delete from events where pk = any($1) and ${lacks('payloads', 'events.pk')} and ${lacks('expiries', 'events.pk')}
    returning pk
  ), their_attempts as (
    delete from attempts where event_pk = any(array(select pk from removed))
  )
  delete from actions where event_pk = any(array(select pk from removed))`;

/** Removes old payloads and old history, a small batch at a time and on one instance at a time. */
export class Retention {
  /** A tenth of the shorter period, from a second to a minute. */
  readonly intervalMs: number;

  private readonly sweeps: Sweep[];
  private position = { sweep: 0, after: 0 };

  constructor(
    private readonly database: Database,
    private readonly periods: Periods,
  ) {
    const shorter = Math.min(periods.PAYLOAD_RETENTION, periods.HISTORY_RETENTION);
    this.intervalMs = Math.min(Math.max(shorter / 10, 1000), 60_000);
    this.sweeps = [
      { keepMs: shorter, table: 'payloads', key: 'event_pk', remove: REMOVE_PAYLOADS },
      { keepMs: periods.HISTORY_RETENTION, table: 'events', key: 'pk', remove: REMOVE_EVENTS },
    ].filter(({ keepMs }) => keepMs !== Infinity);
  }

  /** A chore: one batch. True until both sweeps have reached what is too young. */
  async step(): Promise<boolean> {
    const { sweep: index, after } = this.position;
    const sweep = this.sweeps[index];
    this.position = { sweep: 0, after: 0 };
    if (!sweep) return this.removeOldCounts();

    const last = await this.database.transaction(async (transaction) => {
      const turn = await transaction.query(
        "select where pg_try_advisory_xact_lock(hashtext('postrider.retention'))",
      );
      return turn.length > 0 ? this.removeBatch(transaction, sweep, after) : 'busy';
    });
    if (last === 'busy') return false;
    this.position =
      last === undefined ? { sweep: index + 1, after: 0 } : { sweep: index, after: last };
    return true;
  }

  /** Events are numbered as they are received, so the old ones come first. Gives where to go on. */
  private async removeBatch(
    transaction: Queryable,
    { table, key, keepMs, remove }: Sweep,
    after: number,
  ): Promise<number | undefined> {
    const old = await transaction.query<{ pk: number }>(
      `select pk from (select ${key} as pk from ${table} where ${key} > $1 order by 1 limit ${BATCH}) as next
       where (select received_at from events where pk = next.pk) < now() - $2 * interval '1 millisecond'`,
      [after, keepMs],
    );
    if (old.length === 0) return undefined;
    // Locked first and removed by a later statement, which so sees the deliveries of any replay before it.
    const locked = await transaction.query<{ pk: number }>(
      `select ${key} as pk from ${table} where ${key} = any($1) for update skip locked`,
      [old.map(({ pk }) => pk)],
    );
    await transaction.query(remove, [locked.map(({ pk }) => pk)]);
    return Math.max(...old.map(({ pk }) => pk));
  }

  private async removeOldCounts(): Promise<false> {
    if (this.periods.HISTORY_RETENTION === Infinity) return false;
    await this.database.query(
      `delete from activity where tenant_pk = any(array(select pk from tenants))
         and minute < now() - interval '1 minute' - $1 * interval '1 millisecond'`,
      [this.periods.HISTORY_RETENTION],
    );
    return false;
  }
}
