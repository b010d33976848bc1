import { brandColors } from '../../server/console/portal/brand-colors';
import { CUSTOMER_WORDS } from '../../server/console/portal/customer-words';
import { explain } from '../../server/src/delivery/push/wire/explain';
import { JARGON } from './portal-scene';

function contrast(...colors: string[]) {
  const [darker, lighter] = colors
    .map((hex) => [...Buffer.from(hex.slice(1), 'hex')].map((byte) => byte / 255))
    .map((rgb) => rgb.map((c) => (c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4)))
    .map(([r, g, b]) => 0.2126 * r + 0.7152 * g + 0.0722 * b)
    .sort((a, b) => a - b);
  return (lighter + 0.05) / (darker + 0.05);
}

test('buttons and links stay readable with each of 4,096 colours', () => {
  const ratios = Array.from({ length: 4096 }, (_, n) => {
    const colors = brandColors(`#${n.toString(16).padStart(3, '0')}`);
    return Math.min(
      ...['--brand', '--brand-hover'].map((name) => contrast(colors[name], colors['--on-brand'])),
      ...['#ffffff', '#f5f6f9', '#f3f4f8'].map((light) =>
        contrast(colors['--brand-on-light'], light),
      ),
      ...['#0e1119', '#161a25', '#1d2230'].map((dark) => contrast(colors['--brand-on-dark'], dark)),
    );
  });
  expect(Math.min(...ratios)).toBeGreaterThanOrEqual(4.5);
});

test.each([
  'ETIMEDOUT',
  'EMFILE',
  'DEPTH_ZERO_SELF_SIGNED_CERT',
  'CERT_NOT_YET_VALID',
  'ECONNREFUSED',
  'ENOTFOUND',
])("%s is explained to a customer without the operator's remedy", (code) => {
  const said = CUSTOMER_WORDS.reword(explain(Object.assign(new Error('failed'), { code })).reason);
  expect(said).toContain(`(${code})`);
  expect(said.replace(code, '')).not.toMatch(JARGON);
  expect(said).not.toContain('this machine');
});

test.each([
  [
    'filter.currency must be an array',
    'In the filter, currency must be a list of values, in [ and ]',
  ],
  ['filter.currency must not be empty', 'In the filter, currency must not be empty'],
  ['filter must be an object', 'The filter must be an object'],
])('"%s" is said as a sentence', (message, said) => {
  expect(CUSTOMER_WORDS.reword(message)).toBe(said);
});
