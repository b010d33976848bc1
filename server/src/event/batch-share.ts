import type { AcceptedEvent } from './transport';

/**
 * A Batcher's `share` for lists of events: how much of a batch they fill, by count or by bytes,
 * whichever is more.
 */
export function shareOf(limit: {
  count: number;
  bytes: number;
}): (events: AcceptedEvent[]) => number {
  return (events) => {
    const bytes = events.reduce((sum, { payload }) => sum + payload.length, 0);
    return Math.max(events.length / limit.count, bytes / limit.bytes);
  };
}
