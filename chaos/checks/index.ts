import type { Delivery, Ledger } from '../ledger';
import { MOST_IN_FLIGHT } from '../scenario';
import {
  countRepeats,
  describe,
  isAltered,
  isDuplicated,
  isLost,
  isMiscounted,
} from './deliveries';
import { checkHistory, type History } from './history';
import { checkInFlight, findInFlight } from './in-flight';
import { findOutOfOrder } from './order';

export interface Check {
  name: string;
  /** What one finding is, in the plural. */
  counts: string;
  findings: string[];
}

export interface Verdict {
  checks: Check[];
  acknowledged: number;
  deliveries: number;
  requests: number;
  inFlight: number;
  repeats: number;
}

/** Holds the ledger and the history against each guarantee. docs/chaos.md defines the checks. */
export function judge(ledger: Ledger, history: History): Verdict {
  const deliveries = ledger.deliveries();
  const inFlight = findInFlight(ledger);
  const where = (wrong: (delivery: Delivery) => boolean): string[] =>
    deliveries.filter(wrong).map(describe);
  const sum = (count: (delivery: Delivery) => number): number =>
    deliveries.reduce((total, delivery) => total + count(delivery), 0);

  const checks = [
    { name: 'lost', counts: 'deliveries lost', findings: where(isLost) },
    {
      name: 'order',
      counts: 'deliveries out of order on ordered keys',
      findings: findOutOfOrder(deliveries, inFlight).map(describe),
    },
    {
      name: 'history',
      counts: 'events whose history differs from the ledger',
      findings: checkHistory(ledger, history, inFlight),
    },
    {
      name: 'duplicates',
      counts: 'duplicates of what was not in flight at a crash, a long freeze or a partition',
      findings: where((delivery) => isDuplicated(delivery, inFlight)),
    },
    {
      name: 'in-flight',
      counts: `times that a subscription had over ${MOST_IN_FLIGHT} requests in flight`,
      findings: checkInFlight(ledger, inFlight),
    },
    {
      name: 'attempts',
      counts: 'deliveries whose attempts were miscounted',
      findings: where((delivery) => isMiscounted(delivery, inFlight)),
    },
    {
      name: 'bytes',
      counts: 'deliveries of something that was not published',
      findings: [...where(isAltered), ...ledger.strays],
    },
    { name: 'recovery', counts: 'failures to recover', findings: ledger.incidents },
  ];
  return {
    checks,
    acknowledged: ledger.acknowledged,
    deliveries: deliveries.length,
    requests: sum(({ arrivals }) => arrivals.length),
    inFlight: inFlight.size,
    repeats: sum(countRepeats),
  };
}
