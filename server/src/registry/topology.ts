import type { EventType } from './event-types';
import type { Topology } from './schemas';
import type { Tenant } from './tenant';

/** A tenant that does not exist yet sees the shared types, with nobody on either side. */
export function topologyOf(types: EventType[], tenant: Tenant | undefined): Topology {
  const eventTypes = types.map((type) => {
    const { eventType } = type.descriptor;
    const publishers = (tenant?.publishers ?? [])
      .filter((one) => one.activated && one.eventType === eventType)
      .map(({ moduleId }) => moduleId);
    const subscribers = (tenant?.subscribersOf(eventType) ?? []).map(({ id, moduleId }) => ({
      subscriptionId: id,
      moduleId,
    }));
    return { ...type, publishers, subscribers };
  });
  return { eventTypes };
}
