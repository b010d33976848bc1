import type { Random } from '../random';
import type { Fault } from './fault';
import { INSTANCE_FAULTS } from './instances';
import { KAFKA_FAULTS } from './kafka';
import { OUTBOX_FAULTS } from './outbox';
import { POSTGRES_FAULTS } from './postgres';
import { SUBSCRIBER_FAULTS } from './subscribers';

export const FAULTS = [
  ...INSTANCE_FAULTS,
  ...POSTGRES_FAULTS,
  ...KAFKA_FAULTS,
  ...SUBSCRIBER_FAULTS,
  ...OUTBOX_FAULTS,
];

/** Shuffles the kinds again for each pass, so that every kind comes once before any comes twice. */
export function planFaults(kinds: readonly Fault[], count: number, random: Random): Fault[] {
  const decks = Array.from({ length: Math.ceil(count / kinds.length) }, () =>
    random.shuffle(kinds),
  );
  return decks.flat().slice(0, count);
}
