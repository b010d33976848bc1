import { knex, type Knex } from 'knex';
import { errorCode } from '../errors';
import { Semaphore } from '../runtime/semaphore';
import type { Queryable, Statement } from './connection';
import { ConnectionPool, type PoolOptions } from './connection-pool';
import { DEADLOCK } from './error-kinds';
import type { Values } from './parameters';

export type { Queryable, Statement };

// A search is planned anew for its values, and sorting a few rows may well be its best plan.
const SEARCH_SETTINGS = `
  set local plan_cache_mode = auto; set local enable_bitmapscan = on; set local enable_sort = on`;

/**
 * The ways to run SQL. A failure that may pass is thrown as Unavailable; a deadlock is tried again.
 * A pooler may be in between, so SQL must leave nothing in its session when its transaction ends.
 */
export class Database extends ConnectionPool implements Queryable {
  /** Builds filtered queries for `select`. It has no connections, so it cannot run them. */
  readonly knex: Knex = knex({ client: 'pg' });

  private readonly reads: Semaphore;

  constructor(options: PoolOptions) {
    super(options);
    this.reads = new Semaphore(Math.max(1, options.poolSize - 2));
  }

  query<Row = never>(sql: string | Statement, values?: Values): Promise<Row[]> {
    return retryDeadlock(() => this.session((session) => session.query<Row>(sql, values)));
  }

  /** The work may run more than once, so it must change nothing outside the database. */
  transaction<T>(work: (transaction: Queryable) => Promise<T>): Promise<T> {
    return retryDeadlock(() =>
      this.session((session) =>
        session.transaction(() => work({ query: session.query.bind(session) })),
      ),
    );
  }

  /** A transaction whose statements are all started at once, and so share a round trip. */
  pipeline<T>(send: (transaction: Queryable) => Promise<T>): Promise<T> {
    return retryDeadlock(() => this.session((session) => session.pipeline(() => send(session))));
  }

  /** Runs a user's search. Searches wait for each other, so that the pipeline keeps two connections. */
  select<Row>(builder: Knex.QueryBuilder | Knex.Raw): Promise<Row[]> {
    const { sql, bindings } = builder.toSQL().toNative();
    return this.reads.run(() =>
      this.session((session) =>
        session.transaction(() => session.query<Row>(sql, bindings), SEARCH_SETTINGS),
      ),
    );
  }
}

async function retryDeadlock<T>(work: () => Promise<T>): Promise<T> {
  for (let tries = 1; ; tries++) {
    try {
      return await work();
    } catch (error) {
      if (errorCode(error) !== DEADLOCK || tries === 5) throw error;
    }
  }
}
