/** The tenant, its modules and their subscriptions, as every run declares them. */
export const TENANT = 'chaos';
export const PUBLISHER = 'mod-circulation-1.0.0';
export const EVENT_TYPES = ['ITEM_CHECKED_OUT', 'ITEM_CHECKED_IN'] as const;

export interface Subscription {
  /** Also the last part of its callback's path. */
  name: string;
  moduleId: string;
  eventType: string;
  ordered: boolean;
}

export const AUDIT: Subscription = {
  name: 'audit',
  moduleId: 'mod-audit-1.0.0',
  eventType: '*',
  ordered: false,
};

/** One module has both, so a key's order must hold across them. */
export const ORDERED: Subscription[] = EVENT_TYPES.map((eventType) => ({
  name: eventType.replace('ITEM_CHECKED_', 'checked-').toLowerCase(),
  moduleId: 'mod-loans-1.0.0',
  eventType,
  ordered: true,
}));

export const SUBSCRIPTIONS = [AUDIT, ...ORDERED];

/** Low, so that the limit below is one that a run can reach. */
export const CONCURRENCY = 8;
/** What Postrider promises: so many times the concurrency, for one subscription on one instance. */
const IN_FLIGHT_FACTOR = 8;
export const MOST_IN_FLIGHT = IN_FLIGHT_FACTOR * CONCURRENCY;

export function subscribersOf(eventType: string): Subscription[] {
  return SUBSCRIPTIONS.filter((one) => one.eventType === '*' || one.eventType === eventType);
}
