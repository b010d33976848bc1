import type { Queryable } from '../platform/database/database';
import { Refusal } from '../platform/errors';
import { isNoticeType } from './event-type-patterns';
import type { EventDescriptor } from './schemas';

const DESCRIPTOR = `json_strip_nulls(json_build_object(
  'eventType', name, 'description', description, 'eventTTL', ttl_minutes, 'signed', signed, 'tmp', tmp
)) as descriptor, payload_schema is not null as "hasSchema"`;

export interface EventType {
  descriptor: EventDescriptor;
  hasSchema: boolean;
}

export function listEventTypes(database: Queryable): Promise<EventType[]> {
  return database.query(`select ${DESCRIPTOR} from event_types order by name`);
}

/** In a transaction, the types that are found cannot be deleted until it ends. */
export async function findDescriptors(
  database: Queryable,
  names: string[],
): Promise<EventDescriptor[]> {
  const rows = await database.query<EventType>(
    `select ${DESCRIPTOR} from event_types where name = any($1) order by name for key share`,
    [names],
  );
  return rows.map((row) => row.descriptor);
}

/** Stores a type that is new or was temporary. Gives what is stored afterwards, which may differ. */
export async function createEventType(
  database: Queryable,
  descriptor: EventDescriptor,
): Promise<EventDescriptor> {
  if (isNoticeType(descriptor.eventType)) {
    throw new Refusal(400, `${descriptor.eventType} is published by Postrider alone`);
  }
  await database.query(
    `insert into event_types (name, description, ttl_minutes, signed, tmp)
     values ($name, $description, $ttl, $signed, $tmp)
     on conflict (name) do update
     set description = $description, ttl_minutes = $ttl, signed = $signed, tmp = $tmp
     where event_types.tmp`,
    columns(descriptor),
  );
  const [stored] = await findDescriptors(database, [descriptor.eventType]);
  return stored ?? createEventType(database, descriptor);
}

/** Gives each unknown type a placeholder, which the real descriptor will replace. */
export async function createTemporaryTypes(transaction: Queryable, names: string[]): Promise<void> {
  const types = names.filter((name) => !name.endsWith('*') && !isNoticeType(name));
  // The update never happens, but it locks a type that exists against being deleted.
  await transaction.query(
    `insert into event_types (name, ttl_minutes, signed, tmp)
     select name, 1, false, true from unnest($1::text[]) as name order by name
     on conflict (name) do update set tmp = true where false`,
    [types],
  );
}

export async function updateEventType(
  database: Queryable,
  descriptor: EventDescriptor,
): Promise<EventDescriptor> {
  const [row] = await database.query<EventType>(
    `update event_types set description = $description, ttl_minutes = $ttl, signed = $signed, tmp = $tmp
     where name = $name returning ${DESCRIPTOR}`,
    columns(descriptor),
  );
  if (!row) throw unknownEventType(descriptor.eventType);
  return row.descriptor;
}

export async function deleteEventType(transaction: Queryable, name: string): Promise<void> {
  const found = await transaction.query('select from event_types where name = $1 for update', [
    name,
  ]);
  if (found.length === 0) throw unknownEventType(name);
  const declarations = await transaction.query(
    `select from publishers where event_type = $1
     union all select from subscriptions where event_type = $1 and state <> 'deleted' limit 1`,
    [name],
  );
  if (declarations.length > 0) {
    throw new Refusal(
      400,
      `Event type ${name} still has publishers or subscribers, in this tenant or another: remove them first`,
    );
  }
  await transaction.query('delete from event_types where name = $1', [name]);
}

export async function readPayloadSchema(database: Queryable, name: string): Promise<string> {
  const [row] = await database.query<{ schema: string | null }>(
    'select payload_schema as schema from event_types where name = $1',
    [name],
  );
  if (!row) throw unknownEventType(name);
  if (row.schema === null) throw new Refusal(404, `Event type ${name} has no payload schema`);
  return row.schema;
}

export async function savePayloadSchema(
  transaction: Queryable,
  name: string,
  schema: string | null,
): Promise<void> {
  const rows = await transaction.query(
    'update event_types set payload_schema = $schema where name = $name returning name',
    { name, schema },
  );
  if (rows.length === 0) throw unknownEventType(name);
}

export function sameDescriptor(one: EventDescriptor, other: EventDescriptor): boolean {
  return JSON.stringify(columns(one)) === JSON.stringify(columns(other));
}

export function descriptorConflict(stored: EventDescriptor): string {
  return `Event type ${stored.eventType} is registered with another descriptor: ${JSON.stringify(stored)}`;
}

export function unknownEventType(name: string): Refusal {
  return new Refusal(404, `Event type ${name} is not registered`);
}

function columns(descriptor: EventDescriptor): Record<string, unknown> {
  const { eventType, description = null, eventTTL, signed = false, tmp = false } = descriptor;
  return { name: eventType, description, ttl: eventTTL, signed, tmp };
}
