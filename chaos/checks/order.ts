import type { Arrival, Delivery } from '../ledger';
import type { InFlight } from './in-flight';

/** Takes the deliveries in publish order, and gives those with a request that came out of turn. */
export function findOutOfOrder(deliveries: readonly Delivery[], inFlight: InFlight): Delivery[] {
  // A request that its sender began before it froze may arrive late, and the sender cannot prevent
  // that.
  const overtaken = (arrival: Arrival): boolean =>
    arrival.at >= (inFlight.get(arrival)?.endedAt ?? Infinity);

  const freeAfter = new Map<string, number>();
  const outOfOrder: Delivery[] = [];
  for (const delivery of deliveries.filter(({ subscription }) => subscription.ordered)) {
    const { event, arrivals } = delivery;
    const earlier = freeAfter.get(event.key) ?? -1;
    if (arrivals.some(({ turn }) => turn < earlier)) outOfOrder.push(delivery);

    const turns = arrivals.filter((arrival) => !overtaken(arrival)).map(({ turn }) => turn);
    const accepted = arrivals.filter(({ answer }) => answer === 'accepted');
    const acceptedAt = Math.min(...accepted.map(({ answerTurn = Infinity }) => answerTurn));
    freeAfter.set(event.key, Math.max(earlier, acceptedAt, ...turns));
  }
  return outOfOrder;
}
