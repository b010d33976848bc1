import { matchesFilter, parsePayload } from '../registry/filter';
import type { Subscription, Tenant } from '../registry/tenant';
import type { AcceptedEvent } from '../event/transport';

/** The subscriptions that get a delivery of the event. */
export function fanOut(tenant: Tenant, event: AcceptedEvent): readonly Subscription[] {
  if (event.refusal) return [];
  const addressee = event.notice?.subscriptionPk;
  if (addressee !== undefined) return tenant.subscriptions.filter(({ pk }) => pk === addressee);

  const candidates = tenant.subscribersOf(event.eventType);
  if (!candidates.some(({ filter }) => filter)) return candidates;
  const payload = parsePayload(event.payload);
  return candidates.filter(({ filter }) => !filter || matchesFilter(filter, payload));
}
