import { ENABLE_PERMISSIONS } from '../../server/src/okapi/permissions';
import { SystemUser, type SystemUserOptions } from '../../server/src/okapi/system-user';
import { readSettings } from '../../server/src/platform/config/config';
import type { Database } from '../../server/src/platform/database/database';
import { openDatabase } from '../../server/src/platform/database/open-database';
import { createDatabase, stopLater } from '../support';
import { noteSecret } from '../support/leak-scan';
import { MockOkapi } from '../support/mock-okapi';
import { recordingLogger } from '../support/recording-logger';

export const PASSWORD = 'a "long" pässword\\ of pub-sub';
export const LOGIN = 'POST /authn/login-with-expiry';

/** Gives each test of a file a new FOLIO and a system user. They share a database, which is emptied. */
export function systemUserScene() {
  let database: Database;

  beforeAll(async () => {
    noteSecret(PASSWORD);
    const settings = readSettings({ DATABASE_URL: (await createDatabase()).url });
    const opened = await openDatabase(settings, recordingLogger());
    stopLater(opened.close);
    database = opened.database;
  });

  return async function setUp(options: Partial<SystemUserOptions> = {}) {
    await database.query('delete from system_user_logins');
    const okapi = await MockOkapi.start();

    /** What another instance has, or this one after a restart. */
    function startInstance(overrides: Partial<SystemUserOptions> = {}) {
      const logger = recordingLogger();
      const defaults = { okapiUrl: okapi.url, name: 'pub-sub', password: PASSWORD };
      const user = new SystemUser({ ...defaults, database, logger, ...options, ...overrides });
      stopLater(() => user.close());
      const enable = (tenant = 'diku', permissions = ENABLE_PERMISSIONS) =>
        user.setUp(tenant, okapi.moduleToken(tenant, permissions));
      return { user, enable, logger };
    }

    return { ...startInstance(), startInstance, okapi, database, diku: okapi.tenant('diku') };
  };
}
