export const DATE_FORMS =
  'a date such as 2019-09-20, 2019-09-20T12:00:00 or 2019-09-20T12:00:00.000+02:00 (UTC without a zone)';

const DAY_MS = 86_400_000;
const LATEST = Date.UTC(9999, 11, 31, 23, 59, 59, 999);
const EARLIEST = Date.parse('0001-01-01T00:00:00Z');

// A space stands for the T, and for the + of a zone, which is what an unescaped + in a URL becomes.
const ISO_DATE =
  /^(?<day>\d{4}-\d\d-\d\d)(?:[T ](?<minute>\d\d:\d\d)(?::(?<second>\d\d)(?:[.,](?<fraction>\d{1,9}))?)?(?:Z|(?<sign>[-+ ])(?<zoneHours>[01]\d|2[0-3])(?::?(?<zoneMinutes>[0-5]\d))?)?)?$/i;

/**
 * Epoch milliseconds, or undefined if the value is no date. A day without a time means its first
 * millisecond, or its last for the `end` of a range.
 */
export function parseDate(
  value: string | number,
  edge: 'start' | 'end' = 'start',
): number | undefined {
  const ms = typeof value === 'number' ? value : parseIsoDate(value.trim(), edge);
  return Number.isInteger(ms) && ms >= EARLIEST && ms <= LATEST ? ms : undefined;
}

function parseIsoDate(text: string, edge: 'start' | 'end'): number {
  const parts = ISO_DATE.exec(text)?.groups;
  if (!parts) return NaN;
  const { day = '', minute, second = '00', fraction = '', sign, zoneHours, zoneMinutes } = parts;
  const utc = `${day}T${minute ?? '00:00'}:${second}.${fraction.padEnd(3, '0').slice(0, 3)}Z`;
  const ms = Date.parse(utc);
  // Date.parse rolls 30 February over into March.
  if (Number.isNaN(ms) || new Date(ms).toISOString() !== utc) return NaN;
  if (minute === undefined) return edge === 'end' ? ms + DAY_MS - 1 : ms;
  const offset = (Number(zoneHours ?? 0) * 60 + Number(zoneMinutes ?? 0)) * 60_000;
  return sign === '-' ? ms + offset : ms - offset;
}

/** FOLIO's spelling of a time: 2019-09-15T13:00:00.000+00:00. */
export function formatDate(date: Date | number): string {
  return new Date(date).toISOString().replace('Z', '+00:00');
}
