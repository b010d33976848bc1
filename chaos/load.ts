import { setTimeout as sleep } from 'node:timers/promises';
import type { Event } from '../server/src/event/schemas';
import { payloadOf, type Ledger, type LedgerEvent } from './ledger';
import type { Random } from './random';
import { EVENT_TYPES, PUBLISHER, TENANTS, type Tenant } from './scenario';
import { RESEND_PAUSE_MS, sendUntilAnswered } from './send';
import type { Instance } from './stage/instance';
import type { Shop } from './stage/shop';

export interface LoadParts {
  ledger: Ledger;
  instances: readonly Instance[];
  shop: Shop;
  random: Random;
  /** Events a second, over all keys. */
  rate: number;
}

/** Of each tenant. All tenants use the same names for them. */
const KEYS = 24;
/** So many of them go through the outbox, where the commit is the acknowledgement. */
const OUTBOX_KEYS = 3;

/**
 * One publisher for each ordering key. It sends a request again until it is acknowledged, and only
 * then the next, so each key has one true order.
 */
export class Load {
  /** How many requests each instance has acknowledged. */
  readonly served = new Map<Instance, number>();
  private running = 0;
  private state: 'publishing' | 'finishing' | 'abandoned' = 'publishing';

  constructor(private readonly parts: LoadParts) {}

  get idle(): boolean {
    return this.running === 0;
  }

  start(): void {
    for (const tenant of TENANTS) {
      for (let index = 0; index < KEYS; index++) {
        this.running++;
        const publishing = this.publishKey(tenant, `key-${index}`, index < OUTBOX_KEYS);
        void publishing.finally(() => this.running--);
      }
    }
  }

  /** Requests that are not acknowledged yet are still sent again. */
  finish(): void {
    this.state = 'finishing';
  }

  abandon(): void {
    this.state = 'abandoned';
  }

  private get isPublishing(): boolean {
    return this.state === 'publishing';
  }

  private async publishKey(tenant: Tenant, key: string, throughOutbox: boolean): Promise<void> {
    const { ledger, instances, rate } = this.parts;
    const random = this.parts.random.fork(`${tenant.name}/${key}`);
    const routing = random.fork('routing');
    const msPerEvent = (1000 * KEYS) / (rate * tenant.share);
    let instance = routing.pick(instances);
    let position = 0;

    await sleep(random.between(0, Math.ceil(msPerEvent)));
    while (this.isPublishing) {
      const types = typesOfRequest(tenant, random);
      const nextAt = performance.now() + types.length * msPerEvent;
      const events = types.map((type) => ledger.add({ tenant, type, key, position: position++ }));
      if (routing.oneIn(10)) instance = routing.pick(instances);
      if (throughOutbox) await this.commit(events, routing.oneIn(5));
      else instance = await this.publish(tenant, events, instance);
      await this.waitUntil(nextAt);
    }
  }

  private async waitUntil(time: number): Promise<void> {
    while (this.isPublishing && performance.now() < time) {
      await sleep(Math.min(1000, time - performance.now()));
    }
  }

  private async commit(events: LedgerEvent[], afterRollback: boolean): Promise<void> {
    const { ledger, shop } = this.parts;
    while (this.state !== 'abandoned') {
      try {
        if (afterRollback) await shop.rollBack(events);
        await shop.commit(events);
        for (const event of events) ledger.acknowledge(event);
        return;
      } catch {
        await sleep(RESEND_PAUSE_MS);
      }
    }
  }

  /** Tries the instances in turn, and gives the one that took the events. */
  private async publish(tenant: Tenant, events: LedgerEvent[], first: Instance): Promise<Instance> {
    const { ledger, instances } = this.parts;
    const bodies = events.map(bodyOf);
    const [path, body] =
      bodies.length === 1
        ? ['/pubsub/publish', bodies[0]]
        : ['/pubsub/publish/batch', { events: bodies }];

    const givenUp = (): boolean => this.state === 'abandoned';
    const route = { ledger, instances, first, givenUp };
    const answer = await sendUntilAnswered({ path, tenant: tenant.name, body }, route);
    if (!answer) return first;
    for (const event of events) ledger.acknowledge(event);
    this.served.set(answer.instance, (this.served.get(answer.instance) ?? 0) + 1);
    return answer.instance;
  }
}

/** The type of each event in a publisher's next request. */
function typesOfRequest({ receives }: Tenant, random: Random): string[] {
  // An ordered batch ends where its key's next event is for another subscription.
  if (receives === 'batches' && !random.oneIn(4)) {
    return Array<string>(random.between(10, 40)).fill(random.pick(EVENT_TYPES));
  }
  const length = random.oneIn(3) ? random.between(2, 10) : 1;
  return Array.from({ length }, () => random.pick(EVENT_TYPES));
}

function bodyOf(event: LedgerEvent): Event {
  return {
    id: event.id,
    eventType: event.type,
    eventMetadata: {
      tenantId: event.tenant.name,
      eventTTL: 1,
      publishedBy: PUBLISHER,
      orderingKey: event.key,
    },
    eventPayload: payloadOf(event),
  };
}
