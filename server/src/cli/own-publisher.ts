import { ResponseError, type PubSubClient } from '../../../client/src';
import { note } from './output';

/**
 * The module that the command line publishes a type as. There is one for each type, because a
 * declaration replaces all of a module's. It has no "-", which could be taken to start a version.
 */
export function ownPublisher(eventType: string): string {
  return `cli:${eventType.replaceAll('-', '~')}`;
}

/** Declares the client's module for the type, and the type itself if it is new. */
export async function declareOwnPublisher(client: PubSubClient, eventType: string): Promise<void> {
  const publishers = await client.eventTypes.publishers(eventType);
  if (publishers.some(({ moduleId }) => moduleId === client.moduleId)) return;

  const declare = async (): Promise<void> => {
    const stored = await client.eventTypes.get(eventType);
    // The descriptor is `tmp`, so the module that owns the type can replace it later.
    await client.registerModule({
      publications: [stored ?? { eventType, eventTTL: 1, tmp: true }],
    });
    if (!stored) note(`Created the event type ${eventType}`);
  };
  await declare().catch((error: unknown) => {
    // That module may have registered between our two calls.
    if (error instanceof ResponseError && error.status === 400) return declare();
    throw error;
  });
}
