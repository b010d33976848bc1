import type { Queryable } from './connection-pool';

/**
 * SQL that writes a row which counts nothing. Only a commit that has written waits for the
 * synchronous standby.
 */
export const EMPTY_WRITE = `insert into activity_changes (tenant_pks) select '{}'`;

/**
 * Call this before confirming a repeat that has changed nothing. Its first sending may have been
 * committed on the primary alone, and a failover would then undo what was confirmed.
 */
export async function awaitStandby(database: Queryable): Promise<void> {
  await database.query({ name: 'await-standby', timeoutMs: 5000, text: EMPTY_WRITE });
}
