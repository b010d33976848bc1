import { plainBox } from '../access/sealing';
import { openSecretBox } from '../access/secret-box';
import { describeImport, importRegistry, type ImportReport } from '../okapi/import';
import { readSettings } from '../platform/config/config';
import type { Database } from '../platform/database/database';
import { createLogger, type Logger } from '../platform/runtime/logger';
import { openDatabase } from '../platform/database/open-database';
import type { SettingValues } from '../platform/config/settings';

/** Opening the database migrates it. */
export async function migrate(): Promise<void> {
  await withDatabase(() => Promise.resolve());
}

export async function importOldRegistry(
  dryRun: boolean,
): Promise<{ report: ImportReport; lines: string[] }> {
  const report = await withDatabase(async (database, settings, logger) => {
    // Opening the secret box ties the database to ENCRYPTION_KEY permanently, which a dry run must
    // not do.
    const secrets = dryRun
      ? plainBox
      : await openSecretBox(database, settings.ENCRYPTION_KEY, settings.ENCRYPTION_KEY_PREVIOUS);
    return importRegistry({ database, secrets, logger, dryRun });
  });
  return { report, lines: describeImport(report) };
}

async function withDatabase<T>(
  task: (database: Database, settings: SettingValues, logger: Logger) => Promise<T>,
): Promise<T> {
  const settings = readSettings(process.env);
  const logger = createLogger(settings, process.stderr);
  const { database, close } = await openDatabase(settings, logger);
  try {
    return await task(database, settings, logger);
  } finally {
    await close();
  }
}
