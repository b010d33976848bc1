import { setTimeout as sleep } from 'node:timers/promises';
import type { Event } from '../server/src/event/schemas';
import { payloadOf, type Ledger, type LedgerEvent } from './ledger';
import type { Random } from './random';
import { EVENT_TYPES, PUBLISHER, TENANT } from './scenario';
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

const KEYS = 64;
/** So many of them go through the outbox, where the commit is the acknowledgement. */
const OUTBOX_KEYS = 8;
/** Postrider answers within 5 s, unless it is frozen. */
const ANSWER_LIMIT_MS = 6000;
const RESEND_PAUSE_MS = 200;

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
    for (let index = 0; index < KEYS; index++) {
      this.running++;
      void this.publishKey(`key-${index}`, index < OUTBOX_KEYS).finally(() => this.running--);
    }
  }

  /** Requests that are not acknowledged yet are still sent again. */
  finish(): void {
    this.state = 'finishing';
  }

  abandon(): void {
    this.state = 'abandoned';
  }

  private async publishKey(key: string, throughOutbox: boolean): Promise<void> {
    const { ledger, instances, rate } = this.parts;
    const random = this.parts.random.fork(key);
    const routing = random.fork('routing');
    const msPerEvent = (1000 * KEYS) / rate;
    let instance = routing.pick(instances);
    let position = 0;

    await sleep(random.between(0, Math.ceil(msPerEvent)));
    while (this.state === 'publishing') {
      const count = random.oneIn(5) ? random.between(2, 10) : 1;
      const nextAt = performance.now() + count * msPerEvent;
      const events = Array.from({ length: count }, () =>
        ledger.add({ type: random.pick(EVENT_TYPES), key, position: position++ }),
      );
      if (routing.oneIn(10)) instance = routing.pick(instances);
      if (throughOutbox) await this.commit(events, routing.oneIn(5));
      else instance = await this.publish(events, instance);
      await sleep(Math.max(0, nextAt - performance.now()));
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
  private async publish(events: LedgerEvent[], first: Instance): Promise<Instance> {
    const { ledger, instances } = this.parts;
    const bodies = events.map(bodyOf);
    const [path, body] =
      bodies.length === 1
        ? ['/pubsub/publish', bodies[0]]
        : ['/pubsub/publish/batch', { events: bodies }];

    let instance = first;
    while (this.state !== 'abandoned') {
      const answer = await instance.api
        .send(path, { body, timeoutMs: ANSWER_LIMIT_MS })
        .catch(() => undefined);
      if (answer?.status === 204) {
        for (const event of events) ledger.acknowledge(event);
        this.served.set(instance, (this.served.get(instance) ?? 0) + 1);
        break;
      }
      if (answer && answer.status !== 503) {
        ledger.incidents.push(`${instance.name} answered ${answer.status}: ${answer.text}`);
      }
      instance = instances[(instances.indexOf(instance) + 1) % instances.length] ?? instance;
      await sleep(RESEND_PAUSE_MS);
    }
    return instance;
  }
}

function bodyOf(event: LedgerEvent): Event {
  return {
    id: event.id,
    eventType: event.type,
    eventMetadata: {
      tenantId: TENANT,
      eventTTL: 1,
      publishedBy: PUBLISHER,
      orderingKey: event.key,
    },
    eventPayload: payloadOf(event),
  };
}
