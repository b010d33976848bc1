import type pg from 'pg';
import { whyTooOld } from './compatibility';
import { Database } from './database';
import { startEmbeddedPostgres } from '../embedded-postgres';
import { OLDEST_POSTGRES } from '../embedded-postgres/version';
import { errorMessage, StartError } from '../errors';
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
  const external = externalConnection(settings);
  const server = external
    ? { connection: external, stop: () => Promise.resolve() }
    : await startEmbeddedPostgres({
        dataDir: settings.DATA_DIR,
        binDir: settings.POSTGRES_BIN_DIR,
        logger,
      });
  const database = new Database({
    connection: server.connection,
    // The listener has the remaining one.
    poolSize: settings.DB_MAXPOOLSIZE - 1,
    queryTimeoutMs: settings.DB_QUERYTIMEOUT,
    logger,
  });
  const close = async (): Promise<void> => {
    await database.close();
    await server.stop();
  };

  try {
    await checkServer(database);
    const tooOld = await whyTooOld(database);
    if (tooOld) throw new Error(`${tooOld}. Run the release that last used it, or a later one`);
    await migrate(database.knex);
  } catch (error) {
    await close();
    const source = settings.DATABASE_URL ? 'DATABASE_URL' : external ? 'DB_HOST' : 'DATA_DIR';
    throw new StartError(`Cannot use the database of ${source}: ${errorMessage(error)}`, {
      cause: error,
    });
  }
  return { database, connection: server.connection, embedded: !external, close };
}

async function checkServer(database: Database): Promise<void> {
  const [server] = await database.query<{ version: number; encoding: string }>(
    `select current_setting('server_version_num')::integer / 10000 as version,
            current_setting('server_encoding') as encoding`,
  );
  if (server && server.version < OLDEST_POSTGRES) {
    throw new Error(
      `it runs PostgreSQL ${server.version}, and ${OLDEST_POSTGRES} or later is needed`,
    );
  }
  if (server && server.encoding !== 'UTF8') {
    throw new Error(`its encoding is ${server.encoding}, and UTF8 is needed`);
  }
}

function externalConnection(settings: SettingValues): pg.ClientConfig | undefined {
  const ssl = settings.DB_SERVER_PEM && { ssl: { ca: settings.DB_SERVER_PEM } };
  if (settings.DATABASE_URL) {
    if (ssl && /[?&]sslcert=/.test(settings.DATABASE_URL)) {
      throw new StartError(
        'DB_SERVER_PEM cannot be used with sslcert in DATABASE_URL: name the certificate to trust there too, as sslrootcert',
      );
    }
    // pg lets a URL's ssl parameters replace the certificate that it was given.
    const url = ssl
      ? settings.DATABASE_URL.replace(/(?<=[?&])ssl\w*=[^&]*&?/g, '')
      : settings.DATABASE_URL;
    return { connectionString: url, ...ssl };
  }
  if (!settings.DB_HOST) return undefined;
  return {
    host: settings.DB_HOST,
    port: settings.DB_PORT,
    user: settings.DB_USERNAME,
    password: settings.DB_PASSWORD,
    database: settings.DB_DATABASE,
    ...ssl,
  };
}
