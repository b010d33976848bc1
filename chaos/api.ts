import { request, type Dispatcher } from 'undici';
import type { SubscriptionView } from '../server/src/registry/schemas';
import { CONCURRENCY, EVENT_TYPES, PUBLISHER, SUBSCRIPTIONS, TENANT } from './scenario';
import type { Subscription } from './scenario';

export interface Call {
  method?: Dispatcher.HttpMethod;
  body?: unknown;
  timeoutMs?: number;
  /** The run's tenant if absent. */
  tenant?: string;
}

/** One instance's HTTP API, as the run's tenant. */
export class Api {
  constructor(private readonly url: string) {}

  /** Rejects only if there is no answer. */
  async send(path: string, call: Call = {}): Promise<{ status: number; text: string }> {
    const { body, method = body === undefined ? 'GET' : 'POST', timeoutMs = 60_000 } = call;
    const answer = await request(this.url + path, {
      method,
      headers: { 'X-Okapi-Tenant': call.tenant ?? TENANT, 'Content-Type': 'application/json' },
      body: body === undefined ? null : JSON.stringify(body),
      headersTimeout: timeoutMs,
      bodyTimeout: timeoutMs,
    });
    return { status: answer.statusCode, text: await answer.body.text() };
  }

  /** Rejects unless the answer is a success. */
  async text(path: string, call?: Call): Promise<string> {
    const { status, text } = await this.send(path, call);
    if (status >= 300) throw new Error(`${path} answered ${status}: ${text}`);
    return text;
  }

  async json<Answer>(path: string): Promise<Answer> {
    return JSON.parse(await this.text(path)) as Answer;
  }

  async declareScenario(): Promise<void> {
    const eventDescriptors = EVENT_TYPES.map((eventType) => ({ eventType, eventTTL: 1 }));
    for (const body of eventDescriptors) await this.text('/pubsub/event-types', { body });
    await this.text('/pubsub/event-types/declare/publisher', {
      body: { moduleId: PUBLISHER, eventDescriptors },
    });
    for (const moduleId of new Set(SUBSCRIPTIONS.map((one) => one.moduleId))) {
      const subscriptionDefinitions = SUBSCRIPTIONS.filter((one) => one.moduleId === moduleId).map(
        ({ name, eventType, ordered }) => ({
          eventType,
          ordered,
          callbackAddress: `/${name}`,
          concurrency: CONCURRENCY,
        }),
      );
      await this.text('/pubsub/event-types/declare/subscriber', {
        body: { moduleId, subscriptionDefinitions },
      });
    }
  }

  async pathOf({ eventType }: Subscription): Promise<string> {
    const { subscriptions } = await this.json<{ subscriptions: SubscriptionView[] }>(
      '/pubsub/subscriptions',
    );
    const found = subscriptions.find((one) => one.eventType === eventType);
    if (!found) throw new Error(`There is no subscription to ${eventType}`);
    return `/pubsub/subscriptions/${found.id}`;
  }

  async change(subscription: Subscription, body: object): Promise<void> {
    await this.text(await this.pathOf(subscription), { method: 'PATCH', body });
  }
}
