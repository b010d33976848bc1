import type { AuditMessage } from '../../server/src/history/schemas';
import type { Api } from '../api';
import type { Arrival, Ledger, LedgerEvent } from '../ledger';
import { TENANTS } from '../scenario';
import { isSure, type InFlight } from './in-flight';

/** One event's audit messages by state. A REJECTED for want of an answer is TIMEOUT or LAPSED. */
export type Tally = Record<AuditMessage['state'] | 'TIMEOUT' | 'LAPSED', number>;
export type History = Map<string, Tally>;

const WINDOW_MS = 20_000;

/**
 * An audit message has no field for the cause, so these words tell it. If the service rewords them,
 * the message counts as an extra REJECTED and the check fails.
 */
function kindOf({ state, errorMessage }: AuditMessage): keyof Tally {
  if (errorMessage.includes('timeout: no answer')) return 'TIMEOUT';
  return errorMessage.includes('its lease lapsed') ? 'LAPSED' : state;
}

export function emptyTally(): Tally {
  return {
    CREATED: 0,
    PUBLISHED: 0,
    RECEIVED: 0,
    DELIVERED: 0,
    REJECTED: 0,
    TIMEOUT: 0,
    LAPSED: 0,
  };
}

/** Reads every audit message since then, a few seconds' worth at a time. */
export async function readHistory(api: Api, since: number): Promise<History> {
  const history: History = new Map();
  for (let start = since; start <= Date.now(); start += WINDOW_MS) {
    const range = new URLSearchParams({
      startDate: new Date(start).toISOString(),
      endDate: new Date(start + WINDOW_MS - 1).toISOString(),
    });
    for (const { name } of TENANTS) {
      const { auditMessages } = await api.json<{ auditMessages: AuditMessage[] }>(
        `/pubsub/history?${range.toString()}`,
        { tenant: name },
      );
      for (const message of auditMessages) {
        const tally = history.get(message.eventId) ?? emptyTally();
        tally[kindOf(message)]++;
        history.set(message.eventId, tally);
      }
    }
  }
  return history;
}

export function checkHistory(ledger: Ledger, history: History, inFlight: InFlight): string[] {
  const findings = [...history.keys()]
    .filter((id) => !ledger.events.has(id))
    .map((id) => `${id} is in the history, but nobody published it`);

  for (const event of ledger.events.values()) {
    if (!event.acknowledged) continue;
    const tally = history.get(event.id) ?? emptyTally();
    const wrong = expectedTally(ledger, event, inFlight)
      .filter(([state, least, most]) => tally[state] < least || tally[state] > most)
      .map(([state, least, most]) => {
        const expected = least === most ? least : `${least} to ${most}`;
        return `${tally[state]} ${state} where the ledger has ${expected}`;
      });
    if (wrong.length > 0) findings.push(`${event.id} has ${wrong.join(', and ')}`);
  }
  return findings;
}

function expectedTally(
  { interruptions }: Ledger,
  { deliveries }: LedgerEvent,
  inFlight: InFlight,
): [state: keyof Tally, least: number, most: number][] {
  const delivered = { least: 0, most: 0 };
  const rejected = { least: 0, most: 0 };
  const lapsed = { least: 0, most: 0 };
  let frozen = 0;
  const sure = (arrivals: Arrival[]): number =>
    arrivals.filter((one) => isSure(one, inFlight)).length;
  for (const delivery of deliveries) {
    const accepted = delivery.arrivals.filter(({ answer }) => answer === 'accepted');
    const refused = delivery.arrivals.filter(({ answer }) => answer === 'refused');
    delivered.least += Math.max(sure(accepted), Math.min(accepted.length, 1));
    delivered.most += accepted.length;
    rejected.least += sure(refused);
    rejected.most += refused.length;
    if (delivery.subscription.tenant.receives === 'pull') {
      const { arrivals } = delivery;
      const unseen = (arrivals.at(-1)?.attempt ?? 0) - arrivals.length;
      lapsed.least += unseen;
      lapsed.most += unseen + arrivals.length - sure(arrivals);
    }
    // An exchange's deadline runs on while its process is frozen.
    frozen += interruptions.filter(
      ({ kind, claimed }) => kind === 'freeze' && claimed.has(delivery),
    ).length;
  }
  return [
    ['CREATED', 1, 1],
    ['PUBLISHED', 1, 1],
    ['RECEIVED', 1, 1],
    ['DELIVERED', delivered.least, delivered.most],
    ['REJECTED', rejected.least, rejected.most],
    ['TIMEOUT', 0, frozen],
    ['LAPSED', lapsed.least, lapsed.most],
  ];
}
