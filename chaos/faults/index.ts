import type { Random } from '../random';
import { KAFKA_FALLBACK } from './fallback';
import type { Fault } from './fault';
import { INSTANCE_FAULTS } from './instances';
import { KAFKA_FAULTS } from './kafka';
import { OUTBOX_FAULTS } from './outbox';
import { POSTGRES_FAULTS } from './postgres';
import { SUBSCRIBER_FAULTS } from './subscribers';
import { UPGRADE } from './upgrade';

export const FAULTS = [
  UPGRADE,
  ...INSTANCE_FAULTS,
  ...POSTGRES_FAULTS,
  ...KAFKA_FAULTS,
  KAFKA_FALLBACK,
  ...SUBSCRIBER_FAULTS,
  ...OUTBOX_FAULTS,
];

/**
 * The faults of a round, in steps of one or of two at once. Every kind comes once before any comes
 * twice. The upgrade comes first, alone, and never again.
 */
export function planFaults(kinds: readonly Fault[], count: number, random: Random): Fault[][] {
  const steps = count > 0 && kinds.includes(UPGRADE) ? [[UPGRADE]] : [];
  const repeatable = kinds.filter((kind) => kind !== UPGRADE);
  let left = count - steps.length;
  while (left > 0 && repeatable.length > 0) {
    const deck = random.shuffle(repeatable).slice(0, left);
    left -= deck.length;
    for (let first = deck.shift(); first; first = deck.shift()) {
      const { takes } = first;
      const partner = deck.findIndex((other) => !other.takes.some((part) => takes.includes(part)));
      steps.push(partner < 0 || random.oneIn(3) ? [first] : [first, ...deck.splice(partner, 1)]);
    }
  }
  return steps;
}
