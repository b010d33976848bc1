import { createDatabase, type TestDatabase } from '../../support';

export type OldRow = [
  tenant: string | null,
  moduleId: string | null,
  eventType: string | null,
  /** Makes it a subscriber's row. */
  callback?: string | null,
  activated?: boolean,
];

/** A database as mod-pubsub leaves it. */
export async function createOldDatabase(
  descriptors: Record<string, unknown>,
  rows: OldRow[],
): Promise<TestDatabase> {
  const database = await createDatabase();
  await database.query(`
    create schema pubsub_config;
    create type pubsub_config.module_role as enum ('PUBLISHER', 'SUBSCRIBER');
    create table pubsub_config.event_descriptor (id text primary key, descriptor jsonb);
    create table pubsub_config.messaging_module (
      id uuid primary key default gen_random_uuid(), event_type_id text, module_id text,
      tenant_id text, role pubsub_config.module_role, activated boolean, subscriber_callback text
    )`);
  await database.query('insert into pubsub_config.event_descriptor select * from jsonb_each($1)', [
    descriptors,
  ]);
  await addOldRows(database, rows);
  return database;
}

export async function addOldRows(database: TestDatabase, rows: OldRow[]): Promise<void> {
  const records = rows.map(([tenant, moduleId, eventType, callback, activated = true]) => ({
    id: crypto.randomUUID(),
    tenant_id: tenant,
    module_id: moduleId,
    event_type_id: eventType,
    role: callback === undefined ? 'PUBLISHER' : 'SUBSCRIBER',
    subscriber_callback: callback === undefined ? '' : callback,
    activated,
  }));
  await database.query(
    `insert into pubsub_config.messaging_module
     select * from json_populate_recordset(null::pubsub_config.messaging_module, $1)`,
    [JSON.stringify(records)],
  );
}

/** With each row's xmin and xmax, which even a write of the same values would change. */
export async function snapshotOldTables(database: TestDatabase): Promise<unknown[]> {
  const read = async (table: string) =>
    (await database.query(`select xmin, xmax, * from pubsub_config.${table} order by id`)).rows;
  return [await read('event_descriptor'), await read('messaging_module')];
}
