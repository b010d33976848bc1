import pg from 'pg';
import { errorCode, errorMessage, Unavailable } from '../errors';
import type { PartState } from '../runtime/health';
import type { Logger } from '../runtime/logger';
import { APPLICATION_NAME } from './compatibility';
import { bindParameters, type Values } from './parameters';

/** SQL that runs often. It is planned once on each connection, under its name. */
export interface Statement {
  name: string;
  text: string;
  /** After this long the connection is taken for dead. DB_QUERYTIMEOUT without it. */
  timeoutMs?: number;
}

/** The database, or one transaction. */
export interface Queryable {
  query<Row = never>(sql: string | Statement, values?: Values): Promise<Row[]>;
}

export interface PoolOptions {
  connection: pg.ClientConfig;
  poolSize: number;
  queryTimeoutMs: number;
  /** SQL that each new connection runs first. */
  setUp: string;
  logger: Logger;
}

const CONNECT_TIMEOUT_MS = 3000;
const QUERY_CANCELED = '57014';
const TOO_MANY_CONNECTIONS = '53300';

const types = new pg.TypeOverrides();
types.setTypeParser(pg.types.builtins.INT8, Number);

/**
 * Lends connections and knows whether PostgreSQL answers. When one connection fails, the others may
 * be silently dead too, and each would cost a timeout: so none from before a failure is used again.
 */
export class ConnectionPool {
  protected readonly native: pg.Pool;

  private readonly connectedAt = new WeakMap<pg.ClientBase, number>();
  private readonly lent = new Set<pg.PoolClient>();
  private failedAt = -Infinity;
  private upSince = Infinity;
  private failure: string | undefined;

  constructor(private readonly options: PoolOptions) {
    this.native = new pg.Pool({
      ...options.connection,
      max: options.poolSize,
      types,
      keepAlive: true,
      idleTimeoutMillis: 60_000,
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      application_name: APPLICATION_NAME,
      // eslint-disable-next-line @typescript-eslint/no-misused-promises -- the pool awaits it
      onConnect: (client) => this.prepare(client),
    });
    this.native.on('error', (error, client) => this.lose(client, error));
  }

  /** Lends one connection for as long as the work runs. Losing it is thrown as Unavailable. */
  async session<T>(work: (session: Queryable) => Promise<T>): Promise<T> {
    const client = await this.connect();
    const connection: { lost?: Unavailable } = {};
    const query = async <Row>(sql: string | Statement, values?: Values): Promise<Row[]> => {
      if (connection.lost) throw connection.lost;
      try {
        const result = await client.query(this.request(sql, values));
        this.noteSuccess();
        return result.rows as Row[];
      } catch (error) {
        if (errorCode(error) === QUERY_CANCELED) throw new Unavailable('The query took too long');
        if (!isConnectionFailure(error)) throw error;
        connection.lost = this.lose(client, error);
        throw connection.lost;
      }
    };
    this.lent.add(client);
    try {
      return await work({ query });
    } finally {
      this.lent.delete(client);
      client.release(connection.lost !== undefined);
    }
  }

  state(): PartState {
    return this.failure === undefined ? { state: 'up' } : { state: 'down', detail: this.failure };
  }

  /** How long PostgreSQL has answered without a break. */
  steadyForMs(): number {
    return Math.max(0, performance.now() - this.upSince);
  }

  /** A connection to PostgreSQL has failed, or could not be made. */
  noteFailure(error: unknown): void {
    if (this.native.ending) return;
    if (this.upSince !== Infinity) this.options.logger.warn(unavailable(error).message);
    this.failure = errorMessage(error);
    this.failedAt = performance.now();
    this.upSince = Infinity;

    const suspects = [...this.lent];
    if (suspects.length === 0) return;
    setTimeout(() => {
      for (const client of suspects) if (this.lent.has(client)) client.connection.stream.destroy();
    }, CONNECT_TIMEOUT_MS).unref();
  }

  close(): Promise<void> {
    return this.native.end();
  }

  private noteSuccess(): void {
    if (this.upSince !== Infinity) return;
    if (this.failure !== undefined) this.options.logger.info('PostgreSQL answers again');
    this.upSince = performance.now();
    this.failure = undefined;
  }

  /** The end of a connection from before the last failure is old news. */
  private lose(client: pg.ClientBase, error: unknown): Unavailable {
    if (this.isCurrent(client)) this.noteFailure(error);
    return unavailable(error);
  }

  private isCurrent(client: pg.ClientBase): boolean {
    return (this.connectedAt.get(client) ?? 0) > this.failedAt;
  }

  private async connect(): Promise<pg.PoolClient> {
    for (;;) {
      const client = await this.native.connect().catch((error: unknown) => {
        // Neither a wait behind other queries (in the pool's words) nor a pool that may not grow is an outage.
        const waited = errorMessage(error) === 'timeout exceeded when trying to connect';
        if (waited || (errorCode(error) === TOO_MANY_CONNECTIONS && this.native.totalCount > 0)) {
          throw new Unavailable('Every connection to PostgreSQL is busy');
        }
        this.noteFailure(error);
        throw unavailable(error);
      });
      if (this.isCurrent(client)) return client;
      client.release(true);
    }
  }

  private async prepare(client: pg.ClientBase): Promise<void> {
    // The pool listens to idle clients only. On a lent one, the next query reports the error.
    client.on('error', () => undefined);
    const text = `${this.options.setUp}; set statement_timeout = ${this.options.queryTimeoutMs}`;
    await client.query(this.request({ name: '', text, timeoutMs: CONNECT_TIMEOUT_MS }));
    this.connectedAt.set(client, performance.now());
  }

  private request(sql: string | Statement, values: Values = []): pg.QueryConfig {
    const { name, text, timeoutMs } =
      typeof sql === 'string' ? { name: undefined, text: sql } : sql;
    // The server cancels a slow query itself. Ours is the limit for a server that says nothing.
    const silence = this.options.queryTimeoutMs && this.options.queryTimeoutMs + 1000;
    const request = { name, ...bindParameters(text, values), query_timeout: timeoutMs ?? silence };
    return request;
  }
}

function unavailable(error: unknown): Unavailable {
  return new Unavailable(`PostgreSQL is unavailable: ${errorMessage(error)}`, { cause: error });
}

/** Anything but an answer about the statement: no answer, a shutdown, a full disk, a standby. */
function isConnectionFailure(error: unknown): boolean {
  return (
    !(error instanceof pg.DatabaseError) || /^(08|53|57|58|25006|25P03)/.test(error.code ?? '')
  );
}
