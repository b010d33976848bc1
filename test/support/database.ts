import { randomBytes } from 'node:crypto';
import pg from 'pg';
import { stopLater } from './cleanup';

export interface TestDatabase {
  readonly name: string;
  readonly url: string;
  /** Runs on a connection of its own, with `postrider` on the search path. */
  query(sql: string, values?: unknown[]): Promise<pg.QueryResult>;
  /** A connection that stays open until the file ends, to hold a lock or a transaction. */
  connect(): Promise<{ query: TestDatabase['query']; close(): Promise<void> }>;
}

/** A database of the run's own server, with Postrider's tables and nothing in them. */
export const MIGRATED = 'migrated';

/** A new database on the PostgreSQL of this run. Copying the tables is quicker than migrating. */
export async function createDatabase({ migrated = false } = {}): Promise<TestDatabase> {
  const server = process.env.TEST_POSTGRES_URL;
  if (!server) throw new Error('The global setup has not run: start the tests with npm test');
  const name = `test_${randomBytes(6).toString('hex')}`;
  const copies = migrated && server === process.env.TEST_POSTGRES_WITH_MIGRATED;
  await query(server, `CREATE DATABASE ${name} TEMPLATE ${copies ? MIGRATED : 'DEFAULT'}`);
  stopLater(async () => void (await query(server, `DROP DATABASE ${name} WITH (FORCE)`)));

  const url = Object.assign(new URL(server), { pathname: name }).href;
  return {
    name,
    url,
    query: (sql, values) => query(url, sql, values),
    async connect() {
      const client = await connect(url);
      return {
        query: (sql, values) => client.query(sql, values),
        close: stopLater(() => client.end()),
      };
    },
  };
}

async function connect(url: string): Promise<pg.Client> {
  const client = new pg.Client({
    connectionString: url,
    options: '-c search_path=public,postrider',
  });
  await client.connect();
  return client;
}

async function query(url: string, sql: string, values?: unknown[]): Promise<pg.QueryResult> {
  const client = await connect(url);
  try {
    return await client.query(sql, values);
  } finally {
    await client.end();
  }
}
