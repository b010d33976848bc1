import { isIP } from 'node:net';
import { isInNetworks } from '../../../access/address-ranges';
import { network } from '../../../platform/config/setting-types';

/**
 * Whether NO_PROXY lists a host, as curl and Go read it: `*`, a domain with its subdomains, an IP
 * address or a network, and for all but a network an optional port. Names are not resolved.
 */
export function listedInNoProxy(noProxy: string, hostname: string, port: number): boolean {
  const host = hostname.replace(/\.$/, '');
  const entries = noProxy.toLowerCase().split(/[\s,]+/);
  return entries.filter(Boolean).some((entry) => {
    const [, name = entry, onlyPort] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
    if (onlyPort && Number(onlyPort) !== port) return false;
    if (name === '*') return true;
    if (isIP(host)) {
      const listed = network.parse(name.replace(/[[\]]/g, ''));
      return listed !== undefined && isInNetworks(host, [listed]);
    }
    const domain = name.replace(/^\*?\.|\.$/g, '');
    return host === domain || host.endsWith(`.${domain}`);
  });
}
