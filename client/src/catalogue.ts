import { path, type Connection } from './connection';
import type { JsonSchema } from './types';

export interface EventTypeDetails {
  description?: string;
  /** What payloads must match. Its `examples` are shown in the portal and sent by tests. */
  schema?: JsonSchema;
}

export interface RegisteredType {
  eventType: string;
  description: string;
  schema?: unknown;
  examples: unknown[];
}

/** The event types that may be sent and subscribed to. All tenants share them. */
export class Catalogue {
  constructor(private readonly connection: Connection) {}

  /** Registers the type, or changes the details that are given. It takes the admin key. */
  async register(eventType: string, body: EventTypeDetails = {}): Promise<RegisteredType> {
    const route = path`/pubsub/catalogue/${eventType}`;
    return this.connection.json('PUT', route, { body, repeatable: true });
  }

  async list(): Promise<RegisteredType[]> {
    return this.connection.all('/pubsub/catalogue', 'eventTypes', {});
  }
}
