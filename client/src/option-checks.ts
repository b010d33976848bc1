import { PubSubError } from './errors';

/** An http(s) URL without its trailing slashes. */
export function checkedUrl(text: string, name: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password || url.search) {
    throw new PubSubError(
      `${name} must look like http://127.0.0.1:8081, with no password and no query`,
    );
  }
  return url.origin + url.pathname.replace(/\/+$/, '');
}

/** NaN, as Number() makes of an unset variable, would retry for ever or time out at once. */
export function checkedNumber(value: number, name: string, least: number, most: number): number {
  if (typeof value === 'number' && value >= least && value <= most) return value;
  throw new PubSubError(`${name} must be a number from ${least} to ${most}, not ${value}`);
}

/** fetch would refuse a bad value too, but with the value, which may be a key, in its message. */
export function checkedHeaders(headers: Record<string, string>): Record<string, string> {
  const entries = Object.entries(headers).map(([name, value]): [string, string] => {
    if (/^[\t -~]*$/.test(value.trim())) return [name.toLowerCase(), value];
    throw new PubSubError(`The value for the header ${name} must be printable ASCII`);
  });
  return Object.fromEntries(entries);
}
