import type { AcceptedEvent } from './transport';

/** A Batcher's `share` for runs of events: by their count or their bytes, whichever fills a batch first. */
export function shareOf(limit: {
  count: number;
  bytes: number;
}): (events: AcceptedEvent[]) => number {
  return (events) => {
    const bytes = events.reduce((sum, { payload }) => sum + payload.length, 0);
    return Math.max(events.length / limit.count, bytes / limit.bytes);
  };
}
