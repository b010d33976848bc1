import dns, { type LookupAddress, type LookupOptions } from 'node:dns';
import { isIP, type LookupFunction } from 'node:net';
import type { Config } from '../platform/config/config';
import { isInNetworks, kindOf, type AddressKind } from './address-ranges';

/** Which addresses an absolute callback may reach. */
export interface AddressPolicy {
  /** Why an IP literal, as `URL.hostname` gives it, is refused. A name is left to `lookup`. */
  refusal: (hostname: string) => string | undefined;
  /**
   * Resolves a name for a socket and passes on allowed addresses only. What is checked is thus
   * what is dialled, whatever the name resolved to a moment before. Sockets skip it for a literal.
   */
  lookup: LookupFunction;
  /**
   * Why a name is refused that a proxy is to resolve. The proxy may pick any of its addresses, so
   * all must be allowed. A name that does not resolve here, or not soon, is left to the proxy.
   */
  refusalOfName: (hostname: string) => Promise<string | undefined>;
}

const LONGEST_LOOKUP_FOR_PROXY_MS = 2000;

class AddressRefused extends Error {
  readonly code = 'ADDRESS_REFUSED';
}

export function createAddressPolicy(
  config: Pick<Config, 'AUTH' | 'CALLBACK_ALLOWED_NETWORKS'>,
): AddressPolicy {
  const allowedKinds: AddressKind[] =
    config.AUTH === 'none' ? ['public', 'loopback', 'private'] : ['public'];
  const allows = (ip: string): boolean =>
    allowedKinds.includes(kindOf(ip)) || isInNetworks(ip, config.CALLBACK_ALLOWED_NETWORKS ?? []);
  const resolve = sharedResolver();

  return {
    refusal(hostname) {
      const ip = hostname.replace(/^\[(.*)\]$/, '$1');
      return isIP(ip) && !allows(ip) ? `${ip} is ${refused(kindOf(ip))}` : undefined;
    },
    async refusalOfName(hostname) {
      const addresses = await new Promise<LookupAddress[]>((done) => {
        const timer = setTimeout(() => done([]), LONGEST_LOOKUP_FOR_PROXY_MS);
        resolve(hostname, {}, (error, found) => {
          clearTimeout(timer);
          done(error ? [] : found);
        });
      });
      const barred = addresses.find(({ address }) => !allows(address));
      return barred && `${hostname} resolves to ${refused(kindOf(barred.address))}`;
    },
    lookup(hostname, options, callback) {
      resolve(hostname, options, (error, addresses) => {
        if (error) {
          callback(error, []);
          return;
        }
        const allowed = addresses.filter(({ address }) => allows(address));
        const [first] = allowed;
        if (!first) {
          // The address itself is left out: it would let a tenant map the internal network.
          const kind = addresses[0] ? kindOf(addresses[0].address) : 'reserved';
          callback(new AddressRefused(`${hostname} resolves to ${refused(kind)}`), []);
        } else if (options.all) callback(null, allowed);
        else callback(null, first.address, first.family);
      });
    },
  };
}

function refused(kind: AddressKind): string {
  return `a ${kind} address, which callbacks may reach only if CALLBACK_ALLOWED_NETWORKS lists it`;
}

type Resolved = (error: NodeJS.ErrnoException | null, addresses: LookupAddress[]) => void;

/**
 * Concurrent lookups of one name share one call. Lookups run on Node's few pool threads, and a slow
 * name must not take them all.
 */
function sharedResolver(): (hostname: string, options: LookupOptions, done: Resolved) => void {
  const waiting = new Map<string, Resolved[]>();
  return (hostname, { family, hints }, done) => {
    const question = JSON.stringify([hostname, family, hints]);
    const others = waiting.get(question);
    if (others) {
      others.push(done);
      return;
    }
    const callers = [done];
    waiting.set(question, callers);
    dns.lookup(hostname, { family, hints, all: true }, (error, addresses) => {
      waiting.delete(question);
      for (const caller of callers) caller(error, addresses);
    });
  };
}
