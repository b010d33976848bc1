import { isDeepStrictEqual } from 'node:util';
import type { Connection } from './connection';
import type { LoadedDescriptor } from './descriptor';
import { ResponseError } from './errors';
import { EventTypes, Schemas } from './event-types';
import { checkedUrl } from './option-checks';
import type { EventDescriptor } from './types';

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
    await createEventType(eventTypes, descriptor);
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
      onWarning: (warning) =>
        process.emitWarning(
          `${warning}. The client's option callbackBase makes URLs of paths`,
          'PostriderWarning',
        ),
    });
  // An empty list changes nothing, and sending it would take a permission for nothing.
  if (publications.length > 0) await declare('publisher', { eventDescriptors });
  if (subscriptions.length > 0)
    await declare('subscriber', { subscriptionDefinitions: subscriptions });
}

/** The service refuses a type that it has with another descriptor. This says what differs. */
async function createEventType(eventTypes: EventTypes, given: EventDescriptor): Promise<void> {
  try {
    await eventTypes.create(given);
  } catch (error) {
    if (!(error instanceof ResponseError && error.status === 400)) throw error;
    const stored = await eventTypes.get(given.eventType).catch(() => undefined);
    const differences = stored ? differencesBetween(given, stored) : [];
    if (differences.length === 0) throw error;
    throw new ResponseError(
      `Event type ${given.eventType} is registered with another descriptor: ${differences.join('; ')}. ` +
        `All tenants share it. Register it as it is, or change it with the admin key: client.eventTypes.update(${JSON.stringify(given)})`,
      error.status,
      error.violations,
    );
  }
}

function differencesBetween(given: EventDescriptor, stored: EventDescriptor): string[] {
  const defaults = { signed: false, tmp: false };
  const [ours, theirs] = [
    { ...defaults, ...given },
    { ...defaults, ...stored },
  ];
  const show = (value: unknown): string => (value === undefined ? 'absent' : JSON.stringify(value));
  return (['description', 'eventTTL', 'signed', 'tmp'] as const)
    .filter((field) => ours[field] !== theirs[field])
    .map((field) => `${field} is ${show(ours[field])} here and ${show(theirs[field])} there`);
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
