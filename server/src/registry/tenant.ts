import type { SettingValues } from '../platform/config/settings';
import { resolveCallback, type Target } from './callback';
import { matchesEventType } from './event-type-patterns';
import type { Publisher } from './publishers';
import type { StoredSubscription } from './subscription-rows';

export type DeliveryDefaults = Pick<
  SettingValues,
  'OKAPI_URL' | 'DELIVERY_RETRY_SCHEDULE' | 'DELIVERY_TIMEOUT' | 'DELIVERY_CONCURRENCY'
>;

/** A subscription with the service's defaults filled in. */
export interface Subscription extends StoredSubscription {
  tenant: Tenant;
  retryScheduleMs: number[];
  timeoutMs: number;
  concurrency: number;
  target: Target | undefined;
}

export interface StoredTenant {
  pk: number;
  id: string;
  name: string;
  revision: number;
  createdAt: Date;
  publishers: Publisher[];
  subscriptions: StoredSubscription[];
  /** The payload schemas of the types that its publishers may publish. */
  schemas: [eventType: string, schema: string][];
}

/** One revision of a tenant's registry. It never changes; a change makes a new one. */
export class Tenant {
  readonly pk: number;
  readonly id: string;
  readonly name: string;
  readonly revision: number;
  readonly createdAt: number;
  readonly publishers: readonly Publisher[];
  readonly subscriptions: readonly Subscription[];
  readonly schemas: ReadonlyMap<string, string>;

  private readonly rights: ReadonlySet<string>;
  private readonly subscribers = new Map<string, Subscription[]>();

  constructor(stored: StoredTenant, defaults: DeliveryDefaults) {
    this.pk = stored.pk;
    this.id = stored.id;
    this.name = stored.name;
    this.revision = stored.revision;
    this.createdAt = stored.createdAt.getTime();
    this.publishers = stored.publishers;
    this.subscriptions = stored.subscriptions.map((one) => this.complete(one, defaults));
    this.schemas = new Map(stored.schemas);
    const active = stored.publishers.filter(({ activated }) => activated);
    this.rights = new Set(active.map(({ eventType, moduleName }) => `${eventType} ${moduleName}`));
  }

  mayPublish(moduleName: string, eventType: string): boolean {
    return this.rights.has(`${eventType} ${moduleName}`);
  }

  /** The subscriptions that match the type, whatever their state and filter. */
  subscribersOf(eventType: string): readonly Subscription[] {
    let matching = this.subscribers.get(eventType);
    if (!matching) {
      matching = this.subscriptions.filter((one) => matchesEventType(one.eventType, eventType));
      if (matching.length > 0 && this.subscribers.size < 10_000) {
        this.subscribers.set(eventType, matching);
      }
    }
    return matching;
  }

  private complete(stored: StoredSubscription, defaults: DeliveryDefaults): Subscription {
    const gateways = { configured: defaults.OKAPI_URL, declared: stored.okapiUrl ?? undefined };
    // An object that begins with a spread gets a hidden class of its own, which slows all who read it.
    return {
      tenant: this,
      ...stored,
      retryScheduleMs: stored.retryScheduleMs ?? defaults.DELIVERY_RETRY_SCHEDULE,
      timeoutMs: stored.timeoutMs ?? defaults.DELIVERY_TIMEOUT,
      concurrency: stored.concurrency ?? defaults.DELIVERY_CONCURRENCY,
      target: stored.callback ? resolveCallback(stored.callback, gateways) : undefined,
    };
  }
}
