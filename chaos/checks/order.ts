import type { Arrival, Delivery } from '../ledger';
import type { InFlight } from './in-flight';

/** Takes the deliveries in publish order, and gives those with a request that came out of turn. */
export function findOutOfOrder(deliveries: readonly Delivery[], inFlight: InFlight): Delivery[] {
  // No sender can call back a request that it had begun when it froze.
  const overtaken = (arrival: Arrival): boolean =>
    arrival.at >= (inFlight.get(arrival)?.endedAt ?? Infinity);

  const freeAfter = new Map<string, number>();
  return deliveries.filter(({ event, subscription, arrivals }) => {
    if (!subscription.ordered) return false;
    const earlier = freeAfter.get(event.key) ?? -1;
    const turns = arrivals.filter((arrival) => !overtaken(arrival)).map(({ turn }) => turn);
    const accepted = arrivals.filter(({ answer }) => answer === 'accepted');
    const acceptedAt = Math.min(...accepted.map(({ answerTurn = Infinity }) => answerTurn));
    freeAfter.set(event.key, Math.max(earlier, acceptedAt, ...turns));
    return arrivals.some(({ turn }) => turn < earlier);
  });
}
