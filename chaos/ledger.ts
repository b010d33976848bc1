import { randomUUID } from 'node:crypto';
import { subscribersOf, type Subscription, type Tenant } from './scenario';

/** One event in a request at the subscriber, or in the answer to a pull. Times in the ledger are by `Date.now()`. */
export interface Arrival {
  /** The same for all events of one pushed batch. */
  request: symbol;
  /** Its place among all of the run's requests and answers. */
  turn: number;
  at: number;
  /** The process that sent it, such as `a2`. */
  sender: string;
  attempt: number;
  /** Its `webhook-timestamp`: the second in which the sender began it. */
  begunAt: number;
  intact: boolean;
  /** `dropped` is a hang-up on a reused connection, which the sender does not count as an attempt. */
  answer: 'accepted' | 'refused' | 'dropped';
  answerTurn?: number;
  /** It was pulled, and the service did not confirm the ack or nack within the lease. */
  unsettled?: boolean;
}

export interface Delivery {
  event: LedgerEvent;
  subscription: Subscription;
  arrivals: Arrival[];
}

export interface LedgerEvent {
  id: string;
  tenant: Tenant;
  type: string;
  key: string;
  /** Its place among the events of its key, from 0. */
  position: number;
  acknowledged: boolean;
  /** It may have taken the Kafka fallback, and so may pass earlier events of its key. */
  mayOvertake: boolean;
  deliveries: Delivery[];
}

/** A fault that keeps a process from recording what it has sent until its leases have lapsed. */
export interface Interruption {
  kind: 'crash' | 'freeze' | 'partition';
  sender: string;
  /** Infinity after a crash. */
  endedAt: number;
  /** Each delivery that was claimed as the fault began, with the number of its next attempt. */
  claimed: Map<Delivery, number>;
}

/** What the publishers and the subscriber saw, kept apart from anything that Postrider says. */
export class Ledger {
  readonly events = new Map<string, LedgerEvent>();
  readonly interruptions: Interruption[] = [];
  /** Requests for an event or a subscription that does not exist. */
  readonly strays: string[] = [];
  /** Recoveries that failed, and answers and exits that the service must never give. */
  readonly incidents: string[] = [];
  /** The deliveries of acknowledged events that the subscriber has not accepted yet. */
  readonly owed = new Set<Delivery>();
  acknowledged = 0;
  /** How many faults the service has recovered from. */
  faults = 0;
  private turns = 0;
  private orderWaived = false;

  add(fields: Pick<LedgerEvent, 'tenant' | 'type' | 'key' | 'position'>): LedgerEvent {
    const event: LedgerEvent = {
      ...fields,
      id: randomUUID(),
      acknowledged: false,
      mayOvertake: this.orderWaived,
      deliveries: [],
    };
    event.deliveries = subscribersOf(event.tenant, event.type).map((subscription) => ({
      event,
      subscription,
      arrivals: [],
    }));
    this.events.set(event.id, event);
    return event;
  }

  acknowledge(event: LedgerEvent): void {
    event.acknowledged = true;
    this.acknowledged++;
    for (const delivery of event.deliveries) if (!wasAccepted(delivery)) this.owed.add(delivery);
  }

  /** Lets the events that have not arrived anywhere overtake, and new ones until the result is called. */
  waiveOrder(): () => void {
    this.orderWaived = true;
    for (const event of this.events.values()) {
      event.mayOvertake ||= event.deliveries.every(({ arrivals }) => arrivals.length === 0);
    }
    return () => {
      this.orderWaived = false;
    };
  }

  /** The delivery that an arrival belongs to. If there is none, the arrival is noted as a stray. */
  expect(eventId: string, subscriptionName: string, tenantName: unknown): Delivery | undefined {
    const delivery = this.find(
      eventId,
      ({ name, tenant }) => name === subscriptionName && tenant.name === tenantName,
    );
    if (!delivery) {
      this.strays.push(
        `${subscriptionName} got event ${eventId} of ${String(tenantName)}, which nobody published for it`,
      );
    }
    return delivery;
  }

  noteArrival(delivery: Delivery, fields: Omit<Arrival, 'turn' | 'at'>): Arrival {
    const arrival = { ...fields, turn: this.turns++, at: Date.now() };
    delivery.arrivals.push(arrival);
    if (arrival.answer === 'accepted') this.owed.delete(delivery);
    return arrival;
  }

  noteAnswer(arrival: Arrival): void {
    arrival.answerTurn = this.turns++;
  }

  find(eventId: string, matches: (subscription: Subscription) => boolean): Delivery | undefined {
    return this.events.get(eventId)?.deliveries.find(({ subscription }) => matches(subscription));
  }

  deliveries(): Delivery[] {
    return [...this.events.values()].flatMap(({ deliveries }) => deliveries);
  }
}

export function wasAccepted({ arrivals }: Delivery): boolean {
  return arrivals.some(({ answer }) => answer === 'accepted');
}

/** Different for every event. One in eight has about 1 KB, and the others 120 bytes. */
export function payloadOf({ id, key, position }: LedgerEvent): string {
  const filler = id.repeat(position % 8 === 0 ? 26 : 1);
  return JSON.stringify({ key, position, title: 'Žluťoučký 書 📚', filler });
}
