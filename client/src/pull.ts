import { decodePayload } from './payload';
import type { LeaseOptions, NackOptions, Subscriptions } from './subscriptions';
import type { LeasedEvent } from './types';

export interface PullOptions extends LeaseOptions {
  /** End when nothing is waiting, instead of waiting for more. */
  untilEmpty?: boolean;
}

export interface PulledMessage<Payload = unknown> extends LeasedEvent {
  /** Parsed if it is a JSON object or array. The exact text is `event.eventPayload`. */
  payload: Payload;
  /** Done: it will not come again. */
  ack(): Promise<void>;
  /** Failed: it comes again by the retry schedule, unless `retry` is false. */
  nack(options?: NackOptions): Promise<void>;
}

/** Yields messages until the signal aborts or the caller leaves the loop. */
export async function* pullMessages(
  subscriptions: Subscriptions,
  id: string,
  { untilEmpty, wait = untilEmpty ? '0s' : '20s', ...options }: PullOptions,
): AsyncGenerator<PulledMessage> {
  const { signal } = options;
  let unseen: LeasedEvent[] = [];
  try {
    while (!signal?.aborted) {
      const message = unseen.shift();
      if (message) {
        yield {
          ...message,
          payload: decodePayload(message.event.eventPayload),
          ack: () => subscriptions.ack(id, [message.receipt]),
          nack: (nacking) => subscriptions.nack(id, [message.receipt], nacking),
        };
      } else {
        unseen = await subscriptions.pull(id, { ...options, wait });
        if (untilEmpty && unseen.length === 0) return;
      }
    }
  } catch (error) {
    if (!signal?.aborted) throw error;
  } finally {
    // Nack the messages that were not yielded, so that they need not wait for their lease to lapse.
    // If this fails, it lapses anyway.
    const receipts = unseen.map(({ receipt }) => receipt);
    if (receipts.length > 0) await subscriptions.nack(id, receipts).catch(() => undefined);
  }
}
