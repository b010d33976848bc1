import type { SettingValues } from '../config/settings';
import type { Risk } from '../runtime/health';
import type { Logger } from '../runtime/logger';
import { describeFailure, serversOf } from './connection-settings';
import { Database } from './database';
import { checkUsable } from './open-database';
import { findServerRisks } from './server-risks';

const QUERY_TIMEOUT_MS = 10_000;

/** The risks of the database that the settings name. Unlike a start, it changes nothing there. */
export async function examineDatabase(settings: SettingValues, logger: Logger): Promise<Risk[]> {
  const database = new Database({
    connection: serversOf(settings),
    poolSize: 1,
    queryTimeoutMs: QUERY_TIMEOUT_MS,
    logger,
  });
  try {
    await checkUsable(database);
    await checkMayCreateTables(database);
    return await findServerRisks(database, settings.DB_MAXPOOLSIZE);
  } catch (error) {
    const remedy = 'Postrider cannot start until this is mended, on the server or in the settings.';
    return [{ code: 'postgres_unusable', message: describeFailure(settings, error), remedy }];
  } finally {
    await database.close();
  }
}

async function checkMayCreateTables(database: Database): Promise<void> {
  const denied = await database.query(`
    select where to_regnamespace('postrider') is null
      and not has_database_privilege(current_database(), 'create')`);
  if (denied.length === 0) return;
  throw new Error(
    'its user may not create the schema postrider. Grant it CREATE on the database, or create that schema and make the user its owner',
  );
}
