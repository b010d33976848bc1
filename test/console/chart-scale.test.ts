import { valueTicks } from '../../server/console/overview/chart-scale';

test.each([
  [0, '0 1 2 3 4'],
  [5, '0 2 4 6'],
  [100, '0 50 100'],
  [4100, '0 2K 4K 6K'],
  [1_900_000, '0 500K 1M 1.5M 2M'],
])('a chart whose highest bar is %d is ruled at %s', (highest, labels) => {
  expect(valueTicks(highest).map(({ label }) => label)).toEqual(labels.split(' '));
});
