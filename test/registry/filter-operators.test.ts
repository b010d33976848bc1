import fc from 'fast-check';
import { matchesFilter, parsePayload } from '../../server/src/registry/filter';
import type { Filter } from '../../server/src/registry/filter-schema';
import { bodyOf, sharedService, subscribed, textsOf, untilDrained } from '../support';
import { holds } from '../support/property';

type Values = Filter[string];
const MISSING = undefined;

const passes = (values: Values, a: unknown) =>
  matchesFilter({ a: values }, parsePayload(Buffer.from(JSON.stringify({ a }))));

test.each<[Values, passing: unknown[], failing: unknown[]]>([
  [[{ prefix: '1a' }], ['1a', '1ab', ['x', '1ab']], ['1A', 'b1a', 1, null, MISSING]],
  [[{ exists: true }], [null, false, '', [], {}], [MISSING]],
  [[{ exists: false }], [MISSING], [null, []]],
  [[{ gt: 1, lte: 10 }], [1.5, 10, [0, 5]], [1, 11, '5', true, null, [0, 11], MISSING]],
  [[{ gte: 0, lt: 1 }], [0], [1, '', null, false, []]],
  [[{ gte: '2024-02' }], ['2024-02-01', '2025'], ['2024-01-31', 2025]],
  [[{ not: 'x' }], ['y', null, [], MISSING], ['x', ['y', 'x']]],
  [[{ not: null, exists: true }], [0], [null, MISSING]],
  [[{ not: [3, { prefix: 'test-' }] }], ['3', 'live-1'], [3, 'test-1']],
  [
    [{ lt: 0 }, 5, { gt: 9 }],
    [-1, 5, 10],
    [0, 9],
  ],
])('%j passes %j and none of %j', (values, passing, failing) => {
  expect([...passing, ...failing].filter((value) => passes(values, value))).toEqual(passing);
});

test('not passes exactly what its values do not', () => {
  const small = fc.oneof(fc.nat(3), fc.constantFrom('', 'a', 'ab', null, true));
  const value = fc.oneof(
    small,
    fc.record({ prefix: fc.constantFrom('a', 'ab') }),
    fc.record({ gte: fc.nat(3) }),
  );
  const found = fc.oneof(small, fc.array(small), fc.constant(MISSING));
  holds(
    fc.property(fc.array(value, { minLength: 1 }), found, (not, a) => {
      expect(passes([{ not }], a)).toBe(!passes(not, a));
    }),
  );
});

test('bytes that are not JSON pass no operator, not even one for what is missing', () => {
  const payload = parsePayload(Buffer.from('<a/>'));
  expect(matchesFilter({ a: [{ exists: false }, { not: 1 }] }, payload)).toBe(false);
});

describe('a subscription with operators', () => {
  const service = sharedService();

  test('gets what passes them, also in a replay', async () => {
    const { tenant, subscriber, path } = await subscribed(service, { ordered: true });
    const changing = tenant.patch(path).send({ filter: { n: { gte: 2 }, tag: [{ not: null }] } });
    expect((await bodyOf(changing)).filter).toEqual({ n: [{ gte: 2 }], tag: [{ not: null }] });

    const payloads = ['{"n":1}', '{"n":2}', '{"n":3,"tag":null}', '{"n":4,"tag":0}'];
    const eventIds = await tenant.publishAll(payloads.map((one) => tenant.event('LOAN', one)));
    await untilDrained(tenant, path);
    expect(textsOf(subscriber.received)).toEqual([payloads[1], payloads[3]]);
    const replay = await tenant.post(`${path}/replay`).send({ eventIds });
    expect(replay.body).toEqual({ count: 2 });
  });

  test('is refused, by the place of the fault, if they make no sense', async () => {
    const { tenant, path } = await subscribed(service);
    const cases: [unknown, string][] = [
      [{}, 'filter.a[0]'],
      [{ suffix: 'x' }, 'filter.a[0].suffix'],
      [{ prefix: 1 }, 'filter.a[0].prefix'],
      [{ gt: null }, 'filter.a[0].gt'],
      [{ gt: 5, lt: 5 }, 'filter.a[0]'],
      [{ gt: 1, lt: 'z' }, 'filter.a[0]'],
      [{ exists: false, gt: 1 }, 'filter.a[0]'],
      [{ not: [] }, 'filter.a[0].not'],
      [{ not: {} }, 'filter.a[0].not'],
      [{ not: { not: 1 } }, 'filter.a[0].not.not'],
      [{ not: Array.from({ length: 1000 }, (_, n) => n) }, 'filter'],
    ];
    for (const [operators, key] of cases) {
      const changing = tenant.patch(path).send({ filter: { a: [operators] } });
      expect((await bodyOf(changing, 422)).errors[0].parameters[0].key).toBe(key);
    }
  });
});
