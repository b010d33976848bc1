import fc from 'fast-check';
import { formatDuration, parseDuration } from '../../server/src/platform/duration';
import { anyText, holds } from '../support/property';

const UNITS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const CENTURY = 36_500 * UNITS.d;

test('a count and a unit are their product, in any case and spacing', () => {
  const unit = fc.constantFrom(...Object.entries(UNITS));
  holds(
    fc.property(fc.nat(36_500), unit, (count, [name, size]) => {
      expect(parseDuration(`${count}${name}`)).toBe(count * size);
      expect(parseDuration(` ${count} ${name.toUpperCase()}\r\n`)).toBe(count * size);
    }),
  );
});

test('what is written reads back the same', () => {
  const round = fc.tuple(fc.nat(36_500), fc.constantFrom(...Object.values(UNITS)));
  const durations = fc.oneof(
    fc.integer({ min: 0, max: CENTURY }),
    round.map(([count, size]) => count * size),
  );
  holds(fc.property(durations, (ms) => parseDuration(formatDuration(ms)) === ms));
});

test('any text is either refused or a whole number of milliseconds within a century', () => {
  const nearly = fc.stringMatching(/^-?\d{0,15}[.,]?\d{0,8} ?[smhdwy]{0,2}$/);
  holds(
    fc.property(fc.oneof(anyText, nearly), (text) => {
      const ms = parseDuration(text);
      return ms === undefined || (Number.isInteger(ms) && ms >= 0 && ms <= CENTURY);
    }),
  );
});

test.each(['', '5', '-5s', '1,5s', '1h30m', '1e3s', '5w', '36501d'])('%j is refused', (text) => {
  expect(parseDuration(text)).toBeUndefined();
});
