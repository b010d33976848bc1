import pg from 'pg';
import { pace } from './pace';
import { nextPayload } from './payload';
import { now, type LoadOrder, type LoadReport } from './protocol';

/** A backlog has so many rows for each second that was ordered. */
const ROWS_A_SECOND = 6000;

const INSERT = `
  insert into postrider_outbox (tenant, event_type, payload) select $1, $2, unnest($3::text[])`;

/** At a rate, each event is a transaction. Without one, all are a backlog, timed from its commit. */
export async function writeToOutbox(order: LoadOrder): Promise<LoadReport> {
  const { url, tenants, eventTypes, seconds, events, rate } = order;
  const pool = new pg.Pool({ connectionString: url });
  let acknowledged = 0;
  const insert = (count: number): Promise<unknown> => {
    acknowledged += count;
    return pool.query(INSERT, [
      tenants[0],
      eventTypes[0],
      Array.from({ length: count }, nextPayload),
    ]);
  };

  if (!rate) await insert(Math.min(events, seconds * ROWS_A_SECOND));
  const startedAt = now();
  if (rate)
    await pace(
      rate,
      () => acknowledged < rate * seconds,
      () => insert(1),
    );
  await pool.end();
  return { acknowledged, startedAt };
}
