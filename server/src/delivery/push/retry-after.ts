import { parseDate } from '../../platform/dates';

const LONGEST_WAIT_MS = 3_600_000;
const YEAR_MS = 365 * 86_400_000;

/** A proxy that repeats the header makes `120, 120` of it. */
const SECONDS = /^(\d+(?:\.\d+)?) ?(?:s|secs?|seconds?)?(?:\s*[,;].*)?$/i;
const NAMED_MONTH_AND_TIME = /(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec).*\d:\d\d/i;
const ZONE_AFTER_TIME = /\d:\d\d.*(GMT|UTC?|Z|[ECMP][SD]T|[+-]\d\d:?\d\d)/i;

/**
 * The wait that a Retry-After header asks for, in milliseconds and at most an hour. Beside the
 * standard's seconds and three forms of date, servers send fractions, Unix times and ISO dates.
 */
export function parseRetryAfter(header: string | undefined, now: number): number | undefined {
  const ms = askedWaitMs(header?.trim().replace(/^"(.*)"$/, '$1') ?? '', now);
  return Number.isNaN(ms) ? undefined : Math.min(Math.max(Math.ceil(ms), 0), LONGEST_WAIT_MS);
}

function askedWaitMs(text: string, now: number): number {
  if (text.length > 100) return NaN;
  const seconds = SECONDS.exec(text)?.[1];
  if (seconds === undefined) return parseTime(text) - now;
  const number = Number(seconds);
  // Nobody asks for a wait of decades, so a number that is close to the clock is a Unix time.
  const unixTime = [number * 1000, number].find((ms) => Math.abs(ms - now) < YEAR_MS);
  return unixTime === undefined ? number * 1000 : unixTime - now;
}

/** A time without a zone is in UTC, where `Date.parse` alone would take this machine's zone. */
function parseTime(text: string): number {
  if (NAMED_MONTH_AND_TIME.test(text)) {
    return Date.parse(ZONE_AFTER_TIME.test(text) ? text : `${text} GMT`);
  }
  // Go and Ruby print "2027-01-06 10:00:00 +0000 UTC" and "2027-01-06 10:00:00 UTC".
  return parseDate(text.replace(/ [A-Z]{3,4}$/, '').replace(/ (?=[+-])/, '')) ?? NaN;
}
