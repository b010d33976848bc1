import { knex, type Knex } from 'knex';
import { RELEASE_LEVEL } from './compatibility';
import {
  ConnectionPool,
  type PoolOptions,
  type Queryable,
  type Statement,
} from './connection-pool';
import type { Values } from './parameters';
import { errorCode, Unavailable } from '../errors';
import { Semaphore } from '../runtime/semaphore';

export type { Queryable, Statement };

const DEADLOCK = '40P01';

// A queue is empty when it is analysed and holds millions a minute later. So a plan that reads or
// sorts all that matches is never the right one to keep: statements must walk an index and stop.
// Left to itself, PostgreSQL would plan a small batch anew each time, which doubles its cost.
const SESSION_SETTINGS = `
  set search_path = postrider; set jit = off; set plan_cache_mode = force_generic_plan;
  set enable_seqscan = off; set enable_bitmapscan = off; set enable_sort = off;
  set postrider.level = ${RELEASE_LEVEL};
  set default_transaction_isolation = 'read committed';
  set idle_in_transaction_session_timeout = '10s'`;

// A search is planned anew for its values, and sorting a few rows may well be its best plan.
const BEGIN_SEARCH = `
  begin; set local plan_cache_mode = auto;
  set local enable_bitmapscan = on; set local enable_sort = on`;

/** The ways to run SQL. A failure to reach PostgreSQL is thrown as Unavailable; a deadlock is tried again. */
export class Database extends ConnectionPool implements Queryable {
  /** Builds filtered queries for `select`, and runs the migrations. */
  readonly knex: Knex;

  private readonly reads: Semaphore;
  private readonly streams = new Semaphore(1);

  constructor(options: Omit<PoolOptions, 'setUp'>) {
    super({ ...options, setUp: SESSION_SETTINGS });
    this.knex = knex({ client: 'pg', connectionPool: this.native });
    this.reads = new Semaphore(Math.max(1, options.poolSize - 2));
  }

  query<Row = never>(sql: string | Statement, values?: Values): Promise<Row[]> {
    return retryDeadlock(() => this.session((session) => session.query<Row>(sql, values)));
  }

  /** The work may run more than once, so it must change nothing outside the database. */
  transaction<T>(work: (transaction: Queryable) => Promise<T>): Promise<T> {
    return retryDeadlock(() =>
      this.session((session) => within(session, 'begin', () => work(session))),
    );
  }

  /** Runs a user's search. Searches wait for each other, so that the pipeline keeps two connections. */
  select<Row>(builder: Knex.QueryBuilder | Knex.Raw): Promise<Row[]> {
    const { sql, bindings } = builder.toSQL().toNative();
    return this.reads.run(() =>
      this.session((session) =>
        within(session, BEGIN_SEARCH, () => session.query<Row>(sql, bindings)),
      ),
    );
  }

  /**
   * Reads a long result a page at a time, one such result at a time. The cursor outlives its
   * transaction, so a slow reader does not keep the queue's dead rows from being vacuumed.
   */
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- the caller names its rows, as in query
  stream<Row>(
    builder: Knex.QueryBuilder,
    pageSize: number,
    onPage: (rows: Row[]) => Promise<void>,
  ): Promise<void> {
    const { sql, bindings } = builder.toSQL().toNative();
    const read = async (session: Queryable): Promise<void> => {
      const declare = `declare stream no scroll cursor with hold for ${sql}`;
      await within(session, BEGIN_SEARCH, () => session.query(declare, bindings));
      try {
        for (;;) {
          const rows = await session.query<Row>(`fetch ${pageSize} from stream`);
          if (rows.length === 0) return;
          await onPage(rows);
        }
      } finally {
        await session.query('close stream');
      }
    };
    return this.streams.run(() => this.reads.run(() => this.session(read)));
  }
}

async function within<T>(session: Queryable, begin: string, work: () => Promise<T>): Promise<T> {
  await session.query(begin);
  try {
    const result = await work();
    await session.query('commit');
    return result;
  } catch (error) {
    await session.query('rollback').catch(() => undefined);
    throw error;
  }
}

async function retryDeadlock<T>(work: () => Promise<T>): Promise<T> {
  for (let tries = 1; ; tries++) {
    try {
      return await work();
    } catch (error) {
      if (errorCode(error) !== DEADLOCK) throw error;
      if (tries === 5) throw new Unavailable('PostgreSQL is too busy', { cause: error });
    }
  }
}
