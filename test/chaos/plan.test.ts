import { FAULTS, planFaults } from '../../chaos/faults';
import { Random } from '../../chaos/random';

const plan = planFaults(FAULTS, 100, new Random('plan'));
const names = plan.flat().map(({ name }) => name);

test('every kind comes once before any comes twice, and the upgrade only first', () => {
  expect(names).toHaveLength(100);
  expect(new Set(names.slice(0, FAULTS.length)).size).toBe(FAULTS.length);
  expect(names.lastIndexOf('upgrade')).toBe(0);
});

test('two faults come at once only if they share no part', () => {
  const pairs = plan.filter((step) => step.length === 2);
  expect(pairs.length).toBeGreaterThan(10);
  for (const [one, other] of pairs) {
    expect(one.takes.filter((part) => other.takes.includes(part))).toEqual([]);
  }
});
