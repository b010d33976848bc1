export const ENCODING_ADVICE =
  'In its user and password, encode # as %23, / as %2F, ? as %3F and % as %25';

const URL_PARTS = /^(?<start>[^/]+\/\/(?:[^/?#]*@)?)(?<hosts>[^/?#]*)(?<rest>.*)$/s;
const HOST_AND_PORT = /^(\[[^\]]*\]|[^:]*)(:\d*)?$/;

/**
 * A URL may list several hosts, as for psql, and pg reads only one. Undefined if the URL has an
 * unencoded character that ends the host early, so that a part of the password would be taken for it.
 */
export function urlForEachHost(url: string): string[] | undefined {
  const { start = '', hosts = '', rest = '' } = URL_PARTS.exec(url)?.groups ?? {};
  const list = hosts.split(',');
  const cutShort = /#.*@|^\/[^?]*@[^?]*\/|^\?[^=]*@|[?&]password=[^&]*#/s.test(rest);
  if (cutShort || !list.every((host) => HOST_AND_PORT.test(host))) return undefined;
  return list.map((host) => start + host + rest);
}
