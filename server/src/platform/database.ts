import { knex, type Knex } from 'knex';
import pg from 'pg';
import { errorCode, errorMessage, Unavailable } from './errors';
import type { PartState } from './health';
import type { Logger } from './logger';
import { Semaphore } from './semaphore';

/** SQL that runs often. It is planned once on each connection, under its name. */
export interface Statement {
  name: string;
  text: string;
  /** After this long the connection is taken for dead. DB_QUERYTIMEOUT without it. */
  timeoutMs?: number;
}

/** The pool, or one transaction. */
export interface Queryable {
  query<Row = never>(sql: string | Statement, values?: readonly unknown[]): Promise<Row[]>;
}

export interface DatabaseOptions {
  connection: pg.ClientConfig;
  poolSize: number;
  queryTimeoutMs: number;
  logger: Logger;
}

const CONNECT_TIMEOUT_MS = 3000;
const DEADLOCK = '40P01';

// A queue is empty when it is analysed and holds millions a minute later, so a plan that reads a
// whole table is never the right one to keep.
const SESSION_SETTINGS = `
  set search_path = postrider; set jit = off; set enable_seqscan = off;
  set default_transaction_isolation = 'read committed';
  set idle_in_transaction_session_timeout = '10s'`;

const types = new pg.TypeOverrides();
types.setTypeParser(pg.types.builtins.INT8, Number);

/** The one pool. A failure to reach PostgreSQL is thrown as Unavailable; a deadlock is tried again. */
export class Database implements Queryable {
  readonly pool: pg.Pool;
  /** Builds filtered queries for `select`, and runs the migrations. */
  readonly knex: Knex;

  private readonly reads: Semaphore;
  private readonly streams = new Semaphore(1);
  private readonly connectedAt = new WeakMap<pg.ClientBase, number>();
  private failedAt = -Infinity;
  private upSince = Infinity;
  private failure: string | undefined;

  constructor(private readonly options: DatabaseOptions) {
    this.pool = new pg.Pool({
      ...options.connection,
      max: options.poolSize,
      types,
      keepAlive: true,
      idleTimeoutMillis: 60_000,
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      application_name: 'postrider',
      // eslint-disable-next-line @typescript-eslint/no-misused-promises -- the pool awaits it
      onConnect: (client) => this.prepare(client),
    });
    this.pool.on('error', (error) => this.noteFailure(error));
    this.knex = knex({ client: 'pg', connectionPool: this.pool });
    this.reads = new Semaphore(Math.max(1, options.poolSize - 2));
  }

  query<Row = never>(sql: string | Statement, values?: readonly unknown[]): Promise<Row[]> {
    return retryDeadlock(() => this.session((session) => session.query<Row>(sql, values)));
  }

  /** The work may run more than once, so it must change nothing outside the database. */
  transaction<T>(work: (transaction: Queryable) => Promise<T>): Promise<T> {
    return retryDeadlock(() =>
      this.session(async (session) => {
        await session.query('begin');
        try {
          const result = await work(session);
          await session.query('commit');
          return result;
        } catch (error) {
          if (!(error instanceof Unavailable)) await session.query('rollback');
          throw error;
        }
      }),
    );
  }

  /** Runs a user's search. Searches wait for each other, so that the pipeline keeps two connections. */
  select<Row>(builder: Knex.QueryBuilder | Knex.Raw): Promise<Row[]> {
    const { sql, bindings } = builder.toSQL().toNative();
    return this.reads.run(() => this.query<Row>(sql, bindings));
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
      await session.query(`declare stream no scroll cursor with hold for ${sql}`, bindings);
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

  /** Lends one connection for as long as the work runs. */
  async session<T>(work: (session: Queryable) => Promise<T>): Promise<T> {
    const client = await this.connect();
    const connection = { lost: false };
    const query = async <Row>(
      sql: string | Statement,
      values?: readonly unknown[],
    ): Promise<Row[]> => {
      try {
        const result = await client.query(this.request(sql, values));
        this.noteSuccess();
        return result.rows as Row[];
      } catch (error) {
        if (errorCode(error) === '57014') throw new Unavailable('The query took too long');
        if (!isConnectionFailure(error)) throw error;
        connection.lost = true;
        throw this.noteFailure(error);
      }
    };
    try {
      return await work({ query });
    } finally {
      client.release(connection.lost);
    }
  }

  state(): PartState {
    return this.failure === undefined ? { state: 'up' } : { state: 'down', detail: this.failure };
  }

  /** How long PostgreSQL has answered without a break. */
  steadyForMs(): number {
    return Math.max(0, performance.now() - this.upSince);
  }

  async close(): Promise<void> {
    await this.pool.end();
  }

  private request(sql: string | Statement, values: readonly unknown[] = []): pg.QueryConfig {
    const { name, text, timeoutMs } =
      typeof sql === 'string' ? { name: undefined, text: sql } : sql;
    // The server cancels a slow query itself. Ours is the limit for a server that says nothing.
    const silence = this.options.queryTimeoutMs && this.options.queryTimeoutMs + 1000;
    const request = { name, text, values: [...values], query_timeout: timeoutMs ?? silence };
    return request;
  }

  /** Connections from before a failure may be silently dead, and each would cost a timeout. */
  private async connect(): Promise<pg.PoolClient> {
    for (;;) {
      const client = await this.pool.connect().catch((error: unknown) => {
        // The pool's words for a wait behind other queries, which says nothing about the server.
        const busy = errorMessage(error) === 'timeout exceeded when trying to connect';
        throw busy
          ? new Unavailable('Every connection to PostgreSQL is busy')
          : this.noteFailure(error);
      });
      if ((this.connectedAt.get(client) ?? 0) > this.failedAt) return client;
      client.release(true);
    }
  }

  private async prepare(client: pg.ClientBase): Promise<void> {
    // The pool listens to idle clients only. On a lent one, the next query reports the error.
    client.on('error', () => undefined);
    const text = `${SESSION_SETTINGS}; set statement_timeout = ${this.options.queryTimeoutMs}`;
    await client.query(this.request({ name: '', text, timeoutMs: CONNECT_TIMEOUT_MS }));
    this.connectedAt.set(client, performance.now());
  }

  private noteSuccess(): void {
    if (this.upSince !== Infinity) return;
    if (this.failure !== undefined) this.options.logger.info('PostgreSQL answers again');
    this.upSince = performance.now();
    this.failure = undefined;
  }

  private noteFailure(error: unknown): Unavailable {
    const message = `PostgreSQL is unavailable: ${errorMessage(error)}`;
    if (this.upSince !== Infinity && !this.pool.ending) this.options.logger.warn(message);
    this.failure = errorMessage(error);
    this.failedAt = performance.now();
    this.upSince = Infinity;
    return new Unavailable(message, { cause: error });
  }
}

/** Anything but an answer about the statement: no answer, a shutdown, a full disk, a standby. */
function isConnectionFailure(error: unknown): boolean {
  return (
    !(error instanceof pg.DatabaseError) || /^(08|53|57|58|25006|25P03)/.test(error.code ?? '')
  );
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
