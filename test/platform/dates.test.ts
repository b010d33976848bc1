import fc from 'fast-check';
import { formatDate, parseDate } from '../../server/src/platform/dates';
import { anyText, holds } from '../support/property';

const instant = fc.integer({ min: Date.parse('0001-01-03'), max: Date.parse('9999-12-29') });
const two = (count: number) => String(count).padStart(2, '0');

test('what is written reads back the same, and so do epoch milliseconds', () => {
  holds(fc.property(instant, (ms) => parseDate(formatDate(ms)) === ms && parseDate(ms) === ms));
});

test('every spelling of a time in any zone is the same instant', () => {
  holds(
    fc.property(instant, fc.integer({ min: -14 * 60, max: 14 * 60 }), (ms, offset) => {
      const local = new Date(ms + offset * 60_000).toISOString().slice(0, -1);
      const [hours, minutes] = [two(Math.floor(Math.abs(offset) / 60)), two(Math.abs(offset) % 60)];
      for (const time of [local, local.replace('T', ' '), `${local}999`]) {
        for (const sign of offset < 0 ? '-' : '+ ') {
          expect(parseDate(`${time}${sign}${hours}:${minutes}`)).toBe(ms);
          expect(parseDate(`${time}${sign}${hours}${minutes}`)).toBe(ms);
        }
        expect(parseDate(time)).toBe(ms + offset * 60_000);
        expect(parseDate(`${time}Z`)).toBe(ms + offset * 60_000);
      }
    }),
  );
});

test('a day runs from its first millisecond to its last, if the calendar has it', () => {
  const part = (min: number, max: number) => fc.integer({ min, max });
  holds(
    fc.property(part(1900, 2400), part(0, 13), part(0, 32), (year, month, day) => {
      const text = `${year}-${two(month)}-${two(day)}`;
      const start = Date.UTC(year, month - 1, day);
      const exists = new Date(start).getUTCMonth() === month - 1;
      expect(parseDate(text)).toBe(exists ? start : undefined);
      expect(parseDate(text, 'end')).toBe(exists ? start + 86_399_999 : undefined);
    }),
  );
});

test('any input is either refused or a date that can be written again', () => {
  const nearly = fc.stringMatching(
    /^\d{4}-[01]\d-[0-3]\d[T ][0-2]\d:[0-6]\d:[0-6]\d[-+Z]?\d{0,4}$/,
  );
  holds(
    fc.property(fc.oneof(anyText, nearly, fc.double(), fc.maxSafeInteger()), (input) => {
      const ms = parseDate(input);
      return ms === undefined || parseDate(formatDate(ms)) === ms;
    }),
  );
});

test.each(['05/01/2026', '20260105', '2026-1-5', 'today', ''])('%j is refused', (text) => {
  expect(parseDate(text)).toBeUndefined();
});
