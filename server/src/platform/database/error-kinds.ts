import pg from 'pg';
import { errorCode, errorMessage, Unavailable } from '../errors';

// The codes are SQLSTATEs. PostgreSQL's messages change with its language, so none is matched.

/** A broken connection, a shutdown, a full or failing disk, or a server that takes no writes. */
const OUTAGE = /^(08|57P|58|53100|25006|25P0[34])/;

/**
 * The statement was right and may succeed later: it lost a conflict, ran out of memory or another
 * resource, could not get a lock, was cancelled, or its snapshot was too old.
 */
const PASSING = /^(40|53|55006|55P03|57014|72)/;

/** A value that is ill-formed, breaks a constraint or is too large. It will never be stored. */
const BAD_DATA = /^(22|23|54)/;

export const DEADLOCK = '40P01';
export const LOCK_NOT_AVAILABLE = '55P03';
export const QUERY_CANCELED = '57014';
export const TOO_MANY_CONNECTIONS = '53300';

/** One statement has failed for a reason that passes, while the server still answers. */
export class Interrupted extends Unavailable {
  readonly code: string | undefined;

  constructor(message: string, cause?: unknown) {
    super(message, { cause });
    this.code = errorCode(cause);
  }
}

export function outage(cause: unknown): Unavailable {
  return new Unavailable(`PostgreSQL is unavailable: ${errorMessage(cause)}`, { cause });
}

export function isOutage(error: unknown): boolean {
  return OUTAGE.test(sqlState(error));
}

export function isPassing(error: unknown): boolean {
  return PASSING.test(sqlState(error));
}

/** A prepared statement is gone, or another instance's migration has changed what it returns. */
export function isStalePlan(error: unknown): boolean {
  if (!(error instanceof pg.DatabaseError)) return false;
  return error.code === '26000' || error.routine === 'RevalidateCachedQuery';
}

/** PostgreSQL refused, and not for the data: a revoked grant, say. An operator can mend that. */
export function isMendable(error: unknown): boolean {
  return error instanceof pg.DatabaseError && !BAD_DATA.test(sqlState(error));
}

function sqlState(error: unknown): string {
  return error instanceof pg.DatabaseError ? (error.code ?? '') : '';
}
