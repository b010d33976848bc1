import { randomBytes, randomUUID } from 'node:crypto';
import supertest from 'supertest';
import type { AuditMessage, Trace } from '../../server/src/history/schemas';
import type { Event, EventMetadata } from '../../server/src/event/schemas';
import type {
  EventDescriptor,
  SubscriptionDefinition,
  SubscriptionView,
} from '../../server/src/registry/schemas';
import { noteExchange } from './leak-scan';

/** The event's id, and metadata either by itself or under `eventMetadata`. */
export type EventOverrides = Partial<EventMetadata> & {
  id?: string;
  eventMetadata?: Partial<EventMetadata>;
};

/** Who publishes a type that the test has declared no publisher for. */
const DEFAULT_PUBLISHER = 'mod-publisher-1.0.0';

/** Gives the body of an answer that must have `status`. Unlike supertest's check, it shows the body. */
export async function bodyOf(request: PromiseLike<supertest.Response>, status = 200) {
  const response = await request;
  if (response.status === status) return response.body;
  throw new Error(`Expected ${status}, got ${response.status}: ${response.text}`);
}

/** One tenant's view of a service. Each helper throws unless the service agrees. */
export class TenantApi {
  private readonly publishers = new Map<string, string>();
  private readonly defaultTypes = new Set<string>();

  constructor(
    readonly url: string,
    readonly name = `t${randomBytes(6).toString('hex')}`,
    private readonly headers: Record<string, string> = {},
  ) {}

  readonly get = (path: string) => this.request('get', path);
  readonly post = (path: string) => this.request('post', path);
  readonly put = (path: string) => this.request('put', path);
  readonly patch = (path: string) => this.request('patch', path);
  readonly delete = (path: string) => this.request('delete', path);

  /** The same tenant through another instance, or the same one after a restart. */
  on(service: { url: string }): TenantApi {
    const other = new TenantApi(service.url, this.name, this.headers);
    return Object.assign(other, { publishers: this.publishers, defaultTypes: this.defaultTypes });
  }

  /** Posts the types, and then declares the module for them. */
  async declarePublisher(moduleId: string, ...types: (string | EventDescriptor)[]): Promise<void> {
    const eventDescriptors = types.map((type) =>
      typeof type === 'string' ? { eventType: type, eventTTL: 1 } : type,
    );
    for (const descriptor of eventDescriptors) {
      await bodyOf(this.post('/pubsub/event-types').send(descriptor), 201);
    }
    const declaring = this.post('/pubsub/event-types/declare/publisher');
    await bodyOf(declaring.send({ moduleId, eventDescriptors }), 201);
    for (const { eventType } of eventDescriptors) this.publishers.set(eventType, moduleId);
  }

  /** Declares the module, and gives its subscriptions in the order of the definitions. */
  async subscribe(
    moduleId: string,
    ...subscriptionDefinitions: SubscriptionDefinition[]
  ): Promise<SubscriptionView[]> {
    const declaring = this.post('/pubsub/event-types/declare/subscriber');
    await bodyOf(declaring.send({ moduleId, subscriptionDefinitions }), 201);
    const stored = await this.subscriptions({ moduleId });
    return subscriptionDefinitions.flatMap(({ eventType }) =>
      stored.filter((subscription) => subscription.eventType === eventType),
    );
  }

  /** An event from the type's latest publisher. A payload that is not text is sent as JSON text. */
  event(eventType: string, payload?: unknown, overrides: EventOverrides = {}): Event {
    const { id = randomUUID(), eventMetadata, ...metadata } = overrides;
    const publishedBy = this.publishers.get(eventType) ?? DEFAULT_PUBLISHER;
    return {
      id,
      eventType,
      eventMetadata: {
        tenantId: this.name,
        eventTTL: 1,
        publishedBy,
        ...metadata,
        ...eventMetadata,
      },
      eventPayload: typeof payload === 'string' ? payload : JSON.stringify(payload),
    };
  }

  /** Gives the event's id. Declares a publisher first if the test has named none. */
  async publish(eventType: string, payload?: unknown, overrides?: EventOverrides): Promise<string> {
    const event = this.event(eventType, payload, overrides);
    await this.declareDefaultPublisher([event]);
    await bodyOf(this.post('/pubsub/publish').send(event), 204);
    return event.id;
  }

  /** Publishes in order, in as many batches as it takes, and gives the ids. */
  async publishAll(events: Event[]): Promise<string[]> {
    await this.declareDefaultPublisher(events);
    for (let start = 0; start < events.length; start += 1000) {
      const batch = { events: events.slice(start, start + 1000) };
      await bodyOf(this.post('/pubsub/publish/batch').send(batch), 204);
    }
    return events.map(({ id }) => id);
  }

  /** Over all time, unless the query has dates. */
  async history(query: Record<string, string | number> = {}): Promise<AuditMessage[]> {
    const allTime = { startDate: '2000-01-01', endDate: '2999-12-31' };
    return (await bodyOf(this.get('/pubsub/history').query({ ...allTime, ...query })))
      .auditMessages;
  }

  trace(eventId: string): Promise<Trace> {
    return bodyOf(this.get(`/pubsub/events/${eventId}`));
  }

  async subscriptions(query: Record<string, string> = {}): Promise<SubscriptionView[]> {
    const listing = this.get('/pubsub/subscriptions').query({ limit: 1000, ...query });
    return (await bodyOf(listing)).subscriptions;
  }

  private async declareDefaultPublisher(events: Event[]): Promise<void> {
    const undeclared = events.filter(
      ({ eventType, eventMetadata }) =>
        eventMetadata.publishedBy === DEFAULT_PUBLISHER && !this.publishers.has(eventType),
    );
    if (undeclared.length === 0) return;
    for (const { eventType } of undeclared) this.defaultTypes.add(eventType);
    await this.declarePublisher(DEFAULT_PUBLISHER, ...this.defaultTypes);
  }

  private request(method: 'get' | 'post' | 'put' | 'patch' | 'delete', path: string) {
    const request = supertest(this.url)[method](path);
    request.set({ ...(this.name && { 'X-Okapi-Tenant': this.name }), ...this.headers });
    request.on('response', (response: supertest.Response) => {
      // superagent has no public way to read back what it sent.
      const sent = request as unknown as { _header: Record<string, string>; _data: unknown };
      noteExchange({
        method: method.toUpperCase(),
        path,
        requestHeaders: sent._header,
        requestBody: sent._data,
        status: response.status,
        responseBody: response.text,
      });
    });
    return request;
  }
}
