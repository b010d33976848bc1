import type { Received } from './subscriber';

export interface BatchedEvent {
  id: string;
  eventType: string;
  attempt: number;
  traceparent?: string;
  payload: string;
}

export const eventsOf = ({ text }: Received): BatchedEvent[] => JSON.parse(text).events;

/** The payloads of a batch of `publishLoans`. */
export const numbersOf = (request: Received): number[] =>
  eventsOf(request).map(({ payload }) => Number(payload));
