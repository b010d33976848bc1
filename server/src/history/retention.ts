import type { Config } from '../platform/config/config';
import type { Database, Queryable } from '../platform/database/database';

type Periods = Pick<Config, 'PAYLOAD_RETENTION' | 'HISTORY_RETENTION'>;

/** The rows of `table`, numbered by their event's `key`, go once no row of `neededBy` has that event. */
interface Rule {
  table: string;
  key: string;
  neededBy: string[];
  /** What goes with them. */
  followers: string[];
}

const PAYLOADS: Rule = {
  table: 'payloads',
  key: 'event_pk',
  neededBy: ['deliveries', 'dead_letters'],
  followers: [],
};
// An event that is still needed still has its payload.
const EVENTS: Rule = {
  table: 'events',
  key: 'pk',
  neededBy: ['payloads', 'expiries'],
  followers: ['attempts', 'actions'],
};

const BATCH = 1000;
/** Looking again at old rows that were still needed takes at most a hundredth of the time. */
const REST_FACTOR = 100;

/** Removes old payloads and old history, a small batch at a time and on one instance at a time. */
export class Retention {
  /** A tenth of the shorter period, from a second to a minute. */
  readonly intervalMs: number;

  private readonly sweeps: Sweep[];

  constructor(
    private readonly database: Database,
    private readonly periods: Periods,
  ) {
    const shorter = Math.min(periods.PAYLOAD_RETENTION, periods.HISTORY_RETENTION);
    this.intervalMs = Math.min(Math.max(shorter / 10, 1000), 60_000);
    const sweeps = [new Sweep(PAYLOADS, shorter), new Sweep(EVENTS, periods.HISTORY_RETENTION)];
    this.sweeps = sweeps.filter(({ keepMs }) => keepMs !== Infinity);
  }

  /** A chore: one batch of each sweep. True until both have reached what is too young. */
  async step(): Promise<boolean> {
    let more = false;
    for (const sweep of this.sweeps) {
      const found = await this.database.transaction(async (transaction) => {
        const turn = await transaction.query(
          "select where pg_try_advisory_xact_lock(hashtext('postrider.retention'))",
        );
        return turn.length > 0 && sweep.removeBatch(transaction);
      });
      more ||= found;
    }
    if (!more && this.periods.HISTORY_RETENTION !== Infinity) await this.removeOldCounts();
    return more;
  }

  private async removeOldCounts(): Promise<void> {
    await this.database.query(
      `delete from folded_activity where tenant_pk = any(array(select pk from tenants))
         and minute < now() - interval '1 minute' - $1 * interval '1 millisecond'`,
      [this.periods.HISTORY_RETENTION],
    );
  }
}

/** Walks one table from its oldest row. Events are numbered as they are received, so the old come first. */
class Sweep {
  private after = 0;
  private startedOverAt = 0;
  private fruitlessMs = 0;

  constructor(
    private readonly rule: Rule,
    readonly keepMs: number,
  ) {}

  /** True if there were old rows, so that more may follow. */
  async removeBatch(transaction: Queryable): Promise<boolean> {
    const { table, key } = this.rule;
    const startedAt = performance.now();
    const old = await transaction.query<{ pk: number; free: boolean }>(
      `select pk, ${this.unneeded('next.pk')} as free
       from (select ${key} as pk from ${table} where ${key} > $after order by 1 limit ${BATCH}) as next
       where (select received_at from events where pk = next.pk) < now() - $keepMs * interval '1 millisecond'`,
      { after: this.after, keepMs: this.keepMs },
    );
    const free = old.filter((row) => row.free).map(({ pk }) => pk);
    if (free.length > 0) await this.remove(transaction, free);
    if (old.length === 0) {
      this.startOverIfRested();
      return false;
    }
    if (2 * free.length < BATCH && old.length === BATCH)
      this.fruitlessMs += performance.now() - startedAt;
    this.after = Math.max(...old.map(({ pk }) => pk));
    return true;
  }

  /** Locked first and removed by a later statement, which so sees the deliveries of any replay before it. */
  private async remove(transaction: Queryable, pks: number[]): Promise<void> {
    const { table, key, followers } = this.rule;
    const locked = await transaction.query<{ pk: number }>(
      `select ${key} as pk from ${table} where ${key} = any($1) for update skip locked`,
      [pks],
    );
    const removed = await transaction.query<{ pk: number }>(
      `delete from ${table} where ${key} = any($1) and ${this.unneeded(`${table}.${key}`)} returning ${key} as pk`,
      [locked.map(({ pk }) => pk)],
    );
    for (const follower of followers) {
      await transaction.query(`delete from ${follower} where event_pk = any($1)`, [
        removed.map(({ pk }) => pk),
      ]);
    }
  }

  private startOverIfRested(): void {
    if (performance.now() - this.startedOverAt < REST_FACTOR * this.fruitlessMs) return;
    this.after = 0;
    this.startedOverAt = performance.now();
    this.fruitlessMs = 0;
  }

  private unneeded(eventPk: string): string {
    return this.rule.neededBy
      .map(
        (table) =>
          `not exists (select from ${table} where ${table}.event_pk = ${eventPk} offset 0)`,
      )
      .join(' and ');
  }
}
