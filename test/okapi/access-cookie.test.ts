import fc from 'fast-check';
import { readAccessToken } from '../../server/src/okapi/access-cookie';

const NOW = Date.UTC(2026, 0, 5, 10);
const SEEDED = { seed: 20260105, numRuns: 500 };
const expires = (inSeconds: number) => `Expires=${new Date(NOW + inSeconds * 1000).toUTCString()}`;

test('the token and its life are found in any order, spelling and company', () => {
  const login = fc.record({
    token: fc.stringMatching(/^[\w.+/-]{1,80}={0,2}$/),
    seconds: fc.integer({ min: 1, max: 10_000_000 }),
    maxAge: fc.constantFrom('Max-Age', 'max-age', 'MAX-AGE'),
    attributes: fc.shuffledSubarray(['Path=/', 'Secure', 'HTTPOnly', 'SameSite=None', expires(7)]),
    others: fc.shuffledSubarray([
      `folioRefreshToken=refresh; Max-Age=604800; ${expires(604_800)}; Path=/authn`,
      'xfolioAccessToken=wrong; Max-Age=1',
      'folioAccessTokenOld=wrong',
      'note=folioAccessToken=wrong',
      'folioAccessToken=; Max-Age=0',
    ]),
    place: fc.nat(5),
    separator: fc.constantFrom(';', '; ', ' ;  '),
    quote: fc.constantFrom('', '"'),
    joined: fc.boolean(),
  });
  fc.assert(
    fc.property(login, ({ token, seconds, place, quote, ...form }) => {
      const attributes = form.attributes.toSpliced(place, 0, `${form.maxAge}=${seconds}`);
      const cookie = [`folioAccessToken=${quote}${token}${quote}`, ...attributes].join(
        form.separator,
      );
      const cookies = form.others.toSpliced(place, 0, cookie);
      const found = readAccessToken(form.joined ? cookies.join(', ') : cookies, NOW);
      expect(found).toEqual({ token, lifetimeMs: seconds * 1000 });
    }),
    SEEDED,
  );
});

test('any text gives nothing, or a token that fits in a header and has a life', () => {
  const piece = fc.oneof(
    fc.constantFrom('folioAccessToken=', ';', ',', '=', '"', 'Max-Age=', 'Expires=', '-1', '\r\n'),
    fc.string({ unit: 'binary', maxLength: 4 }),
    fc.stringMatching(/^\w{1,20}$/),
  );
  let tokens = 0;
  fc.assert(
    fc.property(fc.array(piece), (pieces) => {
      const found = readAccessToken(`folioAccessToken=${pieces.join('')}`, NOW);
      if (!found) return;
      tokens++;
      expect(found.token).toMatch(/^[!-~]+$/);
      expect(found.lifetimeMs > 0 && Number.isFinite(found.lifetimeMs)).toBe(true);
    }),
    SEEDED,
  );
  expect(tokens).toBeGreaterThan(50);
});

test.each([
  ['Expires alone', expires(90), 90_000],
  ['no life at all', 'Path=/', 600_000],
  ['a date that has passed by our clock', expires(-5), 600_000],
])('a cookie with %s has a usable life', (_, attribute, lifetimeMs) => {
  expect(readAccessToken(`folioAccessToken=a; ${attribute}`, NOW)).toEqual({
    token: 'a',
    lifetimeMs,
  });
});

test('an answer without the cookie has no token', () => {
  expect(readAccessToken(undefined, NOW)).toBeUndefined();
  expect(readAccessToken(['folioRefreshToken=a'], NOW)).toBeUndefined();
});
