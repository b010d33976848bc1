import { isDeepStrictEqual } from 'node:util';
import type { Connection } from './connection';
import type { LoadedDescriptor } from './descriptor';
import { EventTypes, Schemas } from './event-types';
import { checkedUrl } from './option-checks';

/** Every step can be repeated, so a registration that failed midway is completed by the next. */
export async function register(
  connection: Connection,
  moduleId: string,
  { publications, subscriptions }: LoadedDescriptor,
): Promise<void> {
  const eventTypes = new EventTypes(connection);
  const schemas = new Schemas(connection);
  const eventDescriptors = [];
  for (const { schema, ...descriptor } of publications) {
    await eventTypes.create(descriptor);
    eventDescriptors.push(descriptor);
    if (!schema) continue;
    // Storing a schema takes the admin key, which a module should not need at every start.
    const stored = await schemas.get(descriptor.eventType);
    const same = isDeepStrictEqual(stored, JSON.parse(JSON.stringify(schema)));
    if (!same) await schemas.set(descriptor.eventType, schema);
  }

  const declare = (role: string, list: object): Promise<string> =>
    connection.send('POST', `/pubsub/event-types/declare/${role}`, {
      body: { moduleId, ...list },
      repeatable: true,
    });
  // An empty list changes nothing, and sending it would take a permission for nothing.
  if (publications.length > 0) await declare('publisher', { eventDescriptors });
  if (subscriptions.length > 0)
    await declare('subscriber', { subscriptionDefinitions: subscriptions });
}

export async function unregister(connection: Connection, moduleId: string): Promise<void> {
  for (const moduleRole of ['PUBLISHER', 'SUBSCRIBER']) {
    const query = { moduleId, moduleRole };
    await connection.send('DELETE', '/pubsub/messaging-modules', { query, repeatable: true });
  }
}

/** Turns each callback that is a path into a URL under `base`. */
export function withCallbackBase(descriptor: LoadedDescriptor, base: string): LoadedDescriptor {
  const prefix = checkedUrl(base, 'callbackBase');
  const subscriptions = descriptor.subscriptions.map((definition) =>
    definition.callbackAddress?.startsWith('/')
      ? { ...definition, callbackAddress: prefix + definition.callbackAddress }
      : definition,
  );
  return { ...descriptor, subscriptions };
}
