import { setTimeout as sleep } from 'node:timers/promises';
import type { PulledMessage } from '../server/src/delivery/pull/schemas';
import { payloadOf, type Arrival, type Ledger } from './ledger';
import type { Subscription } from './scenario';
import { sendUntilAnswered } from './send';
import type { Instance } from './stage/instance';
import type { Subscriber } from './subscriber';

interface PullerParts {
  ledger: Ledger;
  instances: readonly Instance[];
  /** Decides between ack and nack, as it decides its own answers. */
  subscriber: Subscriber;
  subscription: Subscription;
  /** The subscription's path in the API. */
  path: string;
  /** The instance that it asks first. It settles at the other one. */
  home: Instance;
}

const LEASE_MS = 10_000;
const PULL = { max: 100, lease: `${LEASE_MS}ms`, wait: '1s' };
/** Lets a few events gather for the next pull. */
const PAUSE_MS = 50;

/** Pulls one subscription's events, and notes each in the ledger as a request that arrived. */
export class Puller {
  private stopped = false;

  constructor(private readonly parts: PullerParts) {}

  async run(): Promise<void> {
    while (!this.stopped) {
      await this.pullOnce();
      await sleep(PAUSE_MS);
    }
  }

  stop(): void {
    this.stopped = true;
  }

  private async pullOnce(): Promise<void> {
    const { instances, home } = this.parts;
    const answer = await this.send('pull', PULL, home);
    if (!answer) return;
    const { instance, text, sentAt } = answer;
    const { messages } = JSON.parse(text) as { messages: PulledMessage[] };
    const taken = messages.flatMap((message) => this.take(message, instance.name, sentAt) ?? []);

    const other = instances.find((one) => one !== home) ?? home;
    for (const verdict of ['ack', 'nack'] as const) {
      const own = taken.filter(
        ({ arrival }) => (arrival.answer === 'accepted') === (verdict === 'ack'),
      );
      if (own.length === 0) continue;
      await this.send(verdict, { receipts: own.map(({ receipt }) => receipt) }, other);
      if (Date.now() < sentAt + LEASE_MS) for (const { arrival } of own) arrival.unsettled = false;
    }
  }

  private take(
    { event, attempt, receipt }: PulledMessage,
    sender: string,
    begunAt: number,
  ): { arrival: Arrival; receipt: string } | undefined {
    const { ledger, subscriber, subscription } = this.parts;
    const delivery = ledger.expect(event.id, subscription.name, event.eventMetadata.tenantId);
    if (!delivery) return undefined;
    const arrival = ledger.noteArrival(delivery, {
      request: Symbol(),
      sender,
      attempt,
      begunAt,
      intact: event.eventPayload === payloadOf(delivery.event),
      answer: subscriber.reactionTo(delivery) === 'accept' ? 'accepted' : 'refused',
      unsettled: true,
    });
    ledger.noteAnswer(arrival);
    return { arrival, receipt };
  }

  private send(
    action: string,
    body: object,
    first: Instance,
  ): ReturnType<typeof sendUntilAnswered> {
    const { ledger, instances, subscription, path } = this.parts;
    const request = { path: `${path}/${action}`, tenant: subscription.tenant.name, body };
    return sendUntilAnswered(request, { ledger, instances, first, givenUp: () => this.stopped });
  }
}
