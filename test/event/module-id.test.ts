import fc from 'fast-check';
import { parseModuleId } from '../../server/src/event/module-id';
import { anyText, holds } from '../support/property';

const name = fc.stringMatching(/^[a-z][a-z0-9]{0,8}(-[a-z][a-z0-9_]{0,8}){0,4}$/);
const version = fc.stringMatching(/^\d{1,3}(\.\d{1,3}){0,2}(-SNAPSHOT(\.\d{1,4})?|-\d|-rc-\d)?$/);

test('a name and a version come apart as they were joined', () => {
  holds(
    fc.property(name, version, (name, version) => {
      expect(parseModuleId(`${name}-${version}`)).toEqual({ name, version });
      expect(parseModuleId(name)).toEqual({ name, version: undefined });
    }),
  );
});

test('no text loses a character, and its name has no version left in it', () => {
  const dashing = fc.string({ unit: fc.constantFrom('-', '1', 'a', '.') });
  holds(
    fc.property(fc.oneof(anyText, dashing), (id) => {
      const { name, version } = parseModuleId(id);
      expect(version === undefined ? name : `${name}-${version}`).toBe(id);
      expect(parseModuleId(name).version).toBeUndefined();
    }),
  );
});
