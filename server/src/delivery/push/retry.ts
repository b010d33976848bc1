import type { FailedOutcome, Verdict } from '../queue/claim';

const JITTER = 0.2;

/** Different events that must fail in a row to open a circuit. */
export const FAILURES_TO_OPEN = 10;

/**
 * What follows a failed attempt. While the circuit is open, or after a 410, the subscriber is at
 * fault and not the event, so the delivery keeps its retries.
 */
export function judgeFailure(
  { delivery, failure }: Pick<FailedOutcome, 'delivery' | 'failure'>,
  { schedule, circuitOpen }: { schedule: readonly number[]; circuitOpen: boolean },
  random: () => number = Math.random,
): Verdict {
  const asked = failure.retryAfterMs ?? 0;
  if (circuitOpen || delivery.probe || failure.gone) {
    return { dead: false, waitMs: asked, spent: delivery.spent };
  }
  const scheduled = schedule[delivery.spent];
  if (scheduled === undefined) return { dead: true };
  const waitMs = Math.max(asked, Math.round(scheduled * (1 + JITTER * random())));
  return { dead: false, waitMs, spent: delivery.spent + 1 };
}

/** From 1 s, doubling up to 30 s, unless the subscriber asked for longer. */
export function probeWaitMs(failedProbes: number, retryAfterMs = 0): number {
  return Math.max(retryAfterMs, Math.min(30_000, 1000 * 2 ** failedProbes));
}
