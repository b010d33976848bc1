import { wasAccepted, type Delivery } from '../ledger';
import { isSure, type InFlight } from './in-flight';

export function isLost(delivery: Delivery): boolean {
  return delivery.event.acknowledged && !wasAccepted(delivery);
}

export function isAltered({ arrivals }: Delivery): boolean {
  return arrivals.some(({ intact }) => !intact);
}

/** Requests that followed one that was accepted. */
export function countRepeats({ arrivals }: Pick<Delivery, 'arrivals'>): number {
  const accepted = arrivals.findIndex(({ answer }) => answer === 'accepted');
  return accepted < 0 ? 0 : arrivals.length - accepted - 1;
}

/** Only an arrival that is not sure may be repeated, and only once. */
export function isDuplicated({ arrivals }: Delivery, inFlight: InFlight): boolean {
  return countRepeats({ arrivals: arrivals.filter((arrival) => isSure(arrival, inFlight)) }) > 0;
}

/**
 * Attempts count up from 1. Only the number of one that was in flight may be used again. A pull
 * whose answer was lost leaves a gap, which the history must show as a lapsed lease.
 */
export function isMiscounted({ subscription, arrivals }: Delivery, inFlight: InFlight): boolean {
  const attempts = arrivals.filter(({ answer }) => answer !== 'dropped');
  const numbers = new Set(attempts.map(({ attempt }) => attempt));
  const hasGap =
    subscription.tenant.receives !== 'pull' &&
    [...numbers].some((number) => number !== 1 && !numbers.has(number - 1));
  const sure = attempts.filter((arrival) => !inFlight.has(arrival)).map(({ attempt }) => attempt);
  return hasGap || sure.some((number, index) => number <= (sure[index - 1] ?? 0));
}

export function storyOf({ event, subscription, arrivals }: Delivery): string {
  const requests = arrivals.map(
    ({ attempt, sender, answer, at }) =>
      `attempt ${attempt} by ${sender} ${answer} at ${new Date(at).toISOString().slice(11, 23)}`,
  );
  const story = requests.join(', ') || 'no request';
  return `${event.id} (${event.key}, number ${event.position}) to ${subscription.name}: ${story}`;
}
