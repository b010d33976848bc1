import { PUBLISHER } from './processes/protocol';

/** The few calls that set Postrider up for a measure. */
export class Api {
  constructor(
    private readonly url: string,
    private readonly tenant = 'bench',
  ) {}

  async call(method: string, path: string, body?: object): Promise<string> {
    const headers = { 'x-okapi-tenant': this.tenant };
    const answer = await fetch(this.url + path, { method, headers, body: JSON.stringify(body) });
    const text = await answer.text();
    if (!answer.ok) throw new Error(`${method} ${path}: ${answer.status} ${text}`);
    return text;
  }

  async declarePublisher(eventTypes = ['EVENT']): Promise<void> {
    const eventDescriptors = eventTypes.map((eventType) => ({ eventType, eventTTL: 1 }));
    for (const descriptor of eventDescriptors)
      await this.call('POST', '/pubsub/event-types', descriptor);
    await this.call('POST', '/pubsub/event-types/declare/publisher', {
      moduleId: PUBLISHER,
      eventDescriptors,
    });
  }

  async subscribe(
    moduleId: string,
    callbackAddress: string,
    eventTypes = ['EVENT'],
  ): Promise<void> {
    const subscriptionDefinitions = eventTypes.map((eventType) => ({ eventType, callbackAddress }));
    await this.call('POST', '/pubsub/event-types/declare/subscriber', {
      moduleId,
      subscriptionDefinitions,
    });
  }
}

export function numbered(prefix: string, count: number): string[] {
  return Array.from({ length: count }, (_, index) => `${prefix}${index}`);
}
