import { Semaphore } from '../server/src/platform/runtime/semaphore';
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

  /** A subscription without a module. */
  async addSubscription(callbackAddress: string, options: object = {}): Promise<void> {
    const subscription = { callbackAddress, eventTypes: ['EVENT'], ...options };
    await this.call('POST', '/pubsub/subscriptions', subscription);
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

/** Does the work for each item, a few at a time. */
export async function forEachOf<Item>(
  items: Item[],
  work: (item: Item, index: number) => Promise<void>,
): Promise<void> {
  const turns = new Semaphore(4);
  await Promise.all(items.map((item, index) => turns.run(() => work(item, index))));
}

export function numbered(prefix: string, count: number): string[] {
  return Array.from({ length: count }, (_, index) => `${prefix}${index}`);
}
