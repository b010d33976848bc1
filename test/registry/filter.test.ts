import fc from 'fast-check';
import { matchesFilter, parsePayload } from '../../server/src/registry/filter';
import { anyText, holds } from '../support/property';

const key = fc.oneof(fc.stringMatching(/^[a-z0-9_ ]{1,6}$/), fc.constantFrom('length', 'toString'));
const path = fc.array(key, { minLength: 1, maxLength: 4 });
const scalar = fc.oneof(anyText, fc.integer(), fc.boolean(), fc.constant(null));

const nest = (keys: string[], leaf: unknown, wrap = (node: unknown) => node) =>
  keys.reduceRight((node, name) => ({ [name]: wrap(node) }), leaf);
const matches = (filter: Parameters<typeof matchesFilter>[0], payload: unknown) =>
  matchesFilter(filter, parsePayload(Buffer.from(JSON.stringify(payload))));

test('a path matches when its value is any of those listed, also inside arrays', () => {
  holds(
    fc.property(path, scalar, fc.array(scalar), (keys, value, listed) => {
      const inArrays = nest(keys, value, (node) => [{}, node]);
      for (const payload of [nest(keys, value), inArrays]) {
        expect(matches({ [keys.join('.')]: [...listed, value] }, payload)).toBe(true);
        expect(matches({ [keys.join('.')]: listed }, payload)).toBe(listed.includes(value));
      }
    }),
  );
});

test('a value does not match its text', () => {
  holds(
    fc.property(key, fc.oneof(fc.integer(), fc.boolean(), fc.constant(null)), (name, value) => {
      expect(matches({ [name]: [String(value)] }, { [name]: value })).toBe(false);
      expect(matches({ [name]: [value] }, { [name]: String(value) })).toBe(false);
    }),
  );
});

test('a filter matches exactly when each of its paths does', () => {
  const name = fc.constantFrom('a', 'b', 'c');
  const filter = fc.dictionary(name, fc.array(fc.nat(2), { minLength: 1 }));
  holds(
    fc.property(filter, fc.dictionary(name, fc.nat(2)), (filter, payload) => {
      const each = Object.entries(filter).map(([name, values]) => values.includes(payload[name]));
      expect(matches(filter, payload)).toBe(!each.includes(false));
    }),
  );
});

test('what the payload only inherits is not in it', () => {
  expect(matches({ 'name.length': [3] }, { name: 'abc' })).toBe(false);
  expect(matches({ 'constructor.name': ['Object'] }, {})).toBe(false);
  expect(matches({ '__proto__.__proto__': [null] }, {})).toBe(false);
});

test('bytes that are not JSON match no filter', () => {
  holds(
    fc.property(path, scalar, fc.uint8Array(), (keys, value, bytes) => {
      const payload = parsePayload(Buffer.concat([Buffer.from('<'), bytes]));
      return !matchesFilter({ [keys.join('.')]: [value] }, payload);
    }),
  );
});
