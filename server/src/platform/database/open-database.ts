import type pg from 'pg';
import { MIGRATIONS } from '../../../../migrations';
import { whyTooOld } from './compatibility';
import { describeFailure, serversOf } from './connection-settings';
import { Database } from './database';
import { startEmbeddedPostgres } from '../embedded-postgres';
import { StartError } from '../errors';
import type { Logger } from '../runtime/logger';
import { migrate } from './migrate';
import type { SettingValues } from '../config/settings';

export interface OpenDatabase {
  database: Database;
  connection: pg.ClientConfig;
  embedded: boolean;
  close: () => Promise<void>;
}

/** Connects to the database that the settings name, or starts the embedded one, and migrates it. */
export async function openDatabase(settings: SettingValues, logger: Logger): Promise<OpenDatabase> {
  const servers = serversOf(settings);
  const external = servers.length > 0;
  const server = external
    ? { connection: servers, stop: () => Promise.resolve() }
    : await startEmbeddedPostgres({
        dataDir: settings.DATA_DIR,
        binDir: settings.POSTGRES_BIN_DIR,
        logger,
      });
  const database = new Database({
    connection: server.connection,
    // One connection of DB_MAXPOOLSIZE is left for the listener.
    poolSize: settings.DB_MAXPOOLSIZE - 1,
    queryTimeoutMs: settings.DB_QUERYTIMEOUT,
    logger,
  });
  const close = async (): Promise<void> => {
    await database.close();
    await server.stop();
  };

  try {
    await checkUsable(database);
    await migrate(database, MIGRATIONS, logger);
  } catch (error) {
    await close();
    throw new StartError(describeFailure(settings, error), { cause: error });
  }
  return { database, connection: database.server, embedded: !external, close };
}

/** Rejects with the reason if this release cannot keep its data there. It changes nothing. */
export async function checkUsable(database: Database): Promise<void> {
  const [server] = await database.query<{ encoding: string }>(
    `select current_setting('server_encoding') as encoding`,
  );
  if (server && server.encoding !== 'UTF8') {
    throw new Error(`its encoding is ${server.encoding}, and UTF8 is needed`);
  }
  const tooOld = await whyTooOld(database);
  if (tooOld) throw new Error(`${tooOld}. Run the release that last used it, or a later one`);
}
