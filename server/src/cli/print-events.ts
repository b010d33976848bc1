import { setTimeout as sleep } from 'node:timers/promises';
import type { Event, PubSubClient } from '../../../client/src';
import { isTransient } from '../../../client/src/errors';
import { note, type Output } from './output';

export interface Printing {
  subscriptionId: string;
  /** Ends after this many events. */
  count?: number;
  /** Waits for events, and through an outage, instead of ending when none is there. */
  follow: boolean;
  signal: AbortSignal;
}

/** Prints a pull subscription's events. Each is acknowledged only after it has been written. */
export async function printEvents(
  { subscriptions }: PubSubClient,
  output: Output,
  { subscriptionId, count = Infinity, follow, signal }: Printing,
): Promise<void> {
  const stopped = (): boolean => signal.aborted;
  let left = count;
  let cutOff = false;
  while (left > 0 && !stopped()) {
    try {
      const request = { max: Math.min(left, 100), wait: follow && !cutOff ? '20s' : '0s', signal };
      const messages = await subscriptions.pull(subscriptionId, request);
      if (cutOff) note('The service is back');
      cutOff = false;
      if (messages.length === 0 && !follow) return;
      if (messages.length === 0) continue;
      const events = messages.map(({ event }) => event);
      const hasReader = await output.stream(events, lineOf);
      if (!hasReader) return;
      left -= messages.length;
      const receipts = messages.map(({ receipt }) => receipt);
      await subscriptions.ack(subscriptionId, receipts);
    } catch (error) {
      if (stopped()) return;
      if (!follow || !isTransient(error)) throw error;
      if (!cutOff) note(`${error.message}. Still trying`);
      cutOff = true;
      await sleep(500);
    }
  }
}

function lineOf({ eventType, id, eventPayload = '' }: Event): string {
  return `${eventType}  ${id}  ${eventPayload}`;
}
