import type { Arrival, Delivery } from '../ledger';
import type { InFlight } from './in-flight';

/** Takes the deliveries in publish order, and gives those with a request that came out of turn. */
export function findOutOfOrder(deliveries: readonly Delivery[], inFlight: InFlight): Delivery[] {
  // A request that its sender began before it froze may arrive late, and the sender cannot prevent
  // that.
  const overtaken = (arrival: Arrival): boolean =>
    arrival.at >= (inFlight.get(arrival)?.endedAt ?? Infinity);

  const keys = new Map<string, { freeAfter: number; lastTurn: number; previous: Arrival[] }>();
  const outOfOrder: Delivery[] = [];
  for (const delivery of deliveries.filter(({ subscription }) => subscription.ordered)) {
    const { event, arrivals } = delivery;
    const key = `${event.tenant.name}/${event.key}`;
    const { freeAfter = -1, lastTurn = -1, previous = [] } = keys.get(key) ?? {};
    // In a batch, an event need only stand behind the one before it.
    const early = ({ turn, request }: Arrival): boolean =>
      turn < freeAfter && !previous.some((one) => one.request === request && one.turn < turn);
    const endsEarly = (arrivals.at(-1)?.turn ?? Infinity) < lastTurn;
    if (!event.mayOvertake && (arrivals.some(early) || endsEarly)) outOfOrder.push(delivery);

    const turns = arrivals.filter((arrival) => !overtaken(arrival)).map(({ turn }) => turn);
    const accepted = arrivals.filter(({ answer }) => answer === 'accepted');
    const acceptedAt = Math.min(...accepted.map(({ answerTurn = Infinity }) => answerTurn));
    keys.set(key, {
      freeAfter: Math.max(freeAfter, acceptedAt, ...turns),
      lastTurn: Math.max(lastTurn, ...turns),
      previous: arrivals,
    });
  }
  return outOfOrder;
}
