import pg from 'pg';
import { Database } from '../../../server/src/platform/database/database';
import { bodyOf, stopLater, type Postrider, type TestDatabase } from '../../support';
import { recordingLogger } from '../../support/recording-logger';

export function openPool(url: string, poolSize = 2) {
  const logger = recordingLogger();
  const connection = { connectionString: url };
  const pool = new Database({ connection, poolSize, queryTimeoutMs: 60_000, logger });
  stopLater(() => pool.close());
  return Object.assign(pool, { logged: logger.lines });
}

export function urlOf({ user, password, host, port, database }: pg.ClientConfig): string {
  return `postgres://${user}:${String(password)}@${host}:${port}/${database}`;
}

/** Gives new sessions of this database other defaults. */
export async function configure(database: TestDatabase, settings: Record<string, string>) {
  const changes = Object.entries(settings).map(
    ([name, value]) => `alter database ${database.name} set ${name} = '${value}'`,
  );
  await database.query(changes.join(';'));
}

/** Locks a table against everybody, and gives the way to let it go. */
export async function lockTable(database: TestDatabase, table: string, mode = 'access exclusive') {
  const client = new pg.Client(database.url);
  await client.connect();
  const unlock = stopLater(() => client.end());
  await client.query(`begin; set local lock_timeout = 0; lock postrider.${table} in ${mode} mode`);
  return unlock;
}

export async function riskCodes(service: Postrider): Promise<string[]> {
  const { risks } = await bodyOf(service.tenant().get('/admin/ready'));
  return risks.map(({ code }: { code: string }) => code);
}
