import type { Queryable } from '../../platform/database/database';

const BATCH = 5000;

const FORGET = `
  delete from lane_floors where ctid = any(array(
    select ctid from lane_floors where written_at < now() - interval '10 minutes'
    order by written_at limit ${BATCH} for update skip locked
  )) returning 1`;

/** A chore: only a busy lane needs its floor, and most ordering keys are never used again. */
export async function forgetLaneFloors(database: Queryable): Promise<boolean> {
  return (await database.query(FORGET)).length === BATCH;
}
