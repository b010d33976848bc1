export interface AccessToken {
  token: string;
  lifetimeMs: number;
}

const NAME = 'folioAccessToken';
const USUAL_LIFETIME_MS = 600_000;

/** The comma between two cookies that a proxy has joined, but not the one in an Expires date. */
const BETWEEN_COOKIES = /,(?=\s*[^\s;,=]+\s*=)/;
/** Anything else could not be sent on in a header. */
const TOKEN = /^[\x21-\x7e]+$/;

/** Finds the access token in the Set-Cookie headers of a login. The last one counts. */
export function readAccessToken(
  setCookie: string | string[] | undefined,
  now: number,
): AccessToken | undefined {
  const cookies = [setCookie ?? []].flat().flatMap((header) => header.split(BETWEEN_COOKIES));
  for (const cookie of cookies.reverse()) {
    const [pair, ...attributes] = cookie.split(';').map(splitPair);
    const token = pair?.value.replace(/^"(.*)"$/, '$1') ?? '';
    if (pair?.name !== NAME || !TOKEN.test(token)) continue;
    const attribute = (wanted: string): string =>
      attributes.findLast(({ name }) => name.toLowerCase() === wanted)?.value ?? '';
    return { token, lifetimeMs: lifetimeOf(attribute('max-age'), attribute('expires'), now) };
  }
  return undefined;
}

/** A token that seems expired on arrival means that the clocks differ, so it gets the usual lifetime. */
function lifetimeOf(maxAge: string, expires: string, now: number): number {
  const lifetimeMs = /^\d{1,10}$/.test(maxAge) ? Number(maxAge) * 1000 : Date.parse(expires) - now;
  return lifetimeMs > 0 ? lifetimeMs : USUAL_LIFETIME_MS;
}

function splitPair(text: string): { name: string; value: string } {
  const [name = '', ...value] = text.split('=');
  return { name: name.trim(), value: value.join('=').trim() };
}
