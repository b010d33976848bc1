import { execFileSync } from 'node:child_process';
import { parseRetryAfter } from '../../../server/src/delivery/push/retry-after';
import { PROJECT_ROOT } from '../../support';

const NOW = Date.UTC(2027, 0, 6, 9, 59, 30);
const TEN_O_CLOCK = [
  'Wed, 06 Jan 2027 10:00:00 GMT',
  'Wednesday, 06-Jan-27 10:00:00 GMT',
  'Wed Jan  6 10:00:00 2027',
  'Wed, 06 Jan 2027 10:00:00',
  'Wed, 06-Jan-2027 10:00:00',
  'wed, 6 jan 2027 10:00:00 utc',
  'Wed, 06 Jan 2027 11:00:00 +0100',
  'Wed, 06 Jan 2027 05:00:00 EST',
  '06 Jan 2027 10:00:00 GMT',
  '"Wed, 06 Jan 2027 10:00:00 GMT"',
  'Wed Jan 06 10:00:00 UTC 2027',
  'Wed Jan 06 2027 11:00:00 GMT+0100 (Central European Standard Time)',
  '2027-01-06T10:00:00Z',
  '2027-01-06T10:00:00',
  '2027-01-06T11:00:00.000+01:00',
  '2027-01-06 10:00:00 UTC',
  '2027-01-06 11:00:00 +0100 CET',
  String(NOW / 1000 + 30),
  String(NOW + 30_000),
];

test.each([
  ['120', 120_000],
  [' 0 ', 0],
  ['1.5', 1500],
  ['120, 120', 120_000],
  ['30s', 30_000],
  ['9'.repeat(30), 3_600_000],
  ['Wed, 06 Jan 2027 09:00:00 GMT', 0],
  ['-5', undefined],
  ['soon', undefined],
  ['maybe 1', undefined],
  [undefined, undefined],
])('Retry-After %s is read as %s ms', (header, ms) => {
  expect(parseRetryAfter(header, NOW)).toBe(ms);
});

test('every spelling of a time is read alike, with the service in Tokyo', () => {
  const script = `
    const { parseRetryAfter } = require('./server/src/delivery/push/retry-after');
    const headers = ${JSON.stringify(TEN_O_CLOCK)};
    JSON.stringify(headers.map((header) => [header, parseRetryAfter(header, ${NOW})]))`;
  const output = execFileSync(process.execPath, ['--require', 'tsx/cjs', '--print', script], {
    cwd: PROJECT_ROOT,
    env: { ...process.env, TZ: 'Asia/Tokyo' },
  });
  expect(JSON.parse(String(output))).toEqual(TEN_O_CLOCK.map((header) => [header, 30_000]));
});
