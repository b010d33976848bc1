import { parseDate } from '../platform/dates';
import type { AcceptedEvent } from './transport';

/** When the event is to be delivered, in epoch milliseconds, if that is later than it was accepted. */
export function scheduledFor({ metadata, createdAt, refusal }: AcceptedEvent): number | undefined {
  if (metadata.deliverAt === undefined || refusal) return undefined;
  const at = parseDate(metadata.deliverAt);
  return at !== undefined && at > createdAt ? at : undefined;
}

/** Only an event whose publisher gave it an ordering key can be superseded. */
export function hasOwnKey({ metadata }: AcceptedEvent): boolean {
  return Boolean(metadata.orderingKey);
}
