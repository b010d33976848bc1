import type { Delivery, Ledger } from '../ledger';
import { MOST_IN_FLIGHT } from '../scenario';
import { countRepeats, isAltered, isDuplicated, isLost, isMiscounted, storyOf } from './deliveries';
import { checkHistory, type History } from './history';
import { checkInFlight, findInFlight } from './in-flight';
import { findOutOfOrder } from './order';

export interface Check {
  name: string;
  /** What one finding is, in the plural. */
  findingsAre: string;
  findings: string[];
}

export interface Verdict {
  checks: Check[];
  faults: number;
  acknowledged: number;
  deliveries: number;
  requests: number;
  inFlight: number;
  repeats: number;
}

/** Checks each guarantee against the ledger and the history. chaos/README.md defines the checks. */
export function judge(ledger: Ledger, history: History): Verdict {
  const deliveries = ledger.deliveries();
  const inFlight = findInFlight(ledger);
  const where = (wrong: (delivery: Delivery) => boolean): string[] =>
    deliveries.filter(wrong).map(storyOf);
  const sum = (count: (delivery: Delivery) => number): number =>
    deliveries.reduce((total, delivery) => total + count(delivery), 0);

  const checks = [
    { name: 'lost', findingsAre: 'deliveries lost', findings: where(isLost) },
    {
      name: 'order',
      findingsAre: 'deliveries out of order on ordered keys',
      findings: findOutOfOrder(deliveries, inFlight).map(storyOf),
    },
    {
      name: 'history',
      findingsAre: 'events whose history differs from the ledger',
      findings: checkHistory(ledger, history, inFlight),
    },
    {
      name: 'duplicates',
      findingsAre: 'duplicates of what was not in flight at a crash, a long freeze or a partition',
      findings: where((delivery) => isDuplicated(delivery, inFlight)),
    },
    {
      name: 'in-flight',
      findingsAre: `times that a subscription had over ${MOST_IN_FLIGHT} requests in flight`,
      findings: checkInFlight(ledger, inFlight),
    },
    {
      name: 'attempts',
      findingsAre: 'deliveries whose attempts were miscounted',
      findings: where((delivery) => isMiscounted(delivery, inFlight)),
    },
    {
      name: 'bytes',
      findingsAre: 'deliveries of something that was not published',
      findings: [...where(isAltered), ...ledger.strays],
    },
    { name: 'recovery', findingsAre: 'failures to recover', findings: ledger.incidents },
  ];
  return {
    checks,
    faults: ledger.faults,
    acknowledged: ledger.acknowledged,
    deliveries: deliveries.length,
    requests: sum(({ arrivals }) => arrivals.length),
    inFlight: inFlight.size + sum(({ arrivals }) => arrivals.filter((one) => one.unsettled).length),
    repeats: sum(countRepeats),
  };
}
