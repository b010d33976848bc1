import type { Queryable } from '../../platform/database/database';
import { errorCode, errorMessage, StartError } from '../../platform/errors';

export interface OldEventType {
  id: string | null;
  descriptor: unknown;
}

/** One module's declaration for one event type. Nothing about it has been checked. */
export interface OldModuleRow {
  id: string | null;
  eventType: string | null;
  moduleId: string | null;
  tenant: string | null;
  role: string | null;
  activated: boolean | null;
  callback: string | null;
}

export interface OldRegistry {
  eventTypes: OldEventType[];
  modules: OldModuleRow[];
}

const NO_RIGHT = '42501';

/** Asks the catalog, which also shows tables that we may not read. */
export async function hasOldTables(database: Queryable): Promise<boolean> {
  const tables = await database.query(
    `select from pg_class join pg_namespace on pg_namespace.oid = relnamespace
     where nspname = 'pubsub_config' and relname in ('event_descriptor', 'messaging_module')`,
  );
  return tables.length === 2;
}

/** These are the only statements that touch the old tables. */
export async function readOldRegistry(database: Queryable): Promise<OldRegistry> {
  try {
    return {
      eventTypes: await database.query<OldEventType>(
        'select id, descriptor from pubsub_config.event_descriptor order by id',
      ),
      modules: await database.query<OldModuleRow>(
        `select id::text, event_type_id as "eventType", module_id as "moduleId", tenant_id as tenant,
           role::text, activated, subscriber_callback as callback
         from pubsub_config.messaging_module order by tenant_id, module_id, event_type_id, id`,
      ),
    };
  } catch (error) {
    if (!errorCode(error)?.startsWith('42')) throw error;
    const advice =
      errorCode(error) === NO_RIGHT
        ? 'grant this user USAGE on that schema and SELECT on its tables'
        : 'upgrade mod-pubsub to 2.17 first';
    throw new StartError(
      `The registry of mod-pubsub in pubsub_config cannot be read (${errorMessage(error)}): ${advice}, or use another database`,
    );
  }
}
