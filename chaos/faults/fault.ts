import type { Random } from '../random';
import type { Stage } from '../stage';

export interface Fault {
  name: string;
  /** The fewest Kafka brokers that it needs. */
  brokers?: 1 | 3;
  /** Does the damage and ends it. Whatever follows is the service's own recovery. */
  inject(stage: Stage, random: Random): Promise<void>;
}

/** A lease lasts 10 s and is renewed when it is 2 to 3 s old, so it has 7 s or more left. */
export function shorterThanLease(random: Random): number {
  return random.between(2000, 5000);
}

export function longerThanLease(random: Random): number {
  return random.between(12_000, 18_000);
}
