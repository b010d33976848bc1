import { OutboxDatabase, type DatabaseSource } from './database';
import { CHANNEL, OUTBOX_SQL } from './table';

export interface RefusedRow {
  id: string;
  tenant: string;
  eventType: string;
  orderingKey?: string;
  createdAt: string;
  reason: string;
}

export interface OutboxStatus {
  /** Rows that a relay will publish, and when the oldest was written. */
  waiting: number;
  waitingSince?: string;
  /** Rows that wait behind a refused row of their ordering key. */
  held: number;
  refused: number;
  /** The oldest 100 of them. */
  refusedRows: RefusedRow[];
}

const inUtc = (time: string): string =>
  `to_char(${time} at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')`;

const STATUS = `
  select json_strip_nulls(json_build_object(
    'waiting', count(*) filter (where set_aside is null),
    'waitingSince', ${inUtc('min(created_at) filter (where set_aside is null)')},
    'held', count(*) filter (where set_aside = 'held'),
    'refused', count(*) filter (where set_aside = 'refused'),
    'refusedRows', array(
      select json_build_object('id', id, 'tenant', tenant, 'eventType', event_type,
        'orderingKey', ordering_key, 'createdAt', ${inUtc('created_at')}, 'reason', reason)
      from postrider_outbox where set_aside = 'refused' order by position limit 100)
  )) as status from postrider_outbox`;

const RETRY = `
  with released as (
    update postrider_outbox set set_aside = null, reason = null where set_aside is not null returning 1
  )
  select count(*)::integer as count, pg_notify('${CHANNEL}', '') from released`;

/** Creates the table. Running it again, also in several processes at once, changes nothing. */
export function createOutbox(source: DatabaseSource): Promise<void> {
  return OutboxDatabase.use(source, async (database) => {
    // The SQL locks a table that exists, which would stall the application's inserts and could
    // deadlock with a relay.
    const found = await database.query(`
      begin isolation level read committed;
      select pg_advisory_xact_lock(hashtext('postrider.outbox'));
      select from pg_tables where schemaname = current_schema() and tablename = 'postrider_outbox'`);
    if (found.length === 0) await database.query(OUTBOX_SQL);
    await database.query('commit');
  });
}

export function outboxStatus(source: DatabaseSource): Promise<OutboxStatus> {
  return OutboxDatabase.use(source, async (database) => {
    const [row] = await database.query<{ status: OutboxStatus }>(STATUS);
    if (!row) throw new Error('An aggregate gave no row');
    return row.status;
  });
}

/** Offers the refused rows, and those held behind them, to the service again. Gives their number. */
export function retryRefused(source: DatabaseSource): Promise<number> {
  return OutboxDatabase.use(source, async (database) => {
    await database.begin();
    const [row] = await database.query<{ count: number }>(RETRY);
    await database.query('commit');
    return row?.count ?? 0;
  });
}
